// The console, the sample shop, the API page and /assets/shop-client.js.
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';

import { answer, file, go, open } from './admin.js';
import { admin, atProvider, button, checkAccessible, finish, NASTY, press, see, seeNo, shoot, until } from './browser.js';
import './test-shop.js';

const { URL: base, ADMIN_PASSWORD } = process.env;

/** Fills in the guided page, with `more` for what is not typed, and saves the draft. */
async function setUp(values, more) {
  await go(page, 'Set up');
  await more?.();
  for (const [name, value] of Object.entries(values)) await page.locator(`[name=${name}]`).fill(value);
  await shoot(page, `setup-${values.id ?? 'new'}`);
  await press(page, 'Save as a draft');
  await see(page, 'Readiness');
}

async function publish() {
  await press(page, 'Publish');
  await answer(page, {});
  await page.getByRole('button', { name: 'Pause' }).waitFor();
}

// Signing in, by keyboard alone.
const page = await open('/console');
await page.getByLabel('Username').waitFor();
await page.keyboard.type('admin');
await page.keyboard.press('Tab');
await page.keyboard.type('wrong password\n');
await see(page, /the username or the password is wrong/i);
await page.locator('button[aria-busy=false]').first().waitFor();
await page.keyboard.press('ControlOrMeta+A');
await page.keyboard.type(`${ADMIN_PASSWORD}\n`);
await see(page, 'The sample drop');

// A sale whose names are hostile.
await setUp({ id: 'nasty', name: NASTY });
await publish();
await see(page, 'This sale has no items yet.');
assert.equal(await page.locator('h1').textContent(), NASTY);
await press(page, 'Add from a file');
await page.getByRole('dialog').locator('[name=file]').setInputFiles(file('sku;name;price;stock\nx;X;cheap;1\ny;Y;1;many'));
await see(page, /row 2, column price[^]*row 3, column stock/);
await page.getByRole('dialog').locator('[name=file]').setInputFiles(file(`sku;name;Preis;Bestand\nx;${NASTY};12,50;1`));
await see(page, 'column price: is missing');
await page.getByLabel('Column for Price').selectOption({ label: 'Preis' });
await page.getByLabel('Column for Stock').selectOption({ label: 'Bestand' });
await page.getByRole('dialog').getByRole('cell', { name: '12.50' }).waitFor();
await shoot(page, 'columns');
await answer(page, {});
await see(page, '12.50 USD');
await press(page, 'Restock');
await answer(page, { delta: '41' });
await page.getByRole('cell', { name: '42', exact: true }).first().waitFor();
await press(page, 'Edit sale');
await answer(page, { hold_seconds: '300' });
await press(page, 'Pause');

// The sample shop.
const shop = await open('/shop?sale=nasty');
await see(shop, 'Paused for a moment');
await press(page, 'Resume');
await admin('PATCH', '/admin/sales/nasty', { items: [{ sku: 'x', price: '125.00' }] });
await shop.reload();
for (const label of ['Buy now', 'Pay $125.00']) await press(shop, label);
await see(shop, 'It is yours');
await shop.goto(`${base}/shop`);
await press(shop, 'Buy now');
await see(shop, 'Reserved for you');
await shoot(shop, 'shop');
await press(shop, 'Pay $129.00');
await see(shop, 'It is yours');

// The order, its refund, and the live view.
await see(page, '● created');
await page.locator('a[href^="#/orders/"]').click();
await see(page, 'a worker took it');
await press(page, 'Refund…');
await answer(page, { amount: '2.50' });
await see(page, 'a refund of 2.50 succeeded');
await atProvider(`payment_intents/${await page.getByText(/^pi_/).textContent()}/dispute`);
await see(page, 'Dispute: fraudulent');
await shoot(page, 'order');
const payment = await page.getByText(/^pi_/).textContent();
await page.getByLabel('Buyer, name, email').fill(NASTY);
await press(page, 'Find');
await see(page, 'No order matches.');
await page.getByLabel('Buyer, name, email').fill(payment);
await page.getByLabel('Status').selectOption('confirmed');
await press(page, 'Find');
await see(page, 'x in nasty');
await go(page, 'Orders');
await see(page, /in sample/);
await shoot(page, 'orders');

// Ann's buy gets no answer, and Bob signs in on the same browser.
await admin('POST', '/admin/sales', { id: 'shared', name: 'Shared', currency: 'EUR', items: [{ sku: 'x', name: 'X', price: '0.25', stock: 2 }] });
const shared = await open('/docs');
const sent = [];
await shared.route('**/buy', (route) => {
  sent.push({ ...route.request().postDataJSON(), key: route.request().headers()['idempotency-key'] });
  return sent.length === 1 ? route.abort() : route.continue();
});
const bobs = await shared.evaluate(async (name) => {
  const { Shopper } = await import('/assets/shop-client.js');
  const post = async (path, username) => (await fetch(path, { method: 'POST', body: JSON.stringify({ username, password: 'a long password' }) })).json();
  const signUp = (username) => post('/auth/register', username).then(() => post('/auth/login', username)).then((login) => login.access_token);
  const [ann, bob] = [await signUp('ann'), await signUp('bob')];
  // She is signed in until her first try has gone out.
  const tokens = [ann, ann];
  const shopper = new Shopper('', async () => tokens.shift() ?? bob);
  await shopper.buy('shared', 'x', 'pm_of_ann', '0.25', { receipt_email: 'ann@example.com' }).catch(() => null);
  const order = await shopper.buy('shared', 'x', 'pm_of_bob', undefined, { shipping: { name, address: { city: 'Köln' } } });
  return { order, kept: localStorage.length };
}, NASTY);
assert.deepEqual(sent.map((buy) => [buy.payment_method, buy.expected_price]), [['pm_of_ann', '0.25'], ['pm_of_bob', '0.25']]);
assert.deepEqual([sent[0].key === sent[1].key, bobs.order.receipt_email, bobs.kept], [false, null, 0]);

// A lost answer, a 503, and one order.
const tries = [];
await shared.route('**/buy', async (route) => {
  tries.push({ key: route.request().headers()['idempotency-key'], at: Date.now() });
  if (tries.length === 1) return route.fetch().then(() => route.abort());
  if (tries.length === 2) return route.fulfill({ status: 503, headers: { 'retry-after': '3' }, json: { retryable: true } });
  return route.continue();
});
await admin('POST', '/admin/sales', { id: 'own', name: 'Own', currency: 'EUR', checkout: 'shop', items: [{ sku: 'x', name: 'X', price: '7.00', variants: [{ sku: 'M', stock: 2 }] }] });
const held = await shared.evaluate(async () => {
  const { Shopper } = await import('/assets/shop-client.js');
  const login = await (await fetch('/auth/login', { method: 'POST', body: JSON.stringify({ username: 'ann', password: 'a long password' }) })).json();
  return new Shopper('', async () => login.access_token).buy('own', 'x', null, undefined, { variant: 'M' });
});
assert.deepEqual(tries.map(({ key }) => key), Array(3).fill(tries[0].key));
assert.ok(tries[2].at - tries[1].at >= 3000, 'it waits as Retry-After says');

// An admin steps in for the shop's own checkout.
await page.goto(`${base}/console#/orders/${held.id}`);
await press(page, 'Extend…');
await answer(page, { seconds: '900' });
await see(page, 'an admin extended the hold');
await press(page, 'Confirm…');
await answer(page, { reference: NASTY });
await see(page, 'an admin confirmed it');
await page.getByRole('row', { name: /admin Confirmed .* as the shop's order <script>/ }).waitFor();
await shoot(page, 'shop-order');
const reference = crypto.randomUUID();
await admin('POST', `/admin/orders/${(await admin('POST', '/sales/own/items/x/buy', { variant: 'M' })).id}/confirm`, { reference });
await page.getByLabel('Buyer, name, email').fill(reference);
await press(page, 'Find');
await see(page, 'x, M in own');
await page.goto(`${base}/console#/sales/own`);
await see(page, 'Revenue, taken by the shop14.00 EUR');
await setUp({ id: 'made', name: 'Made', checkout_url: 'https://shop.example/cart' }, () => page.getByLabel("The shop's own checkout").check());
const made = await admin('GET', '/admin/sales/made');
assert.deepEqual([made.checkout, made.checkout_url], ['shop', 'https://shop.example/cart']);

await page.goto(`${base}/console#/sales/shared`);
await see(page, "under the payment provider's usual minimum");
await page.locator('a[href^="#/orders/"]').click();
await see(page, `${NASTY}, Köln`);
await see(page, 'refused: 400');
await press(page, 'Erase personal data…');
await answer(page, {});
await see(page, 'Orders and entries erased: 1.');

// A line: the waiting view, and the console steering it.
const items = [{ sku: 'x', name: 'X', price: '5.00', stock: 1 }];
await admin('POST', '/admin/sales', { id: 'queue', name: 'Queue', currency: 'USD', starts_at: '2100-01-01T00:00:00Z', line: { admit_per_second: 0 }, items });
await shop.goto(`${base}/shop?sale=queue`);
await press(shop, 'Enter the draw');
await see(shop, 'Places are drawn at the start');
await page.goto(`${base}/console#/sales/queue`);
await press(page, 'Edit sale');
await answer(page, { starts_at: '' });
await shop.reload();
await see(shop, 'You are in line');
await press(page, 'Steer the line');
await answer(page, { admit_per_second: '5' });
await see(shop, 'It is your turn');
await shoot(page, 'line');
await press(shop, 'Buy now');
await see(shop, 'Reserved for you');

// A members' raffle with every defence, whose beacon cannot be reached.
await setUp({ id: 'fair', name: 'Fair', starts_at: '2100-01-01T10:00', access: 'members' }, async () => {
  for (const label of ['A raffle', 'Entrants order as they join', "Draw with drand's", 'A card pays for only one']) await page.getByLabel(label).check();
});
await publish();
const fair = await admin('POST', '/admin/sales/fair/items', { items });
assert.deepEqual([fair.access, fair.one_per_card, fair.line.auto_order, fair.line.beacon], ['members', true, true, true]);
await admin('POST', '/sales/fair/items/x/line', { payment_method: 'pm_card_visa' });
await admin('PATCH', '/admin/sales/fair', { starts_at: new Date().toISOString() });
await page.reload();
await see(page, 'By invitation: members');
await see(page, "The draw is waiting for drand's round");
await shoot(page, 'line-waits-for-beacon');
await press(page, 'Draw without drand');
const { round } = (await admin('GET', '/sales/fair/items/x/draw')).beacon;
await until(() => Date.now() / 1000 > 1_692_803_367 + (round - 1) * 3);
await answer(page, {});
await until(async () => (await admin('GET', '/admin/sales/fair')).totals.paid_units === 1);
await page.getByRole('link', { name: 'Check the draw as a shopper would' }).click();
await see(page, 'and then drew without it');

// Eight sizes are entered in one table, and one is bought.
await admin('POST', '/admin/sales', { id: 'shoe', name: 'Shoe', currency: 'EUR' });
await page.goto(`${base}/console#/sales/shoe`);
await see(page, 'This sale has no items yet.');
await press(page, 'Add an item');
await page.getByLabel('SKU of variant 1').focus();
for (const size of [39, 40, 41, 42, 43, 44, 45, 46]) {
  for (const [cell, key] of [[`${size}`, 'Tab'], [`EU ${size}`, 'Tab'], ['5', 'Tab'], [size === 46 ? '139,00' : '', 'Enter']]) await page.keyboard.insertText(cell).then(() => page.keyboard.press(key));
}
await shoot(page, 'sizes-form');
await answer(page, { product_sku: 'runner', product_name: 'Runner', product_price: '129.00' });
const largest = page.getByRole('row', { name: /EU 46 139.00 EUR/ });
await press(largest, 'Restock');
await answer(page, { delta: '2' });
await page.getByRole('row', { name: /runner Runner 129.00 EUR 1 42 42/ }).waitFor();
await shop.goto(`${base}/shop?sale=shoe`);
await shop.getByRole('radio', { name: 'EU 46' }).check();
await press(shop, 'Buy now');
await see(shop, 'Pay €139.00');
await largest.getByRole('cell', { name: '6', exact: true }).waitFor();
await see(page, 'runner, 46');
await press(page, 'Reorder');
await press(page, 'Move 39 down');
await page.keyboard.press('Enter');
await answer(page, {});
assert.deepEqual((await admin('GET', '/admin/sales/shoe')).items[0].variants.slice(0, 3).map(({ sku }) => sku), ['40', '41', '39']);
await shoot(page, 'sizes');

// A drop is set up from a table and a file, previewed, changed, copied, published and sold out, in the admin's own zone.
await setUp({ name: 'Spring Café', currency: 'GBP', starts_at: '2100-03-01T10:00' }, async () => {
  for (const [label, value] of [['Product name', 'Trail'], ['Product SKU', 'TR/1'], ['Product price', '99.00'], ['SKU of variant 1', '9.5'], ['Stock of variant 1', '1']]) {
    await page.getByLabel(label).fill(value);
  }
  await page.getByLabel('A line').check();
  await page.getByLabel('Joining closes').fill('2100-02-26T18:00');
  await page.getByLabel('Or from a file').setInputFiles(file('SKU,Title,Price,Quantity,Shelf\nsock,Sock,5.00,3,B4'));
  await see(page, 'Columns that are not used: Shelf');
});
for (const text of ['Mar 1, 2100, 10:00:00 AM GMT+1', '9:00:00 AM UTC', 'One worker is running', '£99.00']) await see(page, text);
assert.match(await page.getByLabel('The snippet').inputValue(), /<doorbuster-drop sale="spring-cafe" sku="TR\/1" sign-in-url=/);
await shoot(page, 'draft');
assert.equal((await fetch(`${base}/sales/spring-cafe`)).status, 404);
await page.getByRole('link', { name: 'Change' }).click();
await see(page, /Places are drawn on Mar 1, 2100.*Joining closes on Feb 26, 2100/);
await page.getByLabel('A race').check();
for (const [name, value] of [['id', 'trail'], ['currency', 'EUR'], ['starts_at', '']]) await page.locator(`[name=${name}]`).fill(value);
await press(page, 'Save as a draft');
await press(page.getByRole('row', { name: /sock Sock 5.00 EUR/ }), 'Delete');
await answer(page, {});
await press(page, 'Copy');
await answer(page, { id: 'spare', name: 'Spare' });
await page.getByRole('heading', { name: 'Spare' }).waitFor();
await press(page, 'Delete');
await answer(page, {});
await page.getByRole('link', { name: 'Spring Café' }).click();
await publish();
await shop.goto(`${base}/shop?sale=trail`);
await shop.getByRole('radio', { name: '9.5' }).check();
for (const label of ['Buy now', 'Pay €99.00']) await press(shop, label);
await page.getByRole('row', { name: 'Trail, 9.5 1 0 0 99.00' }).waitFor();
for (const text of ['● paid 1', 'When each size sold out', 'Orders: 1 confirmed.']) await see(page, text);
await shoot(page, 'finished');
await press(page, 'Export orders');
const [download] = await Promise.all([page.waitForEvent('download'), answer(page, {})]);
assert.match(await readFile(await download.path(), 'utf8'), /"confirmed".*"Trail"/);

// The guard.
await go(page, 'Guard');
await press(page, 'Turn shadow mode on');
await see(page, 'no rule refuses');
await page.getByLabel('Action').selectOption('blocked_agent');
await page.getByLabel('Address, CIDR or user agent').fill(NASTY);
await press(page, 'Apply');
await page.getByRole('cell', { name: NASTY }).waitFor();
await fetch(`${base}/sales`, { headers: { 'user-agent': NASTY } });
await page.getByRole('cell', { name: '/sales', exact: true }).waitFor();
await page.getByLabel('List name').fill('feed');
await page.getByLabel('File, as downloaded').setInputFiles(file('192.0.2.1\n<b>x</b>'));
await press(page, 'Import');
await see(page, 'Imported 1, skipped 1.');
await shoot(page, 'guard');
await press(page, 'Remove');
await see(page, 'Nothing has been blocked one by one.');

// Dead letters, through an error and back.
await page.route('**/admin/dead-letters*', (route) => route.abort());
await go(page, 'Dead letters');
await see(page, 'The gateway does not answer.');
await page.unroute('**/admin/dead-letters*');
await see(page, 'No dead letters.');
await seeNo(page, 'The gateway does not answer.');
await atProvider('behaviour', { refunds: 'failed' });
await go(page, 'Sales');
await page.getByRole('link', { name: 'The sample drop' }).click();
await page.locator('a[href^="#/orders/"]').click();
await press(page, 'Refund…');
await answer(page, {});
await see(page, 'the refund failed');
await atProvider('behaviour', { refunds: 'succeeded' });
await go(page, 'Dead letters');
await press(page, 'Replay');
await see(page, 'No dead letters.');

await go(page, 'Audit');
await see(page, 'The promises hold');
await go(page, 'Activity');
await see(page, 'Replayed dead letter');
await shoot(page, 'activity');
await until(async () => (await page.getByRole('cell', { name: 'Paused nasty' }).count()) || button(page, 'Show more').click({ timeout: 1_000 }).then(() => false, () => false));
await page.getByRole('cell', { name: 'Paused nasty' }).getByRole('link').waitFor();
await page.getByRole('cell', { name: 'admin', exact: true }).first().waitFor();

// A long list shows its first rows, and the others are found by search.
const many = Array.from({ length: 301 }, (_, number) => ({ sku: `row-${number}`, name: 'Row', price: '1.00', stock: 1 }));
await admin('POST', '/admin/sales', { id: 'long', name: 'Long', currency: 'EUR', items: many });
await page.goto(`${base}/console#/sales/long`);
await page.getByLabel('Showing 100 of 301 rows').last().fill('row-300');
await page.getByText('row-300', { exact: true }).waitFor();

// On a phone nothing sticks out sideways, with large text either.
await page.setViewportSize({ width: 375, height: 800 });
const places = { 'sales/shoe': 'Latest orders', 'sales/made': 'One worker', setup: 'Product SKU', orders: 'in sample', [`orders/${held.id}`]: 'Ledger', guard: 'Latest that would', activity: 'Replayed dead letter', audit: 'The promises hold', 'dead-letters': 'No dead letters', sales: 'The sample drop', 'sales/trail': 'When each size' };
for (const [place, loaded] of Object.entries(places)) {
  await page.goto(`${base}/console#/${place}`);
  await see(page, loaded);
  await page.locator('.loading').first().waitFor({ state: 'detached' });
  const scrolling = (selector) => page.locator(selector).evaluateAll((all) => all.filter((element) => element.scrollWidth > element.clientWidth).map((element) => element.textContent.slice(0, 80)));
  assert.deepEqual(await scrolling('html, nav, .scroll'), [], place);
  await checkAccessible(page, place);
  await shoot(page, `phone-${place.replace('/', '-').slice(0, 12)}`);
  const setTextSize = (size) => page.evaluate((size) => (document.documentElement.style.fontSize = size), size);
  await setTextSize('200%');
  assert.deepEqual(await scrolling('html'), [], `${place}, with large text`);
  await setTextSize('');
}
await press(page, 'Sign out');
await see(page, 'Sign in to the console');

const docs = await open('/docs');
for (const text of ['/sales/sample/items/court/buy', 'order.confirmed', 'Error codes']) await see(docs, text);
await docs.getByText('/sales/{sale}/items/{sku}/buy').click();
await see(docs, 'Held while Postgres is slow');
await shoot(docs, 'docs');
const [, address, body] = /POST (\S+)[^]*-d '(.*)'/.exec(await docs.locator('pre').first().textContent());
assert.equal((await admin('POST', address.replace(base, ''), JSON.parse(body))).status, 'pending');
const isAtTheTop = async (id) => Math.abs((await docs.locator(id).boundingBox()).y) < 50;
await docs.getByRole('link', { name: 'Buy', exact: true }).click();
await until(() => isAtTheTop('#Buy'));
await docs.goto('about:blank').then(() => docs.goto(`${base}/docs#Order`));
await until(() => isAtTheTop('#Order'));

await finish();
