// Staff in the console: accounts, the role support, a working day's session, and a sale that a restore has paused.
import assert from 'node:assert/strict';

import { answer, dialog, fill, go, open, openConsole, send } from './admin.js';
import { admin, button, checkAccessible, cutNetwork, finish, hammer, press, runJourneys, see, seeNo, shoot, sql, until } from './browser.js';
import { createSale, PHONE, shopperAs } from './shopper.js';

const PLAIN = { variants: [], stock: 9, price: '100.00' };

const row = (page, name) => page.getByRole('row', { name });
const tokenIn = (page) => page.evaluate(() => sessionStorage.getItem('doorbuster-admin-token'));
const statusWith = async (token) => (await fetch(`${process.env.URL}/admin/actions`, { headers: { authorization: `Bearer ${token}` } })).status;
const newAccount = (username, role) => admin('POST', '/admin/users', { username, role });

async function signIn(page, { username, password }) {
  await fill(page, { username, password });
  await press(page, 'Sign in');
  await page.getByLabel('Username').waitFor({ state: 'detached' });
  return page;
}

const openAs = async (account, place) => signIn(await open(`/console#/${place}`), account);

async function aMemberOfStaffComesAndGoes() {
  const boss = await openConsole('staff');
  await press(boss, 'Add an account');
  await fill(boss, { username: 'Newcomer' });
  await hammer(button(dialog(boss), 'Add'));
  const password = await boss.getByRole('status').locator('code').textContent();
  await checkAccessible(boss, 'staff');
  await shoot(boss, 'staff');
  const page = await openAs({ username: 'newcomer', password }, 'sales');
  const otherTab = await openAs({ username: 'newcomer', password }, 'sales');

  await press(page, 'Password');
  await send(page, { password: 'not this one', new_password: 'their own words', again: 'their own words' });
  await page.locator('[name=password][aria-invalid=true]').waitFor();
  await answer(page, { password });
  await see(otherTab, 'Your session has ended');
  await seeNo(page, 'Your session has ended');

  await press(row(boss, /newcomer/), 'Disable…');
  await answer(boss);
  await see(page, 'Your session has ended');
  await fill(page, { username: 'newcomer', password: 'their own words' });
  await press(page, 'Sign in');
  await see(page, 'The account is disabled');
  await press(row(boss, /newcomer/), 'Enable');
  await row(boss, /newcomer.*Enabled/).waitFor();
  await signIn(page, { username: 'newcomer', password: 'their own words' });

  await press(row(boss, /newcomer/), 'Remove…');
  const cut = await cutNetwork(boss, 'after');
  await send(boss);
  await cut.happened;
  await row(boss, /newcomer/).waitFor({ state: 'detached' });
  await go(boss, 'Activity');
  await see(boss, 'Added the account Newcomer as support');
  await see(boss, 'Removed the account newcomer');
  await Promise.all([boss, page, otherTab].map((each) => each.context().close()));
}

async function supportReadsAndCorrects() {
  await createSale('desk', {}, PLAIN);
  const shipping = { name: 'Ann', carrier: 'DHL', address: { line1: 'Weg 1', city: 'Bonn', country: 'DE' } };
  const order = await shopperAs('ann').buy({ sale: 'desk', sku: 'x' }, { payment_method: 'pm_card_visa', shipping });
  const page = await openAs(await newAccount('desk', 'support'), 'sales/desk');
  const refused = [];
  page.on('response', (response) => response.status() === 403 && refused.push(response.url()));
  await see(page, 'Stock and prices');
  assert.deepEqual(await page.getByRole('navigation').getByRole('link').allTextContents(), ['Sales', 'Orders', 'Activity']);
  assert.deepEqual(await page.getByRole('button').allTextContents(), ['Password', 'Sign out']);

  await page.setViewportSize(PHONE);
  await page.goto(page.url().replace('sales/desk', `orders/${order.id}`));
  await see(page, 'Confirmed');
  assert.deepEqual(await page.getByRole('button').allTextContents(), ['Password', 'Sign out', 'Find', 'Correct…']);
  await shoot(page, 'support-order');
  await press(page, 'Correct…');
  await send(page, { city: 'Köln', country: 'Germany' });
  await page.locator('[name=country][aria-invalid=true]').waitFor();
  await checkAccessible(page, 'correcting');
  await shoot(page, 'support-correct');
  await admin('PATCH', `/admin/orders/${order.id}`, { shipping: { ...shipping, name: 'Ann Weber' } });
  await answer(page, { country: 'DE' });
  assert.deepEqual((await admin('GET', `/admin/orders/${order.id}`)).shipping, { name: 'Ann Weber', carrier: 'DHL', address: { ...shipping.address, city: 'Köln' } });
  await row(page, /desk Corrected the shipping.* Done/).waitFor();
  assert.deepEqual(refused, []);
  await page.context().close();
}

async function aSessionIsRenewedAndEnded() {
  const account = await newAccount('all-day', 'admin');
  const page = await openAs(account, 'setup');
  await fill(page, { name: 'Half done' });
  const first = await tokenIn(page);
  // A token that is renewed within its first second stays the same, so this may take a few rounds.
  await until(async () => {
    await page.clock.setSystemTime(await page.evaluate(() => Date.now() + 6 * 60_000));
    await page.evaluate(() => dispatchEvent(new Event('focus')));
    return (await tokenIn(page)) !== first;
  });
  assert.equal(await page.locator('[name=name]').first().inputValue(), 'Half done');

  const token = await tokenIn(page);
  const cut = await cutNetwork(page, 'before', { pattern: /logout/ });
  await press(page, 'Sign out');
  await see(page, 'This tab is signed out, but the gateway did not confirm it');
  await cut.mend();
  assert.equal(await statusWith(token), 200);
  await signIn(page, account);
  await press(page, 'Sign out');
  await see(page, 'Sign in to the console');
  await seeNo(page, 'the gateway did not confirm it');
  assert.equal(await statusWith(token), 401);
  await page.context().close();
}

async function aRestoreIsExplainedBeforeResuming() {
  await createSale('restored', { checkout: 'shop' }, PLAIN);
  const order = await shopperAs('bob').buy({ sale: 'restored', sku: 'x' });
  await admin('POST', `/admin/orders/${order.id}/confirm`, { reference: 'A-1' });
  sql(`DELETE FROM orders WHERE id = '${order.id}'; UPDATE items SET (taken, placed) = (0, 0) WHERE sale_id = 'restored';
       UPDATE revisions SET revision = 0 WHERE topic = 'watermark'`);
  const page = await openConsole('sales/restored');
  await row(page, new RegExp(`${order.id} bob The database has forgotten this order`)).waitFor();
  await row(page, /x 1 These units count as free/).waitFor();
  await checkAccessible(page, 'after a restore');
  await shoot(page, 'after-restore');
  await hammer(button(page, 'Resume…'));
  assert.equal((await admin('GET', '/admin/sales/restored')).paused, true);
  await answer(page);
  await seeNo(page, 'Paused after a restore');
  await press(page, 'Pause');
  await button(page, 'Resume').waitFor();
  await page.context().close();
}

await runJourneys([aMemberOfStaffComesAndGoes, supportReadsAndCorrects, aSessionIsRenewedAndEnded]);
// This pauses the others' sales.
await runJourneys([aRestoreIsExplainedBeforeResuming]);
await finish();
