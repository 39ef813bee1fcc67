// The plugin between real Vendure and real Doorbuster.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { isRefusal } from 'doorbuster-client';

import { Customer } from './customer.mjs';
import { startDoorbuster, startUnreliableNetwork, startVendure } from './servers.mjs';

const require = createRequire(import.meta.url);
const { EventBus, TransactionalConnection } = require('@vendure/core');
const { HoldLostEvent, REFUSALS } = require('../dist');

const CUSTOMERS = 200;
const PATIENCE = { timeout: 300_000 };
let doorbuster, network, vendure, customers;

const sql = (query) => vendure.server.app.get(TransactionalConnection).rawConnection.query(query);

async function admin(method, path, body) {
  const { URL: url, ADMIN_TOKEN: token } = doorbuster.env;
  const response = await fetch(url + path, { method, headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(body) });
  assert.ok(response.ok, `${method} ${path}: ${response.status}`);
  return response.json();
}

async function until(holds) {
  while (!(await holds())) await sleep(100);
}

const untilStatus = (hold, status) => until(async () => (await admin('GET', `/admin/orders/${hold.id}`)).status === status);
const holdCap = (customer) => customer.doorbuster.buy({ sale: 'caps', sku: 'cap' }, { variant: 'S' });

before(async () => {
  doorbuster = await startDoorbuster();
  network = await startUnreliableNetwork(doorbuster.env.URL);
  const options = { gateway: network.url, jwtSecret: doorbuster.env.JWT_SECRET, retrySeconds: 1 };
  vendure = await startVendure(doorbuster.env.DATABASE_URL, options, CUSTOMERS);
  customers = [];
  for (const { emailAddress } of await sql('SELECT "emailAddress" FROM customer ORDER BY id')) {
    customers.push(await new Customer(vendure.shopApi, doorbuster.env.URL).signIn(emailAddress));
  }
  assert.equal(customers.length, CUSTOMERS);
  const sale = (id, sku, sizes, stock, more) =>
    admin('POST', '/admin/sales', { id, name: id, currency: 'USD', checkout: 'shop', items: [{ sku, name: sku, price: '1.00', variants: sizes.map((size) => ({ sku: size, stock })) }], ...more });
  await sale('drop', 'runner', ['42', '43'], 5, { hold_seconds: 8 });
  await sale('caps', 'cap', ['S', 'M'], 50);
}, PATIENCE);

after(async () => {
  await vendure?.server.destroy();
  network?.stop();
  await doorbuster?.stop();
});

test('200 customers want 10 pairs, and both systems end with the same 10 orders', PATIENCE, async () => {
  // Each confirm is first refused, and then its answer is lost.
  const confirms = new Map();
  network.fate = (path) => (path.endsWith('/confirm') ? (['refuse', 'lose'][confirms.set(path, (confirms.get(path) ?? 0) + 1).get(path) - 1] ?? 'pass') : 'pass');
  const counts = { winners: 0, paid: 0, abandoned: 0, gaveUp: 0, secondCards: 0 };

  const checkOut = async (customer, hold) => {
    const [kind, cart] = [counts.winners++ % 4, await customer.add(hold.variant, hold.id)];
    if (kind === 0) return (counts.abandoned += 1);
    // On a slow machine a hold can run out on the way, which is one more cart that is left.
    if (cart.errorCode || (await customer.checkOut()).errorCode) return 0;
    if (kind < 3) assert.equal((await customer.pay({ shouldDecline: true })).errorCode, 'PAYMENT_DECLINED_ERROR');
    if (kind === 1) {
      await customer.goTo('AddingItems');
      await customer.remove(cart.lines[0]);
      return (counts.gaveUp += 1);
    }
    assert.equal((await customer.pay()).state, 'PaymentSettled');
    counts.secondCards += Number(kind === 2);
    return (counts.paid += 1);
  };
  const shop = async (customer, number) => {
    const size = ['42', '43'][number % 2];
    while (counts.paid < 10) {
      const hold = await customer.doorbuster.buy({ sale: 'drop', sku: 'runner' }, { variant: size }).catch((error) => assert.ok(isRefusal(error, 'sold_out'), error));
      if (hold) return checkOut(customer, hold);
      await sleep(500 + Math.random() * 3000);
    }
    return assert.equal((await customer.add(size, null)).interceptorError, REFUSALS.noHold);
  };
  await Promise.all(customers.map(shop));
  assert.ok(counts.abandoned > 0 && counts.gaveUp > 0 && counts.secondCards > 0, JSON.stringify(counts));

  await until(async () => (await sql(`SELECT FROM doorbuster_hold_claim WHERE state = 'paid'`)).length === 0);
  const placed = await sql(`
    SELECT o.code AS reference, o."customerId"::text AS buyer, l."customFieldsDoorbusterhold" AS id, l.quantity, v."customFieldsDoorbustervariant" AS variant
    FROM "order" o JOIN order_line l ON l."orderId" = o.id JOIN product_variant v ON v.id = l."productVariantId" WHERE o."orderPlacedAt" IS NOT NULL`);
  const { data } = await admin('GET', '/admin/sales/drop/orders?limit=1000');
  const confirmed = data.filter(({ status }) => status === 'confirmed').map(({ reference, buyer, id, quantity, variant }) => ({ reference, buyer, id, quantity, variant }));
  const byId = (a, b) => a.id.localeCompare(b.id);
  assert.deepEqual(placed.sort(byId), confirmed.sort(byId));
  assert.deepEqual(placed.map(({ variant }) => variant).sort(), [...Array(5).fill('42'), ...Array(5).fill('43')]);
  assert.equal((await sql(`SELECT FROM payment WHERE state = 'Settled'`)).length, 10);
  assert.ok(confirms.size === 10 && [...confirms.values()].every((tries) => tries >= 3));
  assert.equal(data.filter(({ status }) => status === 'cancelled').length, counts.gaveUp);
  assert.equal((await admin('GET', '/admin/audit')).ok, true);

  network.fate = () => 'pass';
  for (const customer of customers.slice(0, 6)) await customer.remove();
});

test("a drop's product enters a cart only with the customer's own hold, in that size and quantity", PATIENCE, async () => {
  const [ann, bob] = customers;
  const hold = await holdCap(ann);
  for (const [result, refusal] of [
    [await bob.add('S', hold.id), 'noHold'],
    [await new Customer(vendure.shopApi, doorbuster.env.URL).add('S', hold.id), 'noHold'],
    [await ann.add('S', '../../audit'), 'noHold'],
    [await ann.add('S', hold.id.toUpperCase()), 'noHold'],
    [await ann.add('S', hold.id.replaceAll('-', '')), 'noHold'],
    [await ann.add('42', hold.id), 'noHold'],
    [await ann.add('M', hold.id), 'wrongChoice'],
    [await ann.add('S', hold.id, 2), 'wrongChoice'],
  ]) {
    assert.equal(result.interceptorError, REFUSALS[refusal]);
  }
  const [line] = (await ann.add('S', hold.id)).lines;
  assert.equal((await ann.add('S', hold.id)).interceptorError, REFUSALS.inUse);
  assert.equal((await ann.adjust(line, 2)).interceptorError, REFUSALS.wrongChoice);

  // Other products need no hold, and naming somebody's does nothing to it.
  await bob.remove((await bob.add('socks', hold.id)).lines[0]);
  assert.equal((await ann.checkOut()).state, 'ArrangingPayment');
  assert.equal((await ann.pay()).state, 'PaymentSettled');
  await untilStatus(hold, 'confirmed');
  assert.equal((await ann.add('S', hold.id)).interceptorError, REFUSALS.ended);
});

test('each way of giving up releases its hold', PATIENCE, async () => {
  const cy = customers[2];
  for (const remove of [(line) => cy.remove(line), (line) => cy.adjust(line, 0), () => cy.remove(), () => cy.checkOut().then(() => cy.goTo('Cancelled'))]) {
    const hold = await holdCap(cy);
    await remove((await cy.add('S', hold.id)).lines[0]);
    await untilStatus(hold, 'cancelled');
    await until(async () => (await admin('GET', '/admin/sales/caps')).items[0].remaining === 99);
  }
});

test('nobody is charged whose hold has ended, is in another order, or cannot be checked', PATIENCE, async () => {
  const di = customers[3];
  const hold = await holdCap(di);
  await di.add('S', hold.id);
  await sql(`INSERT INTO doorbuster_hold_claim ("holdId", "orderId", reference, state) VALUES ('${hold.id}', 0, 'other', 'paying')`);
  assert.equal((await di.checkOut()).transitionError, REFUSALS.inUse);
  await sql(`DELETE FROM doorbuster_hold_claim WHERE reference = 'other'`);
  assert.equal((await di.checkOut()).state, 'ArrangingPayment');
  await assert.rejects(di.doorbuster.cancel(hold.id), { code: 'invalid_state' });

  network.fate = () => 'refuse';
  assert.equal((await di.pay()).paymentErrorMessage, REFUSALS.unreachable);
  network.fate = () => 'pass';
  await admin('POST', `/admin/orders/${hold.id}/release`);
  assert.equal((await di.pay()).paymentErrorMessage, REFUSALS.ended);
});

test('an order that costs nothing is not placed once its hold has ended', PATIENCE, async () => {
  const flo = customers[5];
  const hold = await holdCap(flo);
  await flo.add('S', hold.id);
  const { code } = await flo.checkOut();
  await sql(`UPDATE "order" SET "subTotalWithTax" = 0, "shippingWithTax" = 0 WHERE code = '${code}'`);
  await admin('POST', `/admin/orders/${hold.id}/release`);
  assert.equal((await flo.goTo('PaymentSettled')).transitionError, REFUSALS.ended);
});

test('a mixed hold is paid for whole or not at all', PATIENCE, async () => {
  await admin('PATCH', '/admin/sales/caps', { mixed_orders: true, items: [{ sku: 'cap', limit_per_buyer: 3 }] });
  const gil = customers[7];
  await gil.remove();
  const hold = await gil.doorbuster.buy({ sale: 'caps', sku: 'cap' }, { lines: [{ variant: 'S', quantity: 2 }, { variant: 'M' }] });
  assert.equal((await gil.add('S', hold.id, 3)).interceptorError, REFUSALS.wrongChoice);
  await gil.add('S', hold.id, 2);
  const { lines } = await gil.add('M', hold.id);
  await gil.remove(lines.at(-1));
  assert.equal((await gil.checkOut()).transitionError, REFUSALS.incomplete);
  await gil.add('M', hold.id);
  await gil.checkOut();
  assert.equal((await gil.pay()).state, 'PaymentSettled');
  await untilStatus(hold, 'confirmed');
});

test('a late payment takes its unit again if it is free, and otherwise the shop hears of it', PATIENCE, async () => {
  const ed = customers[4];
  const [hold, lost] = [await holdCap(ed), []];
  vendure.server.app.get(EventBus).ofType(HoldLostEvent).subscribe(({ holdId }) => lost.push(holdId));
  // A hold that was given up, and is then named on another product, is no loss.
  const other = customers[1];
  const givenUp = await holdCap(other);
  const [line] = (await other.add('S', givenUp.id)).lines;
  await other.checkOut();
  await other.goTo('AddingItems');
  await other.remove(line);
  await untilStatus(givenUp, 'cancelled');
  await other.add('socks', givenUp.id);
  await other.checkOut();
  assert.equal((await other.pay()).state, 'PaymentSettled');

  const payWhileHoldEnds = async (customer, { id }, meanwhile) => {
    await customer.add('S', id);
    const { code } = await customer.checkOut();
    assert.equal((await admin('GET', `/admin/orders/${id}`)).bound_to, code);
    network.fate = (path) => (path.endsWith('/confirm') ? 'refuse' : 'pass');
    assert.equal((await customer.pay()).state, 'PaymentSettled');
    await admin('POST', `/admin/orders/${id}/release`);
    await meanwhile?.();
    network.fate = () => 'pass';
    return code;
  };
  await customers[6].remove();
  const code = await payWhileHoldEnds(customers[6], await holdCap(customers[6]));
  await until(async () => (await admin('GET', `/admin/orders?q=${code}&status=confirmed`)).data.length === 1);

  await payWhileHoldEnds(ed, hold, async () => {
    const small = async () => (await admin('GET', '/admin/sales/caps')).items[0].variants[0];
    await until(async () => (({ stock, taken, remaining }) => stock - taken === remaining)(await small()));
    await admin('POST', '/admin/sales/caps/items/cap/restock', { variant: 'S', delta: -(await small()).remaining });
  });
  await until(() => lost.length > 0);
  assert.deepEqual(lost, [hold.id]);
});
