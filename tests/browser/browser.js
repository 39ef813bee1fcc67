// What the browser tests share. tests/it/gateway/pages.rs starts `doorbuster dev` and passes its settings on.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import axe from 'axe-core';
import { chromium, firefox } from 'playwright-core';

const { URL: base, ADMIN_TOKEN, BROWSER, ONLY, SCREENSHOTS, STRIPE_API_BASE, STRIPE_SECRET_KEY } = process.env;
const PATIENCE_MS = Number(process.env.PATIENCE_MS ?? 60_000);
export const NASTY = '<script>alert(1)</script><img src=x onerror=alert(2)>';

export const isFirefox = BROWSER.includes('firefox');
// This channel drives an ordinary Firefox, over WebDriver BiDi.
const browser = await (isFirefox ? firefox.launch({ executablePath: BROWSER, channel: 'moz-firefox', firefoxUserPrefs: { 'focusmanager.testmode': true } }) : chromium.launch({ executablePath: BROWSER, args: ['--disable-gpu', '--disable-quic'] }));
const troubles = [];

/** A browser of its own, in which no script may fail or come from text. `expected` matches what else it may fetch. */
export async function newBrowser(options, expected = /^$/) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(PATIENCE_MS);
  context.on('weberror', (error) => troubles.push(error.error().message));
  context.on('dialog', (dialog) => troubles.push(`ran a script: ${dialog.message()}`));
  context.on('console', (message) => /Content Security Policy|Trusted/.test(message.text()) && troubles.push(message.text()));
  context.on('request', (request) => request.url().includes(base) || expected.test(request.url()) || troubles.push(`fetched ${request.url()}`));
  return context;
}

export async function finish() {
  // A journey that fails leaves its pages open.
  if (troubles.length > 0) await Promise.all(browser.contexts().flatMap((context) => context.pages()).map((page, at) => shoot(page, `left-open-${at}`)));
  await browser.close();
  assert.ok(troubles.length === 0, troubles.join('\n\n'));
}

/** Runs the functions, `atOnce` at a time, and names all that fail. ONLY picks some by a pattern of their names. */
export async function runJourneys(journeys, atOnce = 3) {
  const waiting = journeys.filter(({ name }) => new RegExp(ONLY ?? '').test(name));
  const work = async () => {
    for (let journey; (journey = waiting.shift()); ) {
      const started = Date.now();
      await journey().then(() => console.log(`${journey.name}: ${Math.round((Date.now() - started) / 1000)} s`), (error) => troubles.push(`${journey.name}: ${error.stack}`));
    }
  };
  await Promise.all(Array.from({ length: atOnce }, work));
}

export async function until(holds) {
  for (const end = Date.now() + PATIENCE_MS; !(await holds()); await sleep(100)) assert.ok(Date.now() < end, `gave up waiting for ${holds}`);
}

export const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
export const seeNo = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor({ state: 'hidden' });
export const button = (scope, name) => scope.getByRole('button', { name, exact: true }).first();
export const press = (scope, name) => button(scope, name).click();
/** Saves a picture if SCREENSHOTS names a folder. */
// In Firefox, Playwright adds a style for a screenshot, which our pages' policy refuses.
export const shoot = (page, name) => SCREENSHOTS && !isFirefox && page.screenshot({ path: `${SCREENSHOTS}/${name}.png`, fullPage: true, animations: 'disabled' });

export async function admin(method, path, body) {
  const response = await fetch(base + path, { method, headers: { authorization: `Bearer ${ADMIN_TOKEN}` }, body: JSON.stringify(body) });
  const answer = await response.json();
  assert.ok(response.ok, JSON.stringify(answer));
  return answer;
}

export const atProvider = (path, body) =>
  fetch(`${STRIPE_API_BASE}/_sandbox/${path}`, { method: 'POST', headers: { authorization: `Bearer ${STRIPE_SECRET_KEY}` }, body: JSON.stringify(body) });

export const providerState = async () => (await fetch(`${STRIPE_API_BASE}/_sandbox/state`, { headers: { authorization: `Bearer ${STRIPE_SECRET_KEY}` } })).json();

export const sql = (statement) => execFileSync('psql', [process.env.DATABASE_URL, '--command', statement]);

export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();
export const edit = (sale, changes) => admin('PATCH', `/admin/sales/${sale}`, changes);
export const ordersOf = async (sale) => (await admin('GET', `/admin/orders?sale=${sale}`)).data;

export async function checkAccessible(page, what) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run());
  assert.deepEqual(violations.map(({ id, nodes }) => `${what}: ${id}: ${nodes.map((node) => `${node.html} ${node.failureSummary}`)}`), []);
}

/**
 * Taps a button, and goes on tapping the same spot as a hurried finger does, whatever comes to be there. It stops 300 ms
 * after the first tap, or with `untilItChanges` that long after the button has gone or changed its meaning.
 */
export async function hammer(target, { untilItChanges = true, timeout } = {}) {
  await target.click({ trial: true, timeout });
  await target.evaluate(async (pressed, waits) => {
    const { left, top, width, height } = pressed.getBoundingClientRect();
    const [x, y, label, host] = [left + width / 2, top + height / 2, pressed.textContent, pressed.getRootNode().host];
    const state = host?.getAttribute('state');
    const hasChanged = () => !pressed.isConnected || (host ? host.getAttribute('state') !== state : pressed.textContent !== label || pressed.closest('dialog') !== document.querySelector('dialog'));
    let lastUnchanged = performance.now();
    pressed.click();
    for (const giveUp = lastUnchanged + 20_000; ; ) {
      await new Promise((resolve) => setTimeout(resolve, 40));
      if (waits && !hasChanged() && performance.now() < giveUp) lastUnchanged = performance.now();
      if (performance.now() - lastUnchanged > 300) return;
      const under = document.elementFromPoint(x, y);
      (under?.shadowRoot?.elementFromPoint(x, y) ?? under)?.closest('button, label')?.click();
      // A shop's styles can put any of the element's new buttons under the finger.
      if (waits && hasChanged()) host?.shadowRoot.querySelectorAll('button').forEach((other) => other.checkVisibility() && other.click());
    }
  }, untilItChanges, { timeout });
}

/**
 * Cuts the network for the next request that changes something: `before` it reaches the gateway, or `after`, so that only
 * its answer is lost. With `staysDown`, later ones fail too. `happened` settles at the cut, and `mend` ends it.
 */
export async function cutNetwork(scope, moment, { pattern = /./, staysDown = false } = {}) {
  let [isCut, report] = [false];
  const happened = new Promise((resolve) => (report = resolve));
  const matches = (url) => url.href.startsWith(base) && pattern.test(url.pathname);
  const handler = async (route) => {
    if (['GET', 'OPTIONS'].includes(route.request().method()) || (isCut && !staysDown)) return route.fallback();
    const isFirst = !isCut;
    isCut = true;
    if (isFirst && moment === 'after') await route.fetch().catch(() => null);
    await route.abort().catch(() => null);
    return report();
  };
  await scope.route(matches, handler);
  return { happened, mend: () => scope.unroute(matches, handler) };
}
