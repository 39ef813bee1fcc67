// What the tests of the drop element share: a sale of one shoe, and a shopper on a phone in the test shop.
import assert from 'node:assert/strict';
import { Shopper } from 'doorbuster-client';

import { admin, checkAccessible, newBrowser, press, shoot } from './browser.js';
import { origin, shop } from './test-shop.js';

export const PHONE = { width: 360, height: 640 };
const SIZES = { 39: 6, 40: 10, 41: 20, 42: 28, 43: 1, 44: 22, 45: 8, 46: 0 };

export const shopperAs = (buyer) => new Shopper({ gateway: process.env.URL, getToken: () => shop.customerToken(buyer) });
export const pick = (page, size) => page.getByRole('radio', { name: `EU ${size}` }).check();
export const reach = (page, state) => page.locator(`doorbuster-drop[state=${state}]`).waitFor();
export const stateOf = (page) => page.locator('doorbuster-drop').getAttribute('state');
export const cancel = (page) => press(page, 'Cancel the reservation').then(() => press(page, 'Yes, cancel it'));
export const allowingOrigin = (answer) => ({ ...answer, headers: { ...answer.headers, 'access-control-allow-origin': origin, 'access-control-expose-headers': 'retry-after' } });

export function createSale(id, sale = {}, item = {}) {
  const variants = Object.entries(SIZES).map(([sku, stock]) => ({ sku, name: `EU ${sku}`, stock }));
  return admin('POST', '/admin/sales', { id, name: id, currency: 'EUR', payment_tries: 3, items: [{ sku: 'x', name: 'Court Low', price: '1290.00', variants, ...item }], ...sale });
}

/** Opens the product page in a browser of its own. `prepare` can set routes before it loads. */
export async function visit(query, prepare) {
  const browser = await newBrowser({ viewport: PHONE }, new RegExp(`^(${origin}|https://js.stripe.com|https://challenges.cloudflare.com)/`));
  const page = await browser.newPage();
  await prepare?.(page);
  await page.goto(`${origin}/?${query}`);
  return page;
}

/** Requires that the page is accessible and fits a phone, and takes its picture. */
export async function look(page, name) {
  await page.setViewportSize(PHONE);
  await checkAccessible(page, name);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.width, name);
  await shoot(page, name);
}

export async function anotherTab(page) {
  const tab = await page.context().newPage();
  await tab.goto(page.url());
  return tab;
}

/** Closes the page, and opens it again after `meanwhile`. */
export async function reopen(page, meanwhile) {
  const [address, next] = [page.url(), await page.context().newPage()];
  await page.close();
  await meanwhile?.();
  await next.goto(address);
  return next;
}
