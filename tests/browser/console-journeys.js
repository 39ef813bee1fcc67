// The console under hurried admins: two at once, tapping twice, with answers lost, and with a session that ends.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { SignJWT } from 'jose';

import { answer, dialog, file, fill, go, openConsole, send, signInWithToken } from './admin.js';
import { admin, atProvider, button, checkAccessible, cutNetwork, edit, finish, hammer, inSeconds, press, runJourneys, see, seeNo, shoot, sql, until } from './browser.js';
import { createSale, shopperAs } from './shopper.js';

const { DATABASE_URL, JWT_SECRET, STRIPE_API_BASE, STRIPE_SECRET_KEY } = process.env;
const PLAIN = { variants: [], stock: 9, price: '100.00' };

const saleOf = (id) => admin('GET', `/admin/sales/${id}`);
const orderOf = ({ id }) => admin('GET', `/admin/orders/${id}`);
const row = (page, name) => page.getByRole('row', { name });
const markedField = (page) => page.locator('[aria-invalid=true]').evaluate((marked) => marked === document.activeElement && marked.dataset.label);
const exists = (id) => saleOf(id).then(() => true, () => false);

async function paidOrder(sale, buyer) {
  const order = await shopperAs(buyer).buy({ sale, sku: 'x' }, { payment_method: 'pm_card_visa' });
  await until(async () => (await orderOf(order)).status === 'confirmed');
  return orderOf(order);
}

/** Refunds it, and has the buyer's bank return the refund. */
async function returnedRefund(order, amount) {
  await admin('POST', `/admin/orders/${order.id}/refund`, { amount });
  await until(async () => (await orderOf(order)).refund_status === 'succeeded');
  await atProvider(`refunds/${(await orderOf(order)).refunds[0].id}/fail`);
  await until(async () => (await orderOf(order)).refund_status === 'failed');
}

async function twoAdmins() {
  await createSale('two', {}, PLAIN);
  const [ann, bob] = [await openConsole('sales/two'), await openConsole('sales/two')];
  for (const page of [ann, bob]) await press(page, 'Edit sale');
  await fill(dialog(bob), { name: "Bob's", access: 'members' });
  await answer(ann, { hold_seconds: '77', name: "Ann's" });
  await until(async () => (await dialog(bob).locator('[name=hold_seconds]').inputValue()) === '77');
  await send(bob);
  await see(bob, "Name: was changed to “Ann's” while you were editing it.");
  assert.deepEqual([await markedField(bob), (await saleOf('two')).name], ['Name', "Ann's"]);
  await answer(bob);
  const { name, hold_seconds: hold, access } = await saleOf('two');
  assert.deepEqual([name, hold, access], ["Bob's", 77, 'members']);

  await press(ann, 'Pause');
  await button(bob, 'Resume').waitFor();
  assert.equal(await ann.evaluate(() => document.activeElement.textContent), 'Resume');
  await press(bob, 'Restock');
  await answer(bob, { delta: '+1.242' });
  await row(ann, /1,251 1,251/).waitFor();
  for (const page of [ann, bob]) await page.context().close();
}

async function anEditThatCrossesAnother() {
  await createSale('crossed', {}, PLAIN);
  const [page, sent] = [await openConsole('sales/crossed'), []];
  await page.route('**/admin/sales/crossed', async (route) => {
    if (route.request().method() !== 'PATCH') return route.continue();
    if (sent.push([route.request().postDataJSON(), route.request().headers()['if-match']]) === 1) await edit('crossed', { items: [{ sku: 'x', price: '90.00' }] });
    return route.continue();
  });
  await press(page, 'Edit');
  await answer(page, { limit_per_buyer: '4' });
  assert.deepEqual(sent.map(([body]) => body), Array(2).fill({ items: [{ sku: 'x', limit_per_buyer: 4 }] }));
  assert.ok(sent[0][1] && sent[0][1] !== sent[1][1]);
  await row(page, /90.00 EUR 4/).waitFor();
  await page.context().close();
}

async function twoAdminsOnOneDraft() {
  await createSale('shared', { draft: true });
  const page = await openConsole('setup/shared');
  await page.getByLabel('Product name').fill('Ours');
  await page.getByLabel('Price of variant 2').fill('5');
  await page.getByLabel('Or from a file').setInputFiles(file('sku,name,price,stock\nsock,Sock,5.00,3'));
  await edit('shared', { items: [{ sku: 'x', price: '99.00' }, { sku: 'x', variant: '40', price: '7.00' }] });
  await admin('POST', '/admin/sales/shared/items', { sku: 'y', name: 'Theirs', price: '1.00', stock: 1 });
  await press(page, 'Save as a draft');
  await see(page, 'Price of variant 2: was changed to “7.00” while you were editing it.');

  // The answer is lost, and the repeat neither drops the file's item nor adds it twice.
  await page.getByLabel('Price of variant 2').first().fill('5.00');
  await cutNetwork(page, 'after', { pattern: /shared$/ });
  await press(page, 'Save as a draft');
  await see(page, 'It may or may not have been done.');
  await press(page, 'Save as a draft');
  await page.waitForURL('**/sales/shared');
  const { items } = await saleOf('shared');
  assert.deepEqual([items.map(({ name, price }) => [name, price]), items[0].variants[1].price], [[['Ours', '99.00'], ['Theirs', '1.00'], ['Sock', '5.00']], '5.00']);
  await page.context().close();
}

async function aDraftThatIsPublishedMeanwhile() {
  await createSale('draft', { draft: true }, PLAIN);
  const page = await openConsole('setup/draft');
  await page.getByLabel('Product price').fill('50');
  // It is published just as the form is sent.
  await page.route('**/admin/sales/draft', async (route) => {
    if (route.request().method() === 'PUT') await edit('draft', { draft: false, items: [{ sku: 'x', name: 'Published' }] });
    return route.continue();
  });
  await press(page, 'Save as a draft');
  await see(page, 'This sale has been published, so this form cannot change it.');
  const { draft, items: [{ price }] } = await saleOf('draft');
  assert.deepEqual([draft, price, await page.getByLabel('Product price').inputValue()], [false, '100.00', '50']);
  await fill(page, { id: 'draft-2' });
  await press(page, 'Save as a new draft');
  await row(page, /50.00 EUR/).waitFor();
  await page.context().close();
}

async function everyButtonTwice() {
  await createSale('taps', {}, PLAIN);
  const page = await openConsole('sales/taps');
  await hammer(button(page, 'Pause'));
  await hammer(button(page, 'Restock'));
  await fill(dialog(page), { delta: '1' });
  await hammer(button(dialog(page), 'Restock'));
  for (const label of ['Back to draft', 'Delete']) {
    await hammer(button(page, label));
    await hammer(button(dialog(page), 'Cancel'));
    assert.equal(await dialog(page).count(), 0);
  }
  const { paused, draft, items: [{ stock }] } = await saleOf('taps');
  assert.deepEqual([paused, draft, stock], [true, false, 10]);

  for (const agent of ['one', 'two', 'zzz']) await admin('POST', `/admin/block-agent?user_agent=tap-${agent}`);
  await go(page, 'Guard');
  await hammer(button(page, 'Turn shadow mode on'));
  assert.equal((await admin('GET', '/admin/guard')).shadow_mode, true);
  await press(page, 'Turn shadow mode off');
  await hammer(button(row(page, /tap-one/), 'Remove'));
  assert.deepEqual((await admin('GET', '/admin/blocks')).data.map(({ value }) => value).filter((value) => value.startsWith('tap')), ['tap-two', 'tap-zzz']);
  await page.context().close();
}

async function moneyAndStockMoveOnce() {
  await createSale('once', {}, PLAIN);
  const order = await paidOrder('once', 'ann');
  const page = await openConsole(`orders/${order.id}`);
  const loseAnswer = async (moment, label, values) => {
    const cut = await cutNetwork(page, moment);
    await press(page, label);
    await send(page, values);
    await see(page, 'It may or may not have been done.');
    await cut.mend();
    await page.reload();
    await press(page, label);
    await see(dialog(page), 'got no answer');
  };
  const refunds = async () => (await orderOf(order)).refunds.map(({ amount }) => amount);
  await loseAnswer('after', 'Refund…', { amount: '10,00' });
  await row(dialog(page), /Refund 10.00/).waitFor();
  await see(page, 'Refund up to 90.00 EUR');
  await shoot(page, 'refund-again');
  await checkAccessible(page, 'the refund dialog');
  await answer(page);
  await loseAnswer('before', 'Refund…', { amount: '20' });
  await answer(page);
  await loseAnswer('after', 'Refund…', { amount: '5' });
  await press(page, 'Cancel');
  await press(page, 'Refund…');
  await dialog(page).getByLabel('Its units').selectOption('yes');
  await send(page);
  await see(page, 'The earlier one went through');
  assert.deepEqual(await refunds(), ['10.00', '20.00', '5.00']);
  await answer(page);

  // The choice to put the units back is carried on, and the page follows the refund to its end.
  await press(page, 'Refund…');
  await answer(page);
  await page.getByRole('definition').getByText('refunded').waitFor();
  assert.deepEqual([await refunds(), await button(page, 'Refund…').count()], [['10.00', '20.00', '5.00', '5.00', '60.00'], 0]);
  await page.getByRole('link', { name: /x in once/ }).click();
  await see(page, 'Units refunded1');
  for (const moment of ['before', 'after']) await loseAnswer(moment, 'Restock', { delta: '5' }).then(() => answer(page));
  const [{ stock, taken }] = (await saleOf('once')).items;
  assert.deepEqual([stock, taken], [19, 0]);
  await page.context().close();
}

/** Each change is cut and then sent again, unless the page has meanwhile shown that it was made. */
function cutsOf(moment) {
  const id = `cut-${moment}`;
  return Object.defineProperty(async () => {
    const page = await openConsole('setup');
    const twice = async (act, pattern) => {
      const cut = await cutNetwork(page, moment, { pattern });
      await act();
      await cut.happened;
      await cut.mend();
    };
    const inDialog = async (opener, prepare) => {
      await opener.click();
      await prepare?.();
      await twice(() => send(page));
      await until(async () => !(await dialog(page).count()) || dialog(page).locator('.primary').click({ timeout: 1_000 }).then(() => false, () => false));
    };
    await fill(page, { name: id });
    await page.getByLabel('Or from a file').setInputFiles(file('sku,name,price,stock,size\nx,X,5.00,3,S\nx,X,5.00,4,L'));
    await row(page, /5.00/).first().waitFor();
    await twice(() => press(page, 'Save as a draft'), /sales$/);
    await press(page, 'Save as a draft');
    await inDialog(button(page, 'Add an item'), () => fill(dialog(page), { product_name: 'Y', product_sku: 'y', product_price: '1', product_stock: '1' }));
    await inDialog(button(page, 'Add variants'), () => page.getByLabel('SKU of variant 1').fill('M').then(() => page.getByLabel('Stock of variant 1').fill('2')));
    await inDialog(button(row(page, /^y Y/), 'Edit'), () => fill(dialog(page), { price: '2,5' }));
    await inDialog(button(row(page, /^S S/), 'Delete'));
    await inDialog(button(page, 'Publish'));
    await inDialog(button(page, 'Edit sale'), () => fill(dialog(page), { hold_seconds: '9' }));
    await twice(() => press(page, 'Pause'));
    if (moment === 'before') await press(page, 'Pause');
    await button(page, 'Resume').waitFor();
    const { draft, hold_seconds: hold, items } = await saleOf(id);
    assert.deepEqual([draft, hold, items.map(({ sku, price, stock }) => [sku, price, stock])], [false, 9, [['x', '5.00', 6], ['y', '2.50', 1]]]);

    await inDialog(button(page, 'Copy'), () => fill(dialog(page), { id: `${id}-copy` }));
    await page.waitForURL(`**/${id}-copy`);
    await inDialog(button(page, 'Delete'));
    await page.waitForURL('**/sales');
    assert.deepEqual([await exists(id), await exists(`${id}-copy`)], [true, false]);
    await page.context().close();
  }, 'name', { value: id });
}

async function nothingTypedIsLost() {
  await createSale('typed', {}, PLAIN);
  const brief = await new SignJWT({ role: 'admin', sub: 'brief' }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('15s').sign(Buffer.from(JWT_SECRET));
  const page = await openConsole('sales/typed', brief);
  await press(page, 'Edit sale');
  await fill(page, { name: 'Typed in a dialog' });
  await see(page, 'Your session has ended');
  await shoot(page, 'session-ended');
  await signInWithToken(page);
  await answer(page);
  await page.getByRole('heading', { name: 'Typed in a dialog' }).waitFor();

  await go(page, 'Set up');
  await page.getByLabel("The shop's own checkout").check();
  await fill(page, { name: 'Half done', checkout_url: 'https://shop.example/pay', product_name: 'Boot' });
  for (const label of ['Doorbuster, through Stripe', "The shop's own checkout"]) await page.getByLabel(label).check();
  await page.evaluate(() => history.back());
  await button(page, 'Edit sale').waitFor();
  await page.evaluate(() => history.forward());
  await see(page, 'This has what you typed earlier.');
  await page.reload();
  const typed = () => Promise.all(['id', 'checkout_url', 'product_name'].map((name) => page.locator(`[name=${name}]`).inputValue()));
  assert.deepEqual(await typed(), ['half-done', 'https://shop.example/pay', 'Boot']);
  await press(page, 'Start over');
  await seeNo(page, 'This has what you typed earlier.');
  assert.deepEqual(await typed(), ['', '', '']);
  await page.context().close();
}

async function errorsMarkTheirField() {
  const page = await openConsole('setup');
  const refused = async (label, message) => {
    await press(page, 'Save as a draft');
    await see(page, message);
    assert.equal(await markedField(page), label);
  };
  await refused('Name', 'Name: must be filled in.');
  await fill(page, { name: 'Marked', currency: 'EUR', product_name: 'Boot', product_sku: 'boot', product_price: '1,290' });
  await refused('Product price', 'write it as 1290 or as 1.29');
  await fill(page, { product_price: '1.290,00' });
  // Enter goes down a row, and the second row is left empty.
  await page.getByLabel('SKU of variant 1').fill('41');
  await page.keyboard.press('Enter');
  assert.equal(await page.evaluate(() => document.activeElement.ariaLabel), 'SKU of variant 2');
  for (const [label, value] of [['Stock of variant 1', '1,251'], ['SKU of variant 2', 'x'], ['SKU of variant 3', '41'], ['SKU of variant 2', ''], ['Stock of variant 3', 'two']]) await page.getByLabel(label).fill(value);
  await refused('Stock of variant 3', 'Stock of variant 3: must be a whole number.');
  await page.getByLabel('Stock of variant 3').fill('2');
  await refused('SKU of variant 3', /^SKU of variant 3: /);
  await shoot(page, 'setup-error');
  await page.getByLabel('SKU of variant 3').fill('40');
  for (let moves = 0; moves < 2; moves += 1) await press(page, 'Move 40 up');

  // 02:30 comes twice on this day in Berlin.
  await fill(page, { starts_at: '2100-10-31T02:30', ends_at: '2100-10-30T10:00' });
  await refused('Ends', 'Ends: must be after “Starts”.');
  await fill(page, { ends_at: '' });
  await page.getByLabel('this time comes twice').selectOption({ index: 1 });

  // A field that is no longer shown does not stop the form, and a bad file makes nothing.
  await page.getByLabel('A line').check();
  await fill(page, { turn_seconds: '' });
  await page.getByLabel('A race').check();
  await page.getByLabel('Or from a file').setInputFiles(file('sku,name,price,stock\nsock,Sock,cheap,3'));
  await refused('Or from a file', 'Or from a file: cannot be used as it is.');
  assert.equal(await exists('marked'), false);
  await press(page, 'Leave the file out');
  await press(page, 'Save as a draft');
  await page.getByRole('link', { name: 'Change' }).click();
  await fill(page, { product_name: 'Boots' });
  await press(page, 'Save as a draft');
  await row(page, /Boots/).waitFor();
  const { starts_at: start, items: [{ price, variants }] } = await saleOf('marked');
  assert.deepEqual([start, price, variants.map(({ sku, stock }) => [sku, stock])], ['2100-10-31T01:30:00Z', '1290.00', [['40', 2], ['41', 1251]]]);
  await page.context().close();
}

async function itAsksFirstAndShowsAll() {
  await admin('POST', '/admin/sales', { id: 'empty', name: 'Empty', currency: 'EUR', draft: true });
  const page = await openConsole('sales/empty');
  await press(page, 'Publish');
  await see(dialog(page), 'It is not ready.');
  await button(page, 'Publish anyway').waitFor();
  await page.keyboard.press('Escape');
  await page.locator('button:focus', { hasText: 'Publish' }).waitFor();

  const items = Array.from({ length: 8 }, (_, at) => ({ sku: `p${at}`, name: `Product ${at}`, price: '1.00', stock: 2, variants: [{ sku: 'M', stock: 2 }] }));
  await admin('POST', '/admin/sales/empty/items', { items });
  await until(async () => (await page.locator('doorbuster-drop[state=open]').count()) === 8);
  assert.equal((await page.getByLabel('The snippet').inputValue()).match(/sign-in-url/g).length, 8);
  await press(page, 'Restock');
  await fill(dialog(page), { delta: '3' });
  await see(page, 'together sell at most 2');
  await press(page, 'Cancel');

  await go(page, 'Guard');
  for (const text of ['192.0.2.1\n192.0.2.2', '192.0.2.3']) {
    await page.getByLabel('List name').fill('asked');
    await page.getByLabel('File, as downloaded').setInputFiles(file(text));
    await press(page, 'Import');
    await see(page, text.length > 9 ? 'Imported 2' : 'There is a list of that name, with 2 entries.');
  }
  await answer(page);
  await row(page, /asked 1/).waitFor();
  await page.context().close();
}

async function onlyThatRowGoes() {
  const page = await openConsole('guard');
  const apply = async (kind, value, verdict) => {
    await page.getByLabel('Action').selectOption(kind);
    await page.getByLabel('Address, CIDR or user agent').fill(value);
    await press(page, 'Apply');
    await see(page, `${value} ${verdict}`);
  };
  for (const value of ['10.0.0.0/8', '10.1.1.1', '10.2.2.2']) await apply('blocked', value, 'is blocked.');
  await apply('unblocked', '10.3.3.3', 'passes.');
  await apply('soft_blocked', '11.1.1.1', 'is blocked for a while');
  await apply('unblocked', '11.1.1.1', 'passes.');
  await apply('allowed', '12.0.0.0/8', 'passes');
  await apply('blocked', '12.1.1.1', 'passes: the allowlist wins');
  await row(page, /12.1.1.1.* No effect: 12.0.0.0\/8 is always allowed/).waitFor();
  for (const name of [/^10.3.3.3/, /^10.2.2.2/, /^10.0.0.0/]) await press(row(page, name), 'Remove').then(() => row(page, name).waitFor({ state: 'detached' }));
  assert.deepEqual((await admin('GET', '/admin/blocks')).data.filter(({ value }) => /^1[01]\./.test(value)).map(({ kind, value }) => [kind, value]), [['blocked', '10.1.1.1/32']]);
  await page.context().close();
}

async function whatIsOwedIsSaid() {
  await createSale('owed', {}, PLAIN);
  const [, part, whole, disputed] = await Promise.all(['ship', 'part', 'whole', 'disputed'].map((buyer) => paidOrder('owed', buyer)));
  await returnedRefund(part, '10.00');
  await returnedRefund(whole, '20.00');
  await atProvider(`payment_intents/${disputed.payment_intent}/dispute`);
  await until(async () => (await orderOf(disputed)).dispute_status === 'open');
  await atProvider(`disputes/${(await orderOf(disputed)).disputes[0].id}/lose`);
  const page = await openConsole(`orders/${disputed.id}`);
  await page.getByRole('definition').getByText('lost').waitFor();
  assert.equal(await button(page, 'Refund…').count(), 0);

  await go(page, 'Dead letters');
  await row(page, new RegExp(whole.id)).waitFor();
  await hammer(button(row(page, new RegExp(part.id)), 'Replay'));
  await see(page, '10.00 EUR is still owed');
  assert.deepEqual((await admin('GET', '/admin/dead-letters')).data.map(({ order_id: id }) => id), [whole.id]);

  await page.goto(page.url().replace(/#.*/, '#/sales/owed'));
  await press(page, 'Export orders');
  const [download] = await Promise.all([page.waitForEvent('download'), answer(page)]);
  await see(page, 'Left out: 1 order whose money');
  assert.deepEqual([download.suggestedFilename(), (await readFile(await download.path(), 'utf8')).includes(disputed.id)], ['owed-orders-to-ship.csv', false]);

  // A payment whose order this database has lost.
  const { payment_intents: intents } = await (await fetch(`${STRIPE_API_BASE}/_sandbox/state`, { headers: { authorization: `Bearer ${STRIPE_SECRET_KEY}` } })).json();
  const metadata = { ...intents.find(({ id }) => id === part.payment_intent).metadata, order_id: part.id.replace(/.{6}$/, '000000') };
  const form = new URLSearchParams({ amount: 700, currency: 'eur', ...Object.fromEntries(Object.entries(metadata).map(([name, value]) => [`metadata[${name}]`, value])) });
  const lost = await (await fetch(`${STRIPE_API_BASE}/v1/payment_intents`, { method: 'POST', headers: { authorization: `Bearer ${STRIPE_SECRET_KEY}` }, body: form })).json();
  await atProvider(`payment_intents/${lost.id}/succeed`);
  await go(page, 'Audit');
  await press(page, 'Compare with the provider');
  await see(page, '1 payment with no order');
  await page.reload();
  await see(page, lost.id);
  await shoot(page, 'audit');
  await page.context().close();
}

async function anEntrantIsFoundAndErased() {
  await createSale('entry', { starts_at: inSeconds(7_200), line: { auto_order: true } });
  const page = await openConsole('orders');
  await page.getByLabel('Buyer, name, email').fill('Never@example.com');
  await press(page, 'Find');
  await see(page, 'No order matches.');
  await shopperAs('never').joinLine({ sale: 'entry', sku: 'x' }, { variant: '46', order: { payment_method: 'pm_card_visa', receipt_email: 'never@example.com' } });
  await edit('entry', { starts_at: inSeconds(0) });
  await until(() => /1 row/.test(sql("SELECT FROM standing_orders WHERE told_lost AND details->>'receipt_email' = 'never@example.com'")));
  await press(page, 'Find');
  await press(row(page, /never x in entry/), 'Erase personal data…');
  await answer(page);
  await see(page, 'Orders and entries erased: 1.');
  await page.context().close();
}

async function anOutageIsSaidAndGoes() {
  await createSale('outage', {}, PLAIN);
  const page = await openConsole('sales/outage');
  const isLive = async () => {
    await page.getByText('Live', { exact: true }).waitFor();
    await seeNo(page, 'may be out of date');
  };
  await isLive();
  await page.route('**/admin/**', () => {});
  await see(page, 'The gateway does not answer. What you see may be out of date.');
  await see(page, 'Not known');
  await admin('POST', '/admin/sales/outage/items/x/restock', { delta: 2 });
  await page.unroute('**/admin/**');
  await isLive();
  await row(page, /11 11/).waitFor();

  // To the gateway, a locked table is a Postgres that hangs.
  const holder = spawn('psql', [DATABASE_URL], { stdio: ['pipe', 'ignore', 'inherit'] });
  holder.stdin.write('BEGIN; LOCK dead_letters, items;\n');
  await see(page, 'Postgres does not answer.');
  await shoot(page, 'outage');
  holder.stdin.end();
  await isLive();
  await page.context().close();
}

/** It prints the time, which means something only for a release build on a quiet machine. */
async function theLargestSaleOpens() {
  const items = Array.from({ length: 5_000 }, (_, at) => ({ sku: `item-${at}`, name: `Item ${at}`, price: '10.00', stock: 5 }));
  await admin('POST', '/admin/sales', { id: 'largest', name: 'Largest', currency: 'EUR', items });
  const page = await openConsole('guard');
  const started = performance.now();
  await page.goto('about:blank').then(() => page.goto(`${process.env.URL}/console#/sales/largest`));
  for (const text of ['item-99', 'Units paid']) await page.locator(`text="${text}"`).waitFor();
  console.log(`a sale of 5,000 items opened in ${Math.round(performance.now() - started)} ms`);
  await page.getByLabel('Showing 100 of 5,000 rows').last().fill('item-4999');
  await press(page, 'Restock');
  await answer(page, { delta: '1' });
  await row(page, /item-4999 .* 6 6/).waitFor();
  await page.context().close();
}

await runJourneys([
  twoAdmins, nothingTypedIsLost, moneyAndStockMoveOnce, cutsOf('before'), cutsOf('after'), errorsMarkTheirField, everyButtonTwice, anEditThatCrossesAnother,
  twoAdminsOnOneDraft, aDraftThatIsPublishedMeanwhile, whatIsOwedIsSaid, anEntrantIsFoundAndErased,
]);
// These would disturb the others, or be disturbed by them.
await runJourneys([itAsksFirstAndShowsAll, onlyThatRowGoes, anOutageIsSaidAndGoes, theLargestSaleOpens], 1);
await finish();
