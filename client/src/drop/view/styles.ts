// The element's look. A shop changes it through the --doorbuster-… variables, and further through ::part().

export const STYLES = `
:host {
  --accent: var(--doorbuster-accent, #16181d);
  --on-accent: var(--doorbuster-on-accent, #fff);
  --background: var(--doorbuster-background, #fff);
  --text: var(--doorbuster-text, #16181d);
  --muted: var(--doorbuster-muted, #585f6d);
  --border: var(--doorbuster-border, #d5d8df);
  --good: var(--doorbuster-good, #08693f);
  --bad: var(--doorbuster-bad, #b3261e);
  --radius: var(--doorbuster-radius, 12px);
  display: block;
  max-width: 30rem;
  color: var(--text);
  font: 1rem/1.45 var(--doorbuster-font, system-ui, sans-serif);
}
* { box-sizing: border-box; margin: 0; min-width: 0; }
[hidden], :host([hidden]) { display: none !important; }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }
h3:focus-visible { outline: none; }
h2, h3, p, dd, b, li { overflow-wrap: break-word; }
.settling > * { pointer-events: none; }

.card { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1.1rem; padding: 1.25rem; border: 1px solid var(--border); border-radius: calc(var(--radius) * 1.4); background: var(--background); }
.product { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 0.1rem 1rem; }
h2 { font-size: 1.4rem; line-height: 1.2; letter-spacing: -0.015em; }
.price { font-size: 1.15rem; font-weight: 600; }
.about { flex-basis: 100%; }
.about, .hint, dt, small, .status p { color: var(--muted); }
.about, .hint, legend, .labelled > span { font-size: 0.9rem; }

.status { --tone: var(--muted); display: grid; align-content: center; gap: 0.9rem; padding: 1rem; border-radius: var(--radius); background: color-mix(in srgb, var(--tone) 7%, var(--background)); }
.status[data-tone=good] { --tone: var(--good); }
.status[data-tone=bad] { --tone: var(--bad); }
.status[data-tone=working] { --tone: var(--accent); }
.status[data-tone=turn] { --tone: var(--on-accent); --muted: var(--on-accent); background: var(--accent); color: var(--on-accent); animation: arrive 0.9s ease-out 2; }
h3 { margin-bottom: 0.2rem; font-size: 1.15rem; line-height: 1.25; }
h3::before { content: ''; display: inline-block; margin: 0 0.55rem 0.1em 0; width: 0.6rem; height: 0.6rem; border-radius: 50%; background: var(--tone); }
[data-tone=working] h3::before { animation: breathe 1.6s ease-in-out infinite; }
[data-tone=turn] h3 { font-size: 1.5rem; }
.timer { display: grid; }
.timer span { font-size: 0.9rem; }
.timer b { color: var(--text); font-size: 2.4rem; line-height: 1.1; letter-spacing: -0.02em; font-variant-numeric: tabular-nums; }
:host(:is([state=held], [state=pay], [state=declined])) .urgent b { color: var(--bad); }
[data-tone=turn] .timer b { color: inherit; }
dl { display: flex; flex-wrap: wrap; gap: 0.5rem 0.75rem; justify-content: space-between; }
dt { font-size: 0.8rem; }
dd { font-size: 1.3rem; font-weight: 700; font-variant-numeric: tabular-nums; }
progress { appearance: none; width: 100%; height: 0.6rem; overflow: hidden; border: 0; border-radius: 1rem; background: var(--border); }
progress::-webkit-progress-bar { background: none; }
progress::-webkit-progress-value { border-radius: 1rem; background: var(--accent); transition: width 0.8s; }
progress::-moz-progress-bar { border-radius: 1rem; background: var(--accent); }

fieldset { padding: 0; border: 0; }
legend, .labelled > span { margin-bottom: 0.4rem; padding: 0; font-weight: 600; }
.labelled { display: grid; }
.variants { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, max(5.2rem, var(--longest-word) * 0.65rem + 0.8rem)), 1fr)); gap: 0.45rem; }
.variants label { position: relative; display: grid; grid-template-columns: minmax(0, 1fr); align-content: center; min-height: 3.3rem; padding: 0.3rem; border: 1px solid var(--border); border-radius: calc(var(--radius) * 0.7); text-align: center; line-height: 1.25; }
.variants b { font-size: 0.95rem; font-weight: 600; }
.variants small { font-size: 0.78rem; }
.variants input { position: absolute; inset: -1px; width: auto; height: auto; appearance: none; border: 0; border-radius: inherit; cursor: pointer; }
.variants input:checked { border: 2px solid var(--accent); }
@media (hover: hover) { .variants input:hover:not(:checked) { border: 1px solid var(--muted); } }
.lines label, .lines p { display: flex; align-items: center; justify-content: space-between; gap: 1rem; padding: 0.4rem 0; border-top: 1px solid var(--border); }
.lines select { flex: none; width: 4.5rem; }
.gone { background: color-mix(in srgb, var(--muted) 7%, var(--background)); }
.gone b { color: var(--muted); text-decoration: line-through; }
select, .field { min-height: 3rem; padding: 0.8rem; border: 1px solid var(--muted); border-radius: calc(var(--radius) * 0.7); background: var(--background); color: inherit; font: inherit; }

.actions { display: grid; gap: 0.5rem; }
.actions:not(:has(> :not([hidden], [role=alert], slot), .notice:not([hidden]))), [role=alert]:has([hidden]), .announced:has([hidden]) { display: contents; }
.aside, .more { justify-self: center; padding: 0.4rem; border: 0; background: none; color: var(--muted); font: inherit; font-size: 0.9rem; text-align: center; text-decoration: underline; cursor: pointer; }
.terms dd { font-size: 1rem; }
h4 { font-size: 0.9rem; }
ul { padding: 0; list-style: none; }
li { display: flex; justify-content: space-between; gap: 1rem; padding: 0.3rem 0; border-top: 1px solid var(--border); }
li small, .lines small { display: block; }
.amount { flex: none; max-width: 50%; text-align: end; }
.sale-notice { padding: 0.7rem 1rem; border-inline-start: 4px solid var(--accent); background: color-mix(in srgb, var(--accent) 7%, var(--background)); white-space: pre-line; }
.notice { color: var(--bad); font-weight: 600; }
.primary, .secondary { display: grid; place-content: center; min-height: 3.25rem; padding: 0.5rem 1rem; border: 1px solid transparent; border-radius: var(--doorbuster-button-radius, 2rem); font: inherit; font-weight: 650; text-align: center; text-decoration: none; cursor: pointer; }
.primary { background: var(--accent); color: var(--on-accent); }
.secondary { min-height: 2.75rem; border-color: var(--border); background: none; color: inherit; font-weight: 500; }
.primary.off { background: color-mix(in srgb, var(--muted) 14%, var(--background)); color: var(--muted); }
.off { cursor: default; }

@keyframes breathe { 50% { opacity: 0.25; } }
@keyframes arrive { from { box-shadow: 0 0 0 0 var(--accent); } to { box-shadow: 0 0 0 0.9rem transparent; } }
@media (prefers-reduced-motion: reduce) { *, ::before { animation: none !important; transition: none !important; } }
`;
