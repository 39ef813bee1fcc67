// What the tests of the console share.
import { isFirefox, newBrowser } from './browser.js';

const { URL: base, ADMIN_TOKEN } = process.env;

export async function open(path) {
  const page = await (await newBrowser({ viewport: { width: 1280, height: 900 }, timezoneId: 'Europe/Berlin' })).newPage();
  await page.goto(base + path);
  return page;
}

export async function signInWithToken(page, token = ADMIN_TOKEN) {
  await page.getByText('Use a token instead').click();
  await page.getByLabel('Admin token').fill(token);
  await page.getByRole('button', { name: 'Use token' }).click();
  await page.getByLabel('Admin token').waitFor({ state: 'detached' });
}

/** An admin in a browser of their own, at `place` in the console. */
export async function openConsole(place, token) {
  const page = await open(`/console#/${place}`);
  await signInWithToken(page, token);
  return page;
}

export const go = (page, name) => page.getByRole('navigation').getByRole('link', { name }).click();
export const file = (text) => ({ name: 'file.csv', mimeType: 'text/csv', buffer: Buffer.from(text) });
export const dialog = (page) => page.getByRole('dialog');

export async function fill(scope, values) {
  for (const [name, value] of Object.entries(values)) {
    const input = scope.locator(`[name=${name}]`);
    // In Firefox, Playwright's fill adds to what a number field holds.
    if (isFirefox && (await input.getAttribute('type')) === 'number') await input.press('ControlOrMeta+A').then(() => input.press('Delete'));
    await input.fill(value);
  }
}

/** Fills in the open dialog and sends it. */
export async function send(page, values = {}) {
  await fill(dialog(page), values);
  await dialog(page).locator('.primary').click();
}

/** Likewise, and requires that it succeeds. */
export async function answer(page, values) {
  await send(page, values);
  await dialog(page).waitFor({ state: 'detached' });
}
