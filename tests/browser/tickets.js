// A festival: guests on a static page, families' orders, and presale codes.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import { answer, dialog, file, fill, open, openConsole, send } from './admin.js';
import { admin, button, cutNetwork, edit, finish, hammer, inSeconds, ordersOf, press, runJourneys, see, seeNo, until } from './browser.js';
import { allowingOrigin, anotherTab, createSale, look, reach, reopen, shopperAs, visit } from './shopper.js';
import { origin } from './test-shop.js';

const KINDS = [{ sku: 'adult', name: 'Adult', stock: 20 }, { sku: 'child', name: 'Child', stock: 2, price: '30.00' }];
const PLAIN = { name: 'Weekend pass', variants: [], stock: 9, price: '80.00' };

const festival = (id, sale) => createSale(id, { guests: true, mixed_orders: true, ...sale }, { name: 'Weekend pass', price: '80.00', limit_per_buyer: 6, variants: KINDS });
const choose = async (page, quantities) => {
  for (const [kind, quantity] of Object.entries(quantities)) await page.getByRole('combobox', { name: kind }).selectOption(String(quantity));
};
const linesOf = ({ lines }) => lines.map(({ quantity, variant }) => `${quantity} ${variant}`);
const email = (page) => page.getByLabel('Your email');
const close = (...pages) => Promise.all(pages.map((page) => page.context().close()));

async function aFamilyBuysAsGuestsOnAStaticPage() {
  await festival('family');
  const asked = [];
  let page = await visit('sale=family&guests', (tab) => tab.context().on('request', (request) => asked.push(request.url())));
  const second = await anotherTab(page);
  await reach(page, 'open');
  await page.bringToFront();
  await press(page, 'Buy now');
  await see(page, 'Choose how many first.');
  await choose(page, { Adult: 2, Child: 2 });
  await see(page, '€220.00');
  await look(page, 'tickets-choosing');
  const cut = await cutNetwork(page, 'after', { pattern: /buy$/ });
  await hammer(button(page, 'Buy now'));
  await cut.happened;
  await reach(page, 'pay');

  page = await reopen(page);
  await press(page, 'Pay €220.00');
  await see(page, 'Enter a valid email address.');
  await email(page).fill('ann@example.com');
  await seeNo(page, 'Enter a valid email address.');
  await look(page, 'tickets-paying');
  await hammer(button(page, 'Pay €220.00'));
  await reach(page, 'confirmed');
  await look(page, 'tickets-confirmed');
  await second.reload();
  await reach(second, 'confirmed');
  assert.deepEqual((await ordersOf('family')).map((order) => [linesOf(order), order.receipt_email]), [[['2 adult', '2 child'], 'ann@example.com']]);
  assert.equal(asked.filter((url) => url.endsWith('/auth/guest')).length, 1);
  assert.deepEqual(new Set(asked.filter((url) => url.startsWith(origin))), new Set([page.url()]));

  const boss = await openConsole(`orders/${(await ordersOf('family'))[0].id}`);
  await press(boss, 'Refund…');
  await fill(boss, { quantity: '1' });
  await dialog(boss).getByLabel('Those units').selectOption('yes');
  await send(boss);
  await boss.locator('[name=variant][aria-invalid=true]').selectOption('child');
  await answer(boss);
  await until(async () => (await ordersOf('family'))[0].amount_refunded === '30.00');
  await see(boss, 'Refund of 1 unit of child');
  await look(boss, 'tickets-order');
  await close(page, boss);
}

async function aTabThatHasYetToSeeTheStoredGuestMakesNoOther() {
  await festival('tabs');
  const solutions = new Set();
  let letThrough;
  const bothWait = new Promise((resolve) => (letThrough = resolve));
  const page = await visit('sale=tabs&guests', (tab) => tab.context().route('**/auth/guest', (route) => bothWait.then(() => solutions.add(route.request().postData())).then(() => route.fallback())));
  const second = await page.context().newPage();
  await second.addInitScript(() => (Storage.prototype.getItem = () => null));
  await second.goto(page.url());
  await until(() => second.evaluate(async () => (await navigator.locks.query()).pending.length > 0));
  letThrough();
  await until(() => second.evaluate(async () => (await navigator.locks.query()).held.every(({ name }) => name.includes(' is '))));
  await Promise.all([page, second].map((tab) => reach(tab, 'open')));
  assert.equal(solutions.size, 1);
  await close(page);
}

async function aKindThatSellsOutDoesNotCostTheTurn() {
  await festival('turn', { line: {} });
  await shopperAs('bob').joinLine({ sale: 'turn', sku: 'x' });
  const page = await visit('sale=turn&guests');
  await press(page, 'Join the line');
  await reach(page, 'turn');
  await page.reload();
  await reach(page, 'turn');
  await choose(page, { Adult: 1, Child: 2 });
  await page.route('**/buy', async (route) => {
    await shopperAs('bob').buy({ sale: 'turn', sku: 'x' }, { variant: 'child', quantity: 2 });
    await route.continue();
  }, { times: 1 });
  await press(page, 'Buy now');
  await see(page, 'Child: Sold out');
  await look(page, 'tickets-kind-gone');
  await choose(page, { Child: 0 });
  await press(page, 'Buy now');
  await reach(page, 'pay');
  assert.deepEqual(linesOf((await ordersOf('turn'))[0]), ['1 adult']);
  await close(page);
}

async function aGuestEntersARaffleForTheFamily() {
  await festival('raffle', { starts_at: inSeconds(7_200), line: { auto_order: true } });
  let page = await visit('sale=raffle&guests');
  await choose(page, { Adult: 2, Child: 1 });
  await email(page).fill('cy@example.com');
  await look(page, 'tickets-raffle');
  await press(page, 'Enter the draw');
  await reach(page, 'entered');
  page = await reopen(page);
  await reach(page, 'entered');
  await choose(page, { Child: 2 });
  await press(page, 'Save the changes');
  await seeNo(page, 'Save the changes');
  page = await reopen(page, async () => {
    await edit('raffle', { starts_at: inSeconds(0) });
    await until(async () => (await ordersOf('raffle'))[0]?.status === 'confirmed');
  });
  await reach(page, 'confirmed');
  assert.deepEqual((await ordersOf('raffle')).map((order) => [linesOf(order), order.receipt_email]), [[['2 adult', '2 child'], 'cy@example.com']]);
  await close(page);
}

async function aGuestIsMadeOnceTheNetworkIsBackOrByTurnstile() {
  await createSale('late', { guests: true }, PLAIN);
  let isDown = true;
  const page = await visit('sale=late&guests', (tab) => tab.route(/drop-guest|auth\/guest/, (route) => (isDown ? route.abort() : route.fallback())));
  await page.waitForEvent('requestfailed');
  isDown = false;
  await press(page, 'Buy now');
  await reach(page, 'pay');

  const [sent, token] = [[], await page.evaluate(() => JSON.parse(Object.entries(localStorage).find(([key]) => key.startsWith('doorbuster-guest'))[1]).token)];
  const other = await visit('sale=late&guests=turnstile', async (tab) => {
    const body = 'window.turnstile = { render: (_, { sitekey, callback }) => String(setTimeout(callback, 0, `token-of-${sitekey}`)), remove() {} }';
    await tab.route('https://challenges.cloudflare.com/**', (route) => route.fulfill({ contentType: 'text/javascript', body }));
    await tab.route('**/auth/guest', (route) => sent.push(route.request().postDataJSON()) && route.fulfill(allowingOrigin({ json: { access_token: token } })));
  });
  await reach(other, 'pay');
  assert.deepEqual(sent, [{ turnstile_token: 'token-of-site-key' }]);
  await close(page, other);
}

async function codesAreMailedUsedAndRevoked() {
  await createSale('pre', { guests: true, access: 'fans' }, PLAIN);
  const boss = await openConsole('sales/pre');
  await press(boss, 'Make codes…');
  const cut = await cutNetwork(boss, 'after');
  await send(boss, { count: '30' });
  await cut.happened;
  await boss.reload();
  await press(boss, 'Make codes…');
  await see(boss, 'Making 30 on');
  await answer(boss);
  await press(boss, 'Import codes…');
  await dialog(boss).locator('[name=file]').setInputFiles(file('Code\nFAN-0001\nabc\n'));
  await send(boss);
  await see(boss, /row 3.*too short/i);
  await dialog(boss).locator('[name=file]').setInputFiles(file('Code\nFAN-0001\nFAN-0002\n'));
  await answer(boss);
  await see(boss, '32 codes: 0 used');
  await press(boss, 'Export codes…');
  const [download] = await Promise.all([boss.waitForEvent('download'), answer(boss, { link: `${origin}/?sale=pre&guests` })]);
  const link = readFileSync(await download.path(), 'utf8').match(/"(http[^"]+FAN-0001)"/)[1];

  const phone = await visit(new URL(link).search.slice(1));
  await press(phone, 'Buy now');
  await reach(phone, 'pay');
  const laptop = await visit('sale=pre&guests');
  await reach(laptop, 'not-invited');
  await laptop.getByLabel('Your code').fill('FAN-9999');
  await press(laptop, 'Use the code');
  await see(laptop, 'That code is not valid');
  await look(laptop, 'tickets-code');
  await laptop.getByLabel('Your code').fill('fan-0001');
  await laptop.getByLabel('Your code').press('Enter');
  await reach(laptop, 'pay');
  await laptop.reload();
  await reach(laptop, 'pay');

  await laptop.route('**/redeem', (route) => route.abort());
  await laptop.reload();
  await reach(laptop, 'pay');

  const member = await visit('sale=pre&as=ann&code=FAN-0002');
  await press(member, 'Buy now');
  await reach(member, 'pay');
  await fill(boss, { q: 'fan-' });
  await boss.getByRole('link', { name: 'ann' }).first().waitFor();
  await press(boss, 'Revoke FAN-0001');
  await send(boss);
  await see(boss, '32 codes: 2 used, 1 revoked');
  await look(boss, 'tickets-codes');
  await phone.reload();
  await reach(phone, 'not-invited');

  // Once the sale is open to all, an old link does not make a guest someone else.
  await edit('pre', { access: null });
  const guest = await visit('sale=pre&guests');
  await press(guest, 'Buy now');
  await reach(guest, 'pay');
  await guest.goto(`${guest.url()}&code=${(await admin('GET', '/admin/sales/pre/codes?used=false')).data[0].code}`);
  await reach(guest, 'pay');
  await close(boss, phone, laptop, member, guest);
}

async function theSampleFestivalSells() {
  const page = await open('/shop?sale=festival');
  await page.getByRole('combobox', { name: 'Adult' }).first().selectOption('2');
  await press(page, 'Buy now');
  await reach(page, 'pay');
  await look(page, 'tickets-sample');
  assert.match((await admin('GET', '/admin/orders?sale=festival')).data[0].buyer, /^guest:/);
  await close(page);
}

await runJourneys([aFamilyBuysAsGuestsOnAStaticPage, aTabThatHasYetToSeeTheStoredGuestMakesNoOther, aKindThatSellsOutDoesNotCostTheTurn, aGuestEntersARaffleForTheFamily, aGuestIsMadeOnceTheNetworkIsBackOrByTurnstile, codesAreMailedUsedAndRevoked, theSampleFestivalSells], 2);
await finish();
