// What the browser tests share. tests/it/gateway/pages.rs starts `doorbuster dev` and passes its settings on.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';

const { URL: base, ADMIN_TOKEN, BROWSER, SCREENSHOTS, STRIPE_API_BASE, STRIPE_SECRET_KEY } = process.env;
const PATIENCE_MS = 60_000;
export const NASTY = '<script>alert(1)</script><img src=x onerror=alert(2)>';

const browser = await chromium.launch({ executablePath: BROWSER, args: ['--disable-gpu', '--disable-quic'] });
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
  await browser.close();
  assert.deepEqual(troubles, []);
}

export async function until(holds) {
  for (const end = Date.now() + PATIENCE_MS; !(await holds()); await sleep(100)) assert.ok(Date.now() < end, `gave up waiting for ${holds}`);
}

export const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).first().click();
/** Saves a picture if SCREENSHOTS names a folder. */
export const shoot = (page, name) => SCREENSHOTS && page.screenshot({ path: `${SCREENSHOTS}/${name}.png`, fullPage: true, animations: 'disabled' });

export async function admin(method, path, body) {
  const response = await fetch(base + path, { method, headers: { authorization: `Bearer ${ADMIN_TOKEN}` }, body: JSON.stringify(body) });
  const answer = await response.json();
  assert.ok(response.ok, JSON.stringify(answer));
  return answer;
}

export const atProvider = (path, body) =>
  fetch(`${STRIPE_API_BASE}/_sandbox/${path}`, { method: 'POST', headers: { authorization: `Bearer ${STRIPE_SECRET_KEY}` }, body: JSON.stringify(body) });
