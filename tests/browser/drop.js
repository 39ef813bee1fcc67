// The drop element in each of its states, on a phone, in a shop of another origin; and the client under it.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { verifyNotification } from 'doorbuster-client/server';

import { admin, atProvider, checkAccessible, edit, finish, inSeconds, NASTY, ordersOf, press, runJourneys, see, seeNo, shoot, sql, until } from './browser.js';
import { allowingOrigin, cancel, createSale, PHONE, pick, reach, shopperAs, visit } from './shopper.js';
import { heard, origin, shop } from './test-shop.js';

const { URL: gateway, NOTIFY_SECRET, ONLY } = process.env;
/** Something to press, or a sign that the page will go on by itself. */
const NEXT_STEPS = 'a:not(.aside), button[aria-disabled=false], [role=timer], [data-tone=working]';
const checked = new Set();

/** Waits for a state, and requires that it is accessible, fits the phone and has a next step. */
async function check(page, state, picture = state, nextStep = NEXT_STEPS) {
  await reach(page, state);
  await shoot(page, `drop-${picture}`);
  await checkAccessible(page, picture);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.width, picture);
  await page.locator('doorbuster-drop').locator(nextStep).filter({ visible: true }).first().waitFor();
  checked.add(state);
}

/** Presses Enter on the main button, which has the focus, once that takes a press. */
const enter = (page) => page.locator('button.primary:focus[aria-disabled=false]').waitFor().then(() => page.keyboard.press('Enter'));

async function raceAndPayInPlace() {
  await createSale('race', { starts_at: inSeconds(7_200) });
  // This phone's clock is a day ahead.
  const skewed = (page) => page.addInitScript(() => (Date.now = ((now) => () => now() + 86_400_000)(Date.now)));
  const page = await visit('sale=race&as=ann', skewed);
  await check(page, 'upcoming');
  await see(page, /^1:5\d:\d\d$/);
  await see(page, '€1,290.00');
  await edit('race', { starts_at: inSeconds(5) });
  await page.reload();
  await check(page, 'open');
  await press(page, 'Buy now');
  await see(page, 'Choose a size first.');

  // The last 43 goes while the page still shows it, and the price changes too.
  const stale = await (await fetch(`${gateway}/sales/race`)).json();
  await page.route('**/sales/race', (route) => route.fulfill(allowingOrigin({ json: stale })));
  await shopperAs('quick').buy({ sale: 'race', sku: 'x' }, { variant: '43' });
  await pick(page, 43);
  await press(page, 'Buy now');
  await see(page, 'EU 43 is sold out. Choose another.');
  await check(page, 'open', 'size-sold-out', 'label:not(.gone) [type=radio]');
  await edit('race', { items: [{ sku: 'x', variant: '42', price: '139.00' }] });

  // From here on by keyboard.
  await page.getByRole('radio', { name: 'EU 43' }).focus();
  for (const key of ['ArrowLeft', 'Tab']) await page.keyboard.press(key);
  await enter(page);
  await see(page, 'The price is now €139.00. Press the button again');
  await page.unroute('**/sales/race');
  await enter(page);
  await check(page, 'pay');
  assert.equal(await page.locator('doorbuster-drop').evaluate((drop) => drop.shadowRoot.activeElement.textContent), 'Reserved for you');

  const payWith = (card) => page.getByLabel('Test card').selectOption(card).then(() => press(page, 'Pay €139.00'));
  await atProvider('behaviour', { hold: ['before', 'confirm'] });
  await payWith('pm_card_chargeDeclinedIncorrectCvc');
  await check(page, 'paying');
  await atProvider('behaviour', { hold: null });
  await check(page, 'declined');
  await see(page, /security code is incorrect.* Tries left: 2/);
  await payWith('pm_card_authenticationRequired');
  await check(page, 'authenticating');
  await press(page, 'Fail the check (test)');
  await see(page, 'Tries left: 1');
  await page.reload();
  await payWith('pm_card_authenticationRequired');
  await press(page, 'Pass the check (test)');
  await check(page, 'confirmed');

  const { id } = (await ordersOf('race')).find(({ buyer }) => buyer === 'ann');
  await admin('POST', `/admin/orders/${id}/refund`);
  await until(async () => (await shop.order(id)).status === 'refunded');
  await page.reload();
  await check(page, 'refunded');

  // Someone else signs in on the same page, and the shop is asked for their token once.
  const countingCalls = (drop, token) => (drop.getToken = () => ((drop.calls = (drop.calls ?? 0) + 1), token));
  await page.locator('doorbuster-drop').evaluate(countingCalls, await shop.customerToken('next'));
  await reach(page, 'open');
  await pick(page, 44);
  await press(page, 'Buy now');
  await reach(page, 'pay');
  assert.equal(await page.locator('doorbuster-drop').evaluate((drop) => drop.calls), 1);
  await page.close();
}

async function endsWithoutAnOrder() {
  await createSale('small', { payment_tries: 1 }, { name: NASTY, variants: [], stock: 1, price: '9.00' });
  const page = await visit('sale=small&as=bob');
  const againWith = async (action) => {
    await press(page, 'Try again');
    // The last order's unit takes a moment to come back.
    await until(async () => (await admin('GET', '/admin/sales/small')).items[0].remaining > 0);
    await action?.();
    await press(page, 'Buy now');
  };
  await see(page, NASTY);
  await press(page, 'Buy now');
  const other = await visit('sale=small&as=late');
  await check(other, 'sold-out');
  await other.close();
  await press(page, 'Cancel the reservation');
  await check(page, 'cancelling');
  await press(page, 'Yes, cancel it');
  await check(page, 'cancelled');
  await againWith();
  await page.getByLabel('Test card').selectOption('pm_card_chargeDeclined');
  await press(page, 'Pay €9.00');
  await check(page, 'failed');
  await againWith(() => edit('small', { hold_seconds: 1 }));
  await check(page, 'expired');

  const lost = { ...(await ordersOf('small'))[0], id: '00000000-0000-8000-8000-000000000000', status: 'reserved', created_at: inSeconds(1) };
  await againWith(() => page.route('**/buy', (route) => route.fulfill(allowingOrigin({ status: 202, json: lost }))));
  await check(page, 'rejected');
  await press(page, 'Try again');
  await admin('POST', '/admin/sales/small/pause');
  await check(page, 'paused');
  await edit('small', { ends_at: inSeconds(0) });
  await check(page, 'ended');
  await page.close();
}

async function lineAndTheShopsCheckout() {
  const line = { opens_at: inSeconds(600), admit_per_second: 0 };
  await createSale('draw', { starts_at: inSeconds(200_000), line, checkout: 'shop', checkout_url: `${origin}/checkout?from=drop` });
  const page = await visit('sale=draw&as=cy');
  await check(page, 'line-upcoming');
  await edit('draw', { line: { opens_at: inSeconds(0) } });
  await page.reload();
  await check(page, 'line-open');

  // The first answer asks for a challenge, as a line with Turnstile does.
  const joins = [];
  const fakeTurnstile = 'window.turnstile = { render: (_, { sitekey, callback }) => String(setTimeout(callback, 0, `token-of-${sitekey}`)), remove() {} }';
  await page.route('https://challenges.cloudflare.com/**', (route) => route.fulfill({ contentType: 'text/javascript', body: fakeTurnstile }));
  await page.route('**/line', (route) => {
    const isFirst = route.request().method() === 'POST' && joins.push(route.request().postDataJSON()) === 1;
    return isFirst ? route.fulfill(allowingOrigin({ status: 403, json: { code: 'challenge_failed', retryable: false } })) : route.continue();
  });
  await pick(page, 46);
  await press(page, 'Enter the draw');
  await check(page, 'entered');
  assert.deepEqual(joins, [{ variant: '46' }, { variant: '46', turnstile_token: 'token-of-site-key' }]);
  await edit('draw', { starts_at: inSeconds(0) });
  await page.reload();
  await check(page, 'line-sold-out');
  await pick(page, 43);
  await check(page, 'line-sold-out', 'change-size');
  await press(page, 'Change to EU 43');
  await reach(page, 'waiting');

  const crowded = { state: 'waiting', variant: '43', rank: 20_417, position: 1_742, ahead: 615, eta_seconds: 250, retry_after_seconds: 1, ticket: 0 };
  await page.route('**/line', (route) => route.fulfill(allowingOrigin({ json: crowded })));
  await see(page, '1,742');
  await see(page, '4 min');
  await check(page, 'waiting');
  await page.unroute('**/line');

  // A reload keeps the size and the place, and the turn is signalled.
  await page.reload();
  await reach(page, 'waiting');
  await edit('draw', { line: { admit_per_second: 5 } });
  await check(page, 'turn');
  assert.equal(await page.title(), 'It is your turn! · The shop');
  await enter(page);
  await page.waitForURL(`${origin}/checkout?from=drop&order=*`);
  const id = new URL(page.url()).searchParams.get('order');
  await page.goBack();
  await check(page, 'held');
  assert.equal((await shop.order(id)).variant, '43');
  await shop.extend(id, 900);
  await cancel(page);
  await see(page, 'The shop may be taking the payment');
  await shop.confirm(id, 'A-17');
  await see(page, 'Your order number is A-17.');
  await seeNo(page, 'The shop may be taking the payment');
  await assert.rejects(shop.release(id), { code: 'invalid_state' });
  assert.equal((await shop.refund(id, { amount: '5.00', key: 'r1' })).amount_refunded, '5.00');
  await page.close();

  const elsewhere = await visit('sale=draw&as=cy', (page) => Promise.all([
    page.route('**/orders?*', (route) => route.fulfill(allowingOrigin({ json: { data: [], next: null } }))),
    page.route('**/orders/*', (route) => route.fulfill(allowingOrigin({ status: 404, json: { code: 'not_found', retryable: false } }))),
  ]));
  await check(elsewhere, 'turn-used');
  await edit('draw', { line: { turn_seconds: 1 } });
  await elsewhere.goto(`${origin}/?sale=draw&as=sleeper`);
  await pick(elsewhere, 40);
  await press(elsewhere, 'Join the line');
  await check(elsewhere, 'lapsed');
  await edit('draw', { line: { turn_seconds: 600 } });
  await press(elsewhere, 'Join again, at the back');
  await press(elsewhere, 'Join the line');
  await reach(elsewhere, 'turn');
  await edit('draw', { line: { closes_at: inSeconds(0) } });
  await elsewhere.goto(`${origin}/?sale=draw&as=latecomer`);
  await check(elsewhere, 'line-closed');
  await elsewhere.close();

  const isConfirm = ({ type, data }) => type === 'order.confirmed' && data.reference === 'A-17';
  await until(() => heard.some(isConfirm));
  const { headers, body } = heard.find(isConfirm);
  assert.throws(() => verifyNotification(NOTIFY_SECRET, new Headers(headers), body.replace('A-17', 'A-18')));
}

async function oneKeyThroughRetriesReloadsAndTabs() {
  await createSale('keys', {}, { limit_per_buyer: 5 });
  const page = await visit('sale=keys&as=di');
  const [browser, tries] = [page.context(), []];
  let fates = [];
  await browser.route('**/buy', async (route) => {
    tries.push({ key: route.request().headers()['idempotency-key'], at: Date.now() });
    const fate = fates.shift();
    if (fate === 'lost') return route.fetch().then(() => route.abort());
    if (fate === 'busy') return route.fulfill(allowingOrigin({ status: 503, headers: { 'retry-after': '2' }, json: { retryable: true } }));
    return fate === 'silent' ? route.fetch() : route.continue();
  });
  const finishWith = async (count) => {
    assert.deepEqual([(await ordersOf('keys')).length, new Set(tries.splice(0).map(({ key }) => key)).size], [count, 1]);
    await cancel(page);
    await press(page, 'Try again');
  };

  fates = ['lost', 'busy'];
  await pick(page, 42);
  await press(page, 'Buy now');
  await see(page, 'Reconnecting…');
  await reach(page, 'pay');
  assert.ok(tries[2].at - tries[1].at >= 2000, 'it waits as Retry-After says');
  await finishWith(1);

  // The answer never comes, the list of orders is down, and after a reload another size is asked for.
  fates = ['silent'];
  await press(page, 'Buy now');
  await until(async () => (await ordersOf('keys')).length === 2);
  await browser.route('**/orders?*', (route) => route.abort());
  await page.reload();
  await pick(page, 44);
  await press(page, 'Buy now');
  await reach(page, 'pay');
  await see(page, 'EU 42');
  await finishWith(2);

  const tab = await browser.newPage();
  await tab.goto(page.url());
  await press(tab, 'Try again');
  fates = ['silent'];
  await pick(tab, 44);
  await press(tab, 'Buy now');
  await until(() => tries.length > 0);
  await press(page, 'Buy now');
  await reach(page, 'pay');
  await finishWith(3);
  await browser.close();
}

/** Stripe.js cannot be fetched here. This stand-in shows only that the element calls it as its types say. */
async function withAStandInForStripeJs() {
  await createSale('stripe', { one_per_card: true }, { variants: [], stock: 5 });
  const fakeStripe = `window.Stripe = (key) => ({
    elements: () => ({ create: (_, options) => ({ mount(into) { window.offersLink = !options.disableLink; this.input = into.appendChild(Object.assign(document.createElement('input'), { ariaLabel: 'Card of ' + key })); } }) }),
    createPaymentMethod: async ({ card }) => card.input.value ? { paymentMethod: { id: card.input.value } } : { error: { message: 'Your card number is incomplete.' } },
    handleNextAction: ({ clientSecret }) => (window.opened = !window.opened) ? Promise.reject(new Error('The frame was blocked.')) : window.bank(clientSecret.split('_secret_')[0]).then(() => ({})),
  })`;
  const page = await visit('sale=stripe&as=ed', async (page) => {
    await page.exposeFunction('bank', async (intent) => void (await atProvider(`payment_intents/${intent}/succeed`)));
    await page.route('https://js.stripe.com/**', (route) => route.fulfill({ contentType: 'text/javascript', body: fakeStripe }));
    await page.route('**/config', (route) => route.fulfill(allowingOrigin({ json: { now: new Date(), sandbox: false, stripe_publishable_key: 'pk_test_1' } })));
  });
  await page.locator('doorbuster-drop').evaluate((drop) => (drop.details = { receipt_email: 'ed@example.com' }));
  await press(page, 'Buy now');
  await press(page, 'Pay €1,290.00');
  await see(page, 'Your card number is incomplete.');
  assert.equal(await page.evaluate('window.offersLink'), false);
  for (const [card, state] of [['pm_card_chargeDeclined', 'declined'], ['pm_card_authenticationRequired', 'authenticating']]) {
    await page.getByLabel('Card of pk_test_1').fill(card);
    await press(page, 'Pay €1,290.00');
    await reach(page, state);
  }
  await see(page, "Your bank's check could not be shown. The frame was blocked.");
  await press(page, 'Confirm with my bank');
  await reach(page, 'confirmed');
  assert.equal((await ordersOf('stripe'))[0].receipt_email, 'ed@example.com');
  await page.close();
}

async function beforeAnythingIsKnownAndInAnotherLook() {
  const page = await visit('sale=later', (page) => page.route('**/config', () => {}));
  await check(page, 'loading');
  await page.unrouteAll({ behavior: 'ignoreErrors' });
  await page.reload();
  await check(page, 'not-invited');
  await createSale('later', { starts_at: inSeconds(200_000) }, { limit_per_buyer: 2 });
  await page.route('**/config', (route) => route.fulfill(allowingOrigin({ status: 403, json: { code: 'blocked', detail: 'blocked', retryable: false } })));
  await page.reload();
  await check(page, 'error');
  await page.unroute('**/config');
  await check(page, 'signed-out');

  await page.goto(`${origin}/?sale=later&as=flo&lang=de`);
  await page.locator('doorbuster-drop').evaluate((drop) => {
    drop.texts = { upcomingTitle: 'Bald erhältlich', upcomingBody: 'Es geht am {time} los.', left: 'noch {count}' };
    const theme = { accent: '#ffd60a', 'on-accent': '#000', background: '#15171c', text: '#f4f4f5', muted: '#b0b5c0', border: '#3a3f4b', radius: '2px' };
    Object.entries(theme).forEach(([name, value]) => drop.style.setProperty(`--doorbuster-${name}`, value));
  });
  for (const text of ['Bald erhältlich', /^1\.290,00\s€$/, 'noch 28', /^2\s?T\S* 7:/]) await see(page, text);
  await check(page, 'upcoming', 'themed');
  await page.close();
}

/** The gateway here has no identity provider, so the exchange's answer is a stand-in and the rest is real. */
async function exchangesATokenWhileItWaits() {
  const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const theirs = `${encode({ alg: 'RS256' })}.${encode({ sub: 'gus', exp: Date.now() / 1000 + 600 })}.signature`;
  const [sent, exchanged] = [[], await shop.customerToken('gus')];
  await createSale('exchange', { starts_at: inSeconds(600) });
  const page = await visit('sale=exchange', async (page) => {
    await page.route('**/token*', (route) => route.fulfill({ body: theirs }));
    await page.route('**/auth/exchange', (route) => {
      sent.push(route.request().headers().authorization);
      return route.fulfill(allowingOrigin({ json: { access_token: exchanged, token_type: 'Bearer', expires_in: 600 } }));
    });
  });
  await until(() => sent.length > 0);
  await edit('exchange', { starts_at: inSeconds(0) });
  await reach(page, 'open');
  await pick(page, 42);
  await press(page, 'Buy now');
  await until(async () => (await ordersOf('exchange')).length === 1);
  assert.deepEqual(sent, [`Bearer ${theirs}`]);
  await page.close();
}

async function aMembersRaffleThatOrdersByItself() {
  const line = { auto_order: true, beacon: true, admit_per_second: 0 };
  await createSale('raffle', { starts_at: inSeconds(7_200), line, access: 'members' });
  const page = await visit('sale=raffle&as=hal');
  await reach(page, 'not-invited');
  const join = async (as, size, card = 'pm_card_visa', button = 'Enter the draw') => {
    if (as) await page.goto(`${origin}/?sale=raffle&as=${as}-members`);
    await pick(page, size);
    await page.getByLabel('Test card').selectOption(card);
    await check(page, 'line-open', 'enter-with-card');
    await press(page, button);
  };
  await join('ida', 46);
  await check(page, 'entered', 'entered-with-card');
  await edit('raffle', { items: [{ sku: 'x', variant: '46', price: '1390.00' }] });
  await page.reload();
  await check(page, 'needs-agreement');
  await press(page, 'Leave the line');
  await check(page, 'leaving');
  await press(page, 'Give up my place');
  // A provider that cannot set cards up keeps nobody out.
  await page.route('**/line/cards', (route) => route.fulfill(allowingOrigin({ status: 409, json: { code: 'invalid_state', retryable: false } })), { times: 1 });
  await join(null, 46);
  await reach(page, 'entered');
  await join('jo', 42, 'pm_card_chargeDeclined');
  await see(page, 'Your card was declined.');
  await join(null, 42, 'pm_card_chargeCustomerFail');
  await reach(page, 'entered');
  await admin('POST', '/admin/sales/raffle/pause');
  await check(page, 'paused', 'paused-before-the-draw');
  await admin('POST', '/admin/sales/raffle/resume');
  const link = await page.getByRole('link', { name: 'Check the draw for ticket 2' }).getAttribute('href');
  const verify = await page.context().newPage();
  await verify.goto(link);
  await see(verify, 'The draw has not been made yet');
  await seeNo(verify, 'is not the one that you noted');

  await edit('raffle', { starts_at: inSeconds(0) });
  await page.reload();
  await check(page, 'drawing');
  const backdate = `UPDATE sales SET starts_at = to_timestamp(1692803367 + 998 * 3), line = line || '{"beacon_round": 1000}' WHERE id = 'raffle'`;
  sql(backdate);
  await check(page, 'waiting', 'waiting-with-card');
  const inTurn = { state: 'admitted', variant: '42', rank: 1, position: 1, ahead: null, eta_seconds: 0, retry_after_seconds: 1, ticket: 2 };
  await page.route('**/line', (route) => route.fulfill(allowingOrigin({ json: inTurn })));
  await check(page, 'ordering');
  await page.unroute('**/line');
  await edit('raffle', { line: { admit_per_second: 5 } });
  await check(page, 'failed', 'failed-in-line');
  await edit('raffle', { line: { admit_per_second: 0 } });
  await press(page, 'Join again, at the back');
  await join(null, 42, 'pm_card_authenticationRequiredOnSetup', 'Join the line');
  await check(page, 'authenticating', 'authenticating-at-entry');
  await press(page, 'Fail the check (test)');
  await see(page, 'Your bank could not confirm that it is you.');
  await press(page, 'Join the line');
  await press(page, 'Pass the check (test)');
  await reach(page, 'waiting');
  await page.reload();
  await reach(page, 'waiting');
  await edit('raffle', { line: { admit_per_second: 5 } });
  await reach(page, 'confirmed');
  await page.goto(`${origin}/?sale=raffle&as=ida-members`);
  await check(page, 'lost');
  await until(() => heard.some(({ type, data }) => type === 'line.lost' && data.buyer === 'ida-members'));

  // The link has the round from before the start was moved.
  await press(verify, 'Check');
  await see(verify, 'The shop may have moved the start.');
  await verify.getByLabel('The round that you noted').fill('1000');
  await verify.getByLabel('Your ticket').fill('1');
  await press(verify, 'Check');
  for (const text of ['The draw checks out', "drand's round 1000", '2, all in order', 'No unit of your size was free.']) await see(verify, text);
  await shoot(verify, 'verify');
  await checkAccessible(verify, 'verify');
  assert.ok((await verify.getByText('The draw checks out').boundingBox()).y > 0, 'the verdict is in view');
  await see(verify, 'counts only those who want yours');
  await verify.getByLabel('Your ticket').fill('99');
  await press(verify, 'Check');
  await see(verify, 'Ticket 99 is not in this result');
  await verify.getByLabel('A saved result').setInputFiles({ name: 'page.html', mimeType: 'text/html', buffer: Buffer.from('<html>') });
  await press(verify, 'Check');
  await see(verify, 'page.html is not a saved result.');
  const result = await admin('GET', '/sales/raffle/items/x/draw/result');
  const signature = 'b33bf3667cbd5a82de3a24b4e0e9fe5513cc1a0e840368c6e31f5fcfa79bea03f73896b25883abf2853d10337fb8fa41';
  for (const [forged, complaint] of [
    [{ beacon: { ...result.beacon, signature } }, "The signature is not drand's for that round."],
    [{ sku: 'x ' }, 'The draw is for another sale or item.'],
    [{ entrants: 4 }, 'The published order does not follow from the seed.'],
    [{ passed_over: result.passed_over.map((group) => ({ ...group, reason: 'absent' })) }, 'was passed over for no reason that holds.'],
  ]) {
    await verify.getByLabel('A saved result').setInputFiles({ name: 'result.json', mimeType: 'application/json', buffer: Buffer.from(JSON.stringify({ ...result, ...forged })) });
    await press(verify, 'Check');
    await see(verify, complaint);
  }

  // A second link in the same tab, with a commitment that the shop no longer has.
  await createSale('undrawn', { starts_at: inSeconds(7_200), line: {} });
  await verify.goto(`${gateway}/verify#sale=undrawn&sku=x&commitment=${result.commitment}`);
  await see(verify, "The shop's commitment is not the one that you noted.");
  await seeNo(verify, 'The draw does not check out');
  await page.context().close();
}

async function removedAndCalledOff() {
  await createSale('off', { line: { admit_per_second: 0 } }, { variants: [], stock: 1 });
  const page = await visit('sale=off&as=sly');
  await press(page, 'Join the line');
  await reach(page, 'waiting');
  await admin('POST', '/admin/sales/off/buyers/sly/remove', { reason: 'A bot' });
  await check(page, 'removed');
  await page.reload();
  await reach(page, 'removed');
  await admin('POST', '/admin/sales/off/cancel', { refund: true });
  await check(page, 'sale-cancelled');
  await page.context().close();
}

await runJourneys([
  aMembersRaffleThatOrdersByItself, raceAndPayInPlace, lineAndTheShopsCheckout, endsWithoutAnOrder, oneKeyThroughRetriesReloadsAndTabs,
  exchangesATokenWhileItWaits, withAStandInForStripeJs, beforeAnythingIsKnownAndInAnotherLook, removedAndCalledOff,
]);
await finish();

const screens = readFileSync(new URL('../../client/src/drop/screen.ts', import.meta.url), 'utf8');
const states = screens.match(/ScreenName =([^;]+)/)[1].match(/[a-z-]+/g);
if (!ONLY) assert.deepEqual([...checked].sort(), states.sort());
assert.ok(gzipSync(await (await fetch(`${gateway}/assets/drop.js`)).arrayBuffer()).length < 25_000);
