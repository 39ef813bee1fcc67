// The drop element under a hurried shopper: tapping twice, in two tabs, offline, and later.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import { TEXTS } from '../../client/dist/drop/texts.js';
import { admin, button, cutNetwork, edit, finish, hammer, inSeconds, ordersOf, press, providerState, runJourneys, see, seeNo, shoot, until } from './browser.js';
import { allowingOrigin, anotherTab, cancel, createSale, pick, reach, reopen, shopperAs, stateOf, visit } from './shopper.js';
import { refusing, shop } from './test-shop.js';

const LANGUAGES = ['de', 'fr', 'es', 'it', 'pt', 'nl', 'ja'];
const PLAIN = { variants: [], stock: 9, price: '20.00', limit_per_buyer: 3 };

const statusesOf = async (sale) => (await ordersOf(sale)).map(({ status }) => status);
const chargesOf = async ({ id }) => (await providerState()).payment_intents.filter(({ metadata, status }) => metadata.order_id === id && status === 'succeeded').length;
const raffle = (line = {}) => ({ starts_at: inSeconds(7_200), line: { auto_order: true, ...line } });
/** As when the phone is unlocked, which spares the test a slow poll. */
const wake = (page) => page.evaluate(() => dispatchEvent(new Event('online')));

async function everyButtonTwice() {
  await createSale('twice', {}, PLAIN);
  const page = await visit('sale=twice&as=ann');
  const steps = [
    ['Buy now', 'pay', ['pending']],
    ['Cancel the reservation', 'cancelling', ['pending']],
    ['Keep it', 'pay', ['pending']],
    ['Cancel the reservation', 'cancelling', ['pending']],
    ['Yes, cancel it', 'cancelled', ['cancelled']],
    ['Try again', 'open', ['cancelled']],
    ['Buy now', 'pay', ['pending', 'cancelled']],
    ['Pay €20.00', 'confirmed', ['confirmed', 'cancelled']],
    ['Buy another', 'open', ['confirmed', 'cancelled']],
  ];
  for (const [label, state, statuses] of steps) {
    await hammer(button(page, label));
    await reach(page, state);
    assert.deepEqual(await statusesOf('twice'), statuses, label);
  }

  await createSale('twice-in-line', raffle(), PLAIN);
  await page.goto(page.url().replace('twice', 'twice-in-line'));
  for (const [label, state] of [['Enter the draw', 'entered'], ['Leave the line', 'leaving'], ['Keep my place', 'entered'], ['Leave the line', 'leaving'], ['Give up my place', 'line-open']]) {
    await hammer(button(page, label));
    assert.equal(await stateOf(page), state, label);
  }
  const [{ entrants, withdrawn }] = (await admin('GET', '/admin/sales/twice-in-line/lines')).data;
  assert.equal(withdrawn, 1, `of ${entrants}`);
  await page.context().close();
}

async function pricesFollowTheSale() {
  await createSale('prices');
  const page = await visit('sale=prices&as=bo');
  await pick(page, 42);
  await edit('prices', { items: [{ sku: 'x', price: '129.00' }, { sku: 'x', variant: '45', price: '149.00', name: 'EU 45 Extraweitenmodell' }] });
  await see(page, 'The price is now €129.00.');
  for (const size of ['EU 41 €129.00', 'Extraweitenmodell €149.00']) await page.getByRole('radio', { name: size }).waitFor();
  const name = page.getByText('EU 45 Extraweitenmodell');
  assert.equal(await name.evaluate((element) => {
    const word = new Range();
    word.setStart(element.firstChild, 6);
    word.setEndAfter(element.firstChild);
    return word.getClientRects().length;
  }), 1, 'a name does not break inside a word');
  await see(await anotherTab(page), 'from €129.00');
  await shoot(page, 'drop-prices');

  // The picked size outlasts a reload, and the first press buys.
  await page.reload();
  await press(page, 'Buy now');
  await see(page, 'Pay €129.00');
  assert.deepEqual((await ordersOf('prices')).map(({ variant, amount }) => [variant, amount]), [['42', '129.00']]);
  await page.context().close();
}

async function aRaffleFromEntryToResult() {
  await createSale('result', raffle(), { price: '20.00', limit_per_buyer: 3 });
  let winner = await visit('sale=result&as=cy');
  await pick(winner, 42);
  await winner.getByLabel('Quantity').selectOption('3');
  await see(winner, '3 × €20.00 = €60.00');
  await winner.getByLabel('Test card').selectOption('pm_card_chargeCustomerFail');
  await press(winner, 'Enter the draw');
  await reach(winner, 'entered');
  winner = await reopen(winner);
  for (const text of ['3 × €20.00 = €60.00', 'A card that is accepted now and declined later']) await see(winner, text);
  await press(winner, 'Use another card');
  await press(winner, 'Save this card');
  await winner.getByRole('definition').getByText('A card that works').waitFor();
  await shoot(winner, 'drop-entered-for-three');

  await edit('result', { items: [{ sku: 'x', price: '25.00' }] });
  await wake(winner);
  await see(winner, 'You entered at €20.00 each, and it is now €25.00.');
  await press(winner, 'Agree to €75.00 in all');
  await reach(winner, 'entered');
  let loser = await visit('sale=result&as=di');
  await pick(loser, 46);
  await press(loser, 'Enter the draw');
  await reach(loser, 'entered');

  winner = await reopen(winner, () => edit('result', { starts_at: inSeconds(0) }).then(() => until(async () => (await statusesOf('result'))[0] === 'confirmed')));
  await reach(winner, 'confirmed');
  assert.deepEqual((await ordersOf('result')).map(({ buyer, amount }) => [buyer, amount]), [['cy', '75.00']]);
  await wake(loser);
  await reach(loser, 'lost');
  await pick(loser, 43);
  for (const text of ['your order is placed at once', '€25.00']) await see(loser, text);

  loser = await reopen(loser, () => edit('result', { ends_at: inSeconds(0) }));
  await see(loser, 'You did not win, and you have not been charged.');
  await shoot(loser, 'drop-lost-next-day');
  await winner.reload();
  await reach(winner, 'confirmed');
  for (const [page, ticket] of [[winner, 0], [loser, 1]]) {
    await page.getByRole('link', { name: `Check the draw for ticket ${ticket}` }).waitFor();
    await page.context().close();
  }
}

async function aSoldOutRaffleTakesNoCardUnasked() {
  await createSale('gone', { line: { auto_order: true } }, { ...PLAIN, stock: 0 });
  const page = await visit('sale=gone&as=ed');
  await reach(page, 'sold-out');
  assert.equal(await page.getByLabel('Test card').isVisible(), false);
  await press(page, 'Wait for returns');
  await press(page, 'Join the line');
  await reach(page, 'lost');
  await page.context().close();
}

async function aSoldOutSizeTakesNoCardUnasked() {
  await createSale('size-gone', { line: { auto_order: true } });
  const page = await visit('sale=size-gone&as=ed');
  await pick(page, 46);
  await see(page, 'EU 46 is sold out.');
  assert.equal(await page.getByLabel('Test card').isVisible(), false);
  await page.context().close();
}

async function theNextBuyerGetsNothingOfTheLast() {
  await createSale('next', raffle(), PLAIN);
  const page = await visit('sale=next&as=first');
  const signInAnother = async () => page.locator('doorbuster-drop').evaluate((drop, token) => (drop.getToken = () => token), await shop.customerToken('second'));
  // Someone else signs in while the first one's card is being set up.
  await page.route('**/line/cards', (route) => signInAnother().then(() => reach(page, 'line-open')).then(() => route.continue()), { times: 1 });
  await page.getByLabel('Test card').selectOption('pm_card_chargeCustomerFail');
  await Promise.all([page.waitForResponse('**/line/cards'), press(page, 'Enter the draw')]);
  await press(page, 'Enter the draw');
  await page.getByRole('definition').getByText('A card that works').waitFor();
  assert.deepEqual(await Promise.all(['first', 'second'].map(async (buyer) => (await shopperAs(buyer).placeInLine({ sale: 'next', sku: 'x' }))?.ticket)), [undefined, 0]);

  // The sale is hidden by mistake, and the entry is found again.
  await edit('next', { access: 'members' });
  await wake(page);
  await reach(page, 'not-invited');
  await edit('next', { access: null });
  await reach(page, 'entered');
  await page.context().close();
}

async function aTokenThatExpiresInLine() {
  await createSale('token', { line: { admit_per_second: 0 } }, PLAIN);
  const page = await visit('sale=token&as=flo&seconds=4');
  await press(page, 'Join the line');
  await see(page, 'You are next.');
  const unauthorized = allowingOrigin({ status: 401, json: { code: 'unauthorized', detail: 'the token has expired', retryable: false } });
  const outages = [
    [() => refusing.add('flo'), () => refusing.delete('flo'), 'signed-out'],
    [() => refusing.add('flo') && page.reload(), () => refusing.delete('flo'), 'signed-out'],
    [() => page.context().setOffline(true), () => page.context().setOffline(false)],
    [() => page.route('**/token*', (route) => route.abort()), () => page.unroute('**/token*')],
    [() => page.route('**/line', (route) => route.fulfill(unauthorized)), () => page.unroute('**/line')],
  ];
  for (const [begin, end, worst] of outages) {
    await begin();
    await (worst ? reach(page, worst) : see(page, 'Reconnecting…'));
    await end();
    await reach(page, 'waiting');
    await seeNo(page, 'Reconnecting…');
  }
  await edit('token', { line: { admit_per_second: 5 } });
  await reach(page, 'turn');

  // The press itself meets a token that the gateway refuses.
  await page.route('**/buy', (route) => route.fulfill(unauthorized), { times: 2 });
  await press(page, 'Buy now');
  await reach(page, 'pay');
  await page.context().close();
}

async function whatHappenedWhileAway() {
  await createSale('away', { payment_tries: 1 }, PLAIN);
  let page = await visit('sale=away&as=gus');
  await press(page, 'Buy now');
  await page.getByLabel('Test card').selectOption('pm_card_chargeDeclined');
  await Promise.all([page.waitForResponse('**/pay'), press(page, 'Pay €20.00')]);
  page = await reopen(page, () => until(async () => (await statusesOf('away'))[0] === 'failed'));
  await see(page, 'Your card was declined.');

  // The answer to Buy is lost, and the order is found by a reload.
  await press(page, 'Try again');
  const cut = await cutNetwork(page, 'after', { staysDown: true });
  await press(page, 'Buy now');
  await cut.happened;
  page = await reopen(page);
  await press(page, 'Pay €20.00');
  await press(page, 'Buy another');
  assert.deepEqual(await page.getByLabel('Quantity').locator('option').allTextContents(), ['1', '2']);
  await press(page, 'Buy now');
  await cancel(page);
  await reach(page, 'cancelled');
  assert.deepEqual(await statusesOf('away'), ['cancelled', 'confirmed', 'failed']);
  page = await reopen(page);
  await page.getByRole('listitem').filter({ hasText: 'Paid' }).getByText((await ordersOf('away'))[1].id).waitFor();
  await shoot(page, 'drop-other-orders');

  await edit('away', { hold_seconds: 2 });
  await press(page, 'Try again');
  await Promise.all([page.waitForResponse('**/buy'), press(page, 'Buy now')]);
  await page.context().close();
  await until(async () => (await statusesOf('away'))[0] === 'expired');
  page = await visit('sale=away&as=gus');
  await reach(page, 'expired');
  await page.context().close();
}

async function twoTabs() {
  await createSale('tabs', { starts_at: inSeconds(7_200), line: {} });
  const one = await visit('sale=tabs&as=hal');
  const other = await anotherTab(one);
  await reach(other, 'line-open');
  await pick(one, 41);
  await press(one, 'Enter the draw');
  await reach(other, 'entered');
  await pick(other, 42);
  await press(other, 'Change to EU 42');
  await one.getByRole('radio', { name: 'EU 42', checked: true }).waitFor();
  await edit('tabs', { starts_at: inSeconds(0), line: { closes_at: inSeconds(0) } });
  await wake(one);
  await press(one, 'Buy now');
  await press(other, 'Pay €1,290.00');
  for (const tab of [one, other]) await reach(tab, 'confirmed');
  assert.deepEqual(await statusesOf('tabs'), ['confirmed']);
  await one.context().close();
}

/** Each request that changes something is cut. Either the page is left alone, or it is closed and opened again. */
function cutsOf(moment, closes) {
  const sale = `cut-${moment}-${closes}`;
  return Object.defineProperty(async () => {
    await createSale(sale, {}, PLAIN);
    await createSale(`${sale}-line`, raffle(), PLAIN);
    let page = await visit(`sale=${sale}&as=${sale}`);
    const step = async (labels, request, state, isDone = moment === 'after') => {
      const cut = await cutNetwork(page, moment, { pattern: request, staysDown: closes });
      for (const label of labels) await press(page, label);
      await cut.happened;
      if (closes) page = await reopen(page);
      if (closes && !isDone) for (const label of labels) await press(page, label);
      await reach(page, state);
      if (!closes) await cut.mend();
    };
    await step(['Buy now'], /buy$/, 'pay');
    await step(['Cancel the reservation', 'Yes, cancel it'], /cancel$/, 'cancelled');
    // After a lost answer, the next buy first asks under the old key, and that is the request that is cut.
    await step(['Try again', 'Buy now'], /buy$/, 'pay', false);
    await step(['Pay €20.00'], /pay$/, 'confirmed');
    const orders = await ordersOf(sale);
    assert.deepEqual([orders.map(({ status }) => status), await Promise.all(orders.map(chargesOf))], [['confirmed', 'cancelled'], [1, 0]]);

    await page.goto(page.url().replace(sale, `${sale}-line`));
    await step(['Enter the draw'], /cards$/, 'entered', false);
    await step(['Leave the line', 'Give up my place'], /line$/, 'line-open');
    await step(['Enter the draw'], /line$/, 'entered');
    const [{ waiting, withdrawn }] = (await admin('GET', `/admin/sales/${sale}-line/lines`)).data;
    assert.deepEqual([waiting, withdrawn], [1, 1]);
    await page.context().close();
  }, 'name', { value: sale });
}

async function aNoticeGoesWithItsCause() {
  await createSale('notices', {}, { limit_per_buyer: 2 });
  const page = await visit('sale=notices&as=ida');
  await pick(page, 43);
  await page.getByLabel('Quantity').selectOption('2');
  await press(page, 'Buy now');
  await see(page, 'Fewer units are left');
  await admin('POST', '/admin/sales/notices/items/x/restock', { variant: '43', delta: 1 });
  await seeNo(page, 'Fewer units are left');

  const rival = shopperAs('rival');
  const taken = await rival.buy({ sale: 'notices', sku: 'x' }, { variant: '43', quantity: 2 });
  await see(page, 'EU 43 is sold out.');
  await rival.cancel(taken.id);
  await seeNo(page, 'EU 43 is sold out.');

  // The sale is paused just as the press goes out.
  await page.route('**/buy', (route) => admin('POST', '/admin/sales/notices/pause').then(() => route.continue()), { times: 1 });
  await press(page, 'Buy now');
  await reach(page, 'paused');
  await admin('POST', '/admin/sales/notices/resume');
  await reach(page, 'open');
  assert.equal(await page.locator('.notice').textContent(), '');

  await createSale('deleted');
  await page.goto(page.url().replace('notices', 'deleted'));
  await reach(page, 'open');
  await admin('DELETE', '/admin/sales/deleted/items/x');
  await see(page, 'This item is no longer on sale');
  await page.context().close();
}

async function inEachLanguage() {
  const placeholders = (text) => [...new Set(text.match(/\{\w+\}/g))].sort();
  await createSale('words', {}, { limit_per_buyer: 2 });
  const fetched = [];
  const page = await visit('sale=words&as=jo&lang=de', (page) => page.on('request', (request) => fetched.push(...(request.url().match(/drop-\w+\.json/) ?? []))));
  await see(page, 'On sale now');
  await page.setViewportSize({ width: 320, height: 640 });
  for (const [count, language] of LANGUAGES.entries()) {
    const texts = JSON.parse(readFileSync(new URL(`../../web/languages/drop-${language}.json`, import.meta.url)));
    for (const [key, english] of Object.entries(TEXTS)) {
      const forms = typeof texts[key] === 'object' ? new Intl.PluralRules(language).resolvedOptions().pluralCategories.map((category) => texts[key][category]) : [texts[key]];
      for (const form of forms) assert.deepEqual(form && placeholders(form), placeholders(english), `${language}: ${key}`);
    }
    assert.equal(fetched.length, count, 'only what is used is loaded');
    await page.locator('doorbuster-drop').evaluate((drop, language) => drop.setAttribute('language', language), language);
    await button(page, texts.buy).waitFor();
    for (const [size, left, category] of [[43, 1, 'one'], [42, 28, 'other']]) {
      await page.getByRole('radio', { name: `EU ${size} ${(texts.left[category] ?? texts.left).replace('{count}', left)}` }).waitFor();
    }
    assert.deepEqual([await page.locator('[part=card]').getAttribute('lang'), await page.evaluate(() => document.documentElement.scrollWidth)], [language, 320]);
    await shoot(page, `drop-in-${language}`);
  }

  // The shop's own texts win. A translation that cannot be fetched is tried again.
  await page.route('**/drop-fr.json', (route) => route.abort(), { times: 1 });
  await page.goto(page.url().replace('lang=de', 'lang=fr-CH&language=auto'));
  await page.locator('doorbuster-drop').evaluate((drop) => (drop.texts = { limit: { one: 'une paire', other: '{count} paires' } }));
  await page.locator('[part=card][lang=fr-CH]').getByText('2 paires').waitFor();
  await page.context().close();
}

await runJourneys([
  aTokenThatExpiresInLine, aRaffleFromEntryToResult, everyButtonTwice, whatHappenedWhileAway, twoTabs, pricesFollowTheSale, aNoticeGoesWithItsCause,
  ...['before', 'after'].flatMap((moment) => [false, true].map((closes) => cutsOf(moment, closes))), theNextBuyerGetsNothingOfTheLast,
  aSoldOutRaffleTakesNoCardUnasked, aSoldOutSizeTakesNoCardUnasked, inEachLanguage,
], 4);
await finish();
