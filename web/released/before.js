// What a sale's page leads with until it starts: its start, the snippet that embeds it, its readiness, and a draft's preview.
import { adminToken, api, path } from './api.js';
import { badge, button, card, facts, h, loading, table, toast, when } from './dom.js';
import { ZONE } from './sale-fields.js';

const MAX_ITEMS_SHOWN = 6;
/** @type {Record<string, string>} */
const TONES = { ok: 'good', warning: 'warn', failed: 'bad' };
/** @type {Record<string, string>} */
const CHECKS = { sale: 'The sale', workers: 'Workers', provider: 'Payments', notifications: 'Notifications', shadow_mode: 'Shadow mode', wait: "The last winner's wait" };

/** @type {(sale: any) => HTMLElement} */
function startCard({ starts_at: start, ends_at: end, line }) {
  const isAhead = new Date(start) > new Date();
  const utc = new Date(start).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long', timeZone: 'UTC' });
  return card('Starts', h('p', { class: 'figure' }, isAhead ? when(start) : 'When it is published'), facts({
    'Your zone': ZONE,
    ...(isAhead && { 'In UTC': utc }),
    ...(line && { 'Joining opens': when(line.opens_at), 'Joining closes': line.closes_at ? when(line.closes_at) : 'At the end' }),
    Ends: end ? when(end) : 'When you end it',
  }));
}

/** @type {(text: string) => string} */
const inAttribute = (text) => text.replace(/[&"<>]/g, (character) => `&#${character.charCodeAt(0)};`);

/** @type {(sale: any) => HTMLElement} */
function snippetCard({ id, items }) {
  const snippet = [
    `<script src="${location.origin}/assets/drop.js"></script>`,
    ...items.slice(0, MAX_ITEMS_SHOWN).map((/** @type {any} */ { sku }) => `<doorbuster-drop sale="${id}" sku="${inAttribute(sku)}"></doorbuster-drop>`),
    '<script>',
    "  for (const drop of document.querySelectorAll('doorbuster-drop'))",
    "    drop.getToken = () => fetch('/drop-token').then((answer) => (answer.ok ? answer.text() : null));",
    '</script>',
  ].join('\n');
  const copy = () => navigator.clipboard.writeText(snippet).then(() => toast('Copied.'));
  const advice = "/drop-token is the shop's own route that signs a token for its customer. The shop's origin must be in CORS_ORIGINS.";
  // Browsers offer the clipboard only over HTTPS and on this machine.
  return card("On the shop's page", h('div', { class: 'stack' }, h('pre', { class: 'note' }, snippet), h('p', { class: 'muted' }, advice), isSecureContext && button('Copy the snippet', copy)));
}

/** @type {(id: string) => HTMLElement} */
const readinessCard = (id) =>
  card('Readiness', loading(async (reload) => {
    const { ready, checks } = await api('GET', path`/admin/sales/${id}/readiness`);
    return [
      h('div', { class: 'row' }, ready ? badge('Ready', 'good') : badge('Not ready', 'bad'), button('Check again', reload, 'push')),
      table(/** @type {any[]} */ (checks), {
        Check: ({ check }) => CHECKS[check] ?? check,
        Result: ({ result }) => badge(result, TONES[result]),
        Detail: ({ detail }) => detail,
      }, ''),
    ];
  }));

/** @type {(sale: any) => HTMLElement} */
function previewCard({ id, items }) {
  const drops = items.slice(0, MAX_ITEMS_SHOWN).map((/** @type {any} */ { sku }) => {
    const drop = document.createElement('doorbuster-drop');
    Object.entries({ sale: id, sku }).forEach(([name, value]) => drop.setAttribute(name, value));
    return Object.assign(drop, { getToken: adminToken });
  });
  // It is inert, so that an admin cannot buy or join by it once somebody else has published the sale.
  return card('As shoppers will see it', h('div', { class: 'drops', inert: true }, drops));
}

/** @type {(sale: any) => (HTMLElement | false)[]} */
export const beforeTheStart = (sale) => [
  h('div', { class: 'grid' }, startCard(sale), snippetCard(sale)),
  readinessCard(sale.id),
  sale.draft && sale.items.length > 0 && previewCard(sale),
];
