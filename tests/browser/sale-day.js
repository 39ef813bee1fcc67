// The person on duty in the console, and what shoppers see of it.
import assert from 'node:assert/strict';

import { answer, dialog, fill, go, open, openConsole, send } from './admin.js';
import { admin, button, cutNetwork, edit, finish, hammer, inSeconds, NASTY, ordersOf, press, runJourneys, see, seeNo, until } from './browser.js';
import { createSale, look, reach, shopperAs, visit } from './shopper.js';

const PLAIN = { variants: [], stock: 9, price: '100.00', limit_per_buyer: 4 };
const VISA = { payment_method: 'pm_card_visa' };

const saleOf = (id) => admin('GET', `/admin/sales/${id}`);

async function paid(sale, buyer, quantity = 1) {
  const { id } = await shopperAs(buyer).buy({ sale, sku: 'x' }, { ...VISA, quantity });
  await until(async () => (await admin('GET', `/admin/orders/${id}`)).status === 'confirmed');
  return id;
}

async function aNoticeReachesEveryoneAsText() {
  await createSale('told', { starts_at: inSeconds(7_200), line: {} }, PLAIN);
  const [boss, waiting, signedOut] = await Promise.all([openConsole('sales/told'), visit('sale=told&as=ann'), visit('sale=told')]);
  await reach(waiting, 'line-open');
  await press(waiting, 'Enter the draw');
  await press(boss, 'Notice');
  await answer(boss, { notice: `We start late.\n${NASTY}` });
  for (const page of [waiting, signedOut, boss]) await see(page, NASTY);
  await look(waiting, 'drop-notice');
  await press(boss, 'Notice');
  await answer(boss, { notice: '' });
  await seeNo(signedOut, 'We start late.');
  await Promise.all([boss, waiting, signedOut].map((page) => page.context().close()));
}

async function aBuyerIsExplainedRemovedAndAdmitted() {
  await createSale('desk', { line: { admit_per_second: 0 } }, { ...PLAIN, stock: 1 });
  for (const buyer of ['sly', 'ann', 'a/b c']) await shopperAs(buyer).joinLine({ sale: 'desk', sku: 'x' });
  const boss = await openConsole('orders/sly');
  await boss.getByRole('link', { name: 'sly' }).click();
  await see(boss, 'you are still waiting');
  await press(boss, 'Remove…');
  await send(boss);
  await boss.locator('[name=reason][aria-invalid=true]').waitFor();
  const cut = await cutNetwork(boss, 'after');
  await send(boss, { reason: NASTY });
  await cut.happened;
  await see(boss, 'You were removed from this sale');
  await look(boss, 'buyer-removed');

  await boss.goto(boss.url().replace(/#.*/, `#/orders/${encodeURIComponent('a/b c')}`));
  await boss.getByRole('link', { name: 'a/b c' }).click();
  await press(boss, 'Admit…');
  await fill(boss, { reason: 'Our page failed' });
  await hammer(button(dialog(boss), 'Admit'));
  await edit('desk', { line: { admit_per_second: 10 } });
  await see(boss, 'it is your turn until');
  await go(boss, 'Activity');
  await see(boss, 'Gave a/b c the next turn for x in desk: Our page failed');

  const check = await open('/verify#sale=desk&sku=x&ticket=2');
  await until(async () => (await admin('GET', '/sales/desk/items/x/draw/result')).turns?.length === 1);
  await check.reload();
  await see(check, 'The shop has stepped in');
  await see(check, 'Admitted it on');
  await look(check, 'verify-interventions');
  const result = await admin('GET', '/sales/desk/items/x/draw/result');
  await check.locator('[name=file]').setInputFiles({ name: 'result.json', mimeType: 'application/json', buffer: Buffer.from(JSON.stringify({ ...result, interventions: [] })) });
  await press(check, 'Check');
  await see(check, 'The draw does not check out');
  await Promise.all([boss, check].map((page) => page.context().close()));
}

async function aSaleIsCalledOffAfterAsking() {
  await createSale('off', {}, PLAIN);
  await paid('off', 'ann', 2);
  await shopperAs('bob').buy({ sale: 'off', sku: 'x' });
  const [boss, ann] = await Promise.all([openConsole('sales/off'), visit('sale=off&as=ann')]);
  await press(boss, 'Call off…');
  await see(boss, '1, of 200.00 EUR');
  await send(boss, { id: 'off' });
  await see(boss, 'Choose what happens to them');
  await boss.getByRole('radio', { name: 'Leave them' }).check();
  await look(boss, 'cancel-dialog');
  await hammer(button(dialog(boss), 'Call it off'));
  await see(boss, 'No order is left to work through.');
  await see(boss, '1 order still paid');
  await look(boss, 'cancelled');
  await reach(ann, 'confirmed');

  await press(boss, 'Refund all…');
  await see(boss, '1, of 200.00 EUR');
  await send(boss, { id: 'off' });
  await until(async () => String((await ordersOf('off')).map(({ status }) => status).sort()) === 'cancelled,refunded');
  await ann.reload();
  await reach(ann, 'refunded');
  await Promise.all([boss, ann].map((page) => page.context().close()));
}

async function unitsAreTakenBackOnceAndALatePaymentRetakes() {
  await createSale('back', {}, PLAIN);
  const boss = await openConsole(`orders/${await paid('back', 'ann', 3)}`);
  await press(boss, 'Refund…');
  await send(boss, { quantity: '4' });
  await boss.locator('[name=quantity][aria-invalid=true]').waitFor();
  await dialog(boss).getByLabel('Those units').selectOption('yes');
  const cut = await cutNetwork(boss, 'after');
  await send(boss, { quantity: '1' });
  await cut.happened;
  await boss.reload();
  await press(boss, 'Refund…');
  await see(boss, 'A refund of 1 unit on');
  await look(boss, 'take-back');
  await answer(boss);
  await see(boss, '1 of 3');
  assert.equal((await saleOf('back')).items[0].taken, 2);

  await createSale('late', { checkout: 'shop' }, PLAIN);
  const hold = await shopperAs('bob').buy({ sale: 'late', sku: 'x' });
  await boss.goto(boss.url().replace(/#.*/, `#/orders/${hold.id}`));
  await press(boss, 'Extend…');
  await answer(boss, { seconds: '900', reference: 'A-1' });
  await admin('POST', `/admin/orders/${hold.id}/release`);
  await press(boss, 'Paid late…');
  await answer(boss);
  await see(boss, `it was bought in place of ${hold.id}`);
  await boss.context().close();
}

async function timesAreOnTheSalesClock() {
  await createSale('waves', {}, { ...PLAIN, stock: 0 });
  const [boss, ann] = await Promise.all([openConsole('sales/waves'), visit('sale=waves&as=ann')]);
  await press(boss, 'Edit sale');
  await dialog(boss).locator('[name=time_zone]').selectOption('America/New_York');
  await fill(boss, { ends_at: '2099-11-01T01:30' });
  await dialog(boss).getByLabel('this time comes twice').selectOption({ index: 1 });
  await answer(boss);
  assert.equal((await saleOf('waves')).ends_at, '2099-11-01T06:30:00Z');

  await press(boss, 'Restock');
  await send(boss, { delta: '5', at: '2001-07-01T18:00' });
  await boss.locator('[name=at][aria-invalid=true]').waitFor();
  await answer(boss, { at: '2099-07-01T18:00' });
  assert.deepEqual((await saleOf('waves')).scheduled_restocks.map(({ at }) => at), ['2099-07-01T22:00:00Z']);
  await see(ann, 'More go on sale in');
  await look(ann, 'drop-more-coming');
  await look(boss, 'restock-to-come');
  await press(boss, 'Withdraw…');
  await send(boss);
  await seeNo(ann, 'More go on sale in');
  await admin('POST', '/admin/sales/waves/items/x/restock', { delta: 1, at: inSeconds(3) });
  await reach(ann, 'open');
  await Promise.all([boss, ann].map((page) => page.context().close()));
}

await runJourneys([aNoticeReachesEveryoneAsText, aBuyerIsExplainedRemovedAndAdmitted, aSaleIsCalledOffAfterAsking, unitsAreTakenBackOnceAndALatePaymentRetakes, timesAreOnTheSalesClock]);
await finish();
