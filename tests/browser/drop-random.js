// Drives the drop element at random against a real gateway, in two tabs, while an admin, a rival and the network interfere.
// After every few steps both tabs must come to agree with the API by themselves. At the end, each order, charge and
// cancellation must have been asked for by a press, at the price that was on the screen.
//
// A seed fixes the choices. Which buttons there are to choose from also depends on the machine's timing.
import assert from 'node:assert/strict';

import { admin, cutNetwork, edit, finish, hammer, inSeconds, ordersOf, providerState, runJourneys, until } from './browser.js';
import { anotherTab, createSale, reopen, shopperAs, visit } from './shopper.js';
import { refusing } from './test-shop.js';

const [FIRST_SEED, LAST_SEED = FIRST_SEED] = (process.env.DROP_SEEDS ?? '1-3').split('-').map(Number);
const [ROUNDS, STEPS_PER_ROUND, LIMIT] = [10, 5, 6];
const KINDS = { race: {}, line: { line: { turn_seconds: 600 } }, raffle: { line: { auto_order: true } } };
const OPEN = ['reserved', 'pending', 'payment_in_progress'];
const STATES_OF_OPEN_ORDERS = ['pay', 'declined', 'paying', 'authenticating', 'cancelling'];
const STATES_OF_PLACES = {
  none: ['line-open', 'sold-out'],
  waiting: ['entered', 'waiting', 'leaving', 'needs-agreement', 'paused', 'authenticating'],
  sold_out: ['line-sold-out', 'lost', 'leaving', 'needs-agreement', 'paused', 'authenticating'],
  admitted: ['turn', 'ordering', 'paused'],
  lapsed: ['lapsed', 'line-open', 'sold-out', 'authenticating'],
  ordered: ['line-open', 'sold-out', 'authenticating'],
};

function randomFrom(seed) {
  let state = seed * 2_654_435_761;
  const below = (count) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  return { below, of: (list) => list[below(list.length)] };
}

/** Runs in the page. What the shopper can see, with amounts as plain decimals. */
function look() {
  const drop = document.querySelector('doorbuster-drop');
  const all = (selector) => [...(drop.shadowRoot?.querySelectorAll(selector) ?? [])].filter((element) => element.checkVisibility());
  const amountIn = (element) => element?.textContent.match(/[\d.]+$/)?.[0];
  return {
    state: drop.getAttribute('state'),
    text: all('.card')[0]?.innerText ?? '',
    price: amountIn(all('.price')[0]),
    total: amountIn(all('.terms dd')[0]),
    quantity: Number(all('label select')[0]?.value ?? 1),
    size: all(':checked + b')[0]?.textContent,
    sizes: all('.variants label').map((label) => label.textContent),
    buttons: all('button:not(.off)').map((button) => button.textContent),
  };
}

/** Runs in the page. Notes each press that the element takes, with what was on the screen at that instant. */
function notePresses(lookSource) {
  const look = new Function(`return ${lookSource}`)();
  addEventListener('click', (event) => {
    const [button] = event.composedPath();
    if (button.getAttribute?.('aria-disabled') === 'false') window.notePress({ label: button.textContent, ...look() });
  }, true);
}

/** Why a screen is not what the API says, if it is not. It shares no code with the element. */
function disagreement({ state, text, price, sizes }, { sale, orders, place }) {
  const [[item], open] = [sale.items, orders.find(({ status }) => OPEN.includes(status))];
  if (/Reconnecting/.test(text)) return 'it is still reconnecting';
  const missing = orders.find(({ id, status }) => status === 'confirmed' && !text.includes(id));
  if (missing) return `the paid order ${missing.id} is not shown`;
  if (open) return STATES_OF_OPEN_ORDERS.includes(state) && price === open.amount ? undefined : `an order of ${open.amount} is ${open.status}`;
  for (const [at, shown] of sizes.entries()) {
    const { name, price, remaining } = item.variants[at];
    if (!shown.endsWith(remaining > 0 ? ` ${remaining} left` : 'Sold out') || (shown.includes('€') && !shown.includes(`€${price}`))) return `${name} has ${remaining} left at ${price}`;
  }
  if (state === 'confirmed') return orders.some(({ status }) => status === state) ? undefined : 'no order is confirmed';
  if (['cancelled', 'failed', 'expired'].includes(state)) return orders[0]?.status === state && (!place || place.state === 'ordered') ? undefined : `the latest order is ${orders[0]?.status}`;
  if (sizes.length > 0 && !item.variants.some((variant) => variant.price === price)) return `no size costs ${price}`;
  if (sale.line) return [...STATES_OF_PLACES[place?.state ?? 'none'], ...(place ? [] : ['authenticating'])].includes(state) ? undefined : `the place is ${place?.state}`;
  const expected = sale.paused ? 'paused' : item.remaining === 0 ? 'sold-out' : 'open';
  return state === expected ? undefined : `the sale is ${expected}`;
}

/** Each press pays for at most one thing, so each is struck off as it is used. */
async function checkThatAllWasAskedFor(sale, orders, presses) {
  const [intents, unused] = [(await providerState()).payment_intents, [...presses]];
  const strike = (test, what) => {
    assert.ok(unused.some(test), `nobody asked for ${what}`);
    unused.splice(unused.findIndex(test), 1);
  };
  for (const { id, status, amount, quantity, variant } of orders) {
    const isOfOrder = ({ price }) => price === amount;
    if (sale.line?.auto_order) {
      strike((press) => /^(Enter|Join the|Change to|Agree|Save)/.test(press.label) && press.size === `EU ${variant}` && press.quantity === quantity && Number(press.total) >= Number(amount), `an entry of ${amount}`);
    } else {
      strike((press) => press.label === 'Buy now' && press.size === `EU ${variant}` && press.quantity === quantity && (press.price * quantity).toFixed(2) === amount, `an order of ${amount}`);
      if (status === 'confirmed') strike((press) => press.label === `Pay €${amount}`, `a payment of ${amount}`);
    }
    if (status === 'cancelled') strike((press) => press.label === 'Yes, cancel it' && isOfOrder(press), `a cancellation of ${amount}`);
    assert.equal(intents.filter((intent) => intent.metadata.order_id === id && intent.status === 'succeeded').length, Number(status === 'confirmed'), `charges of ${id}, which is ${status}`);
  }
  const holding = (await ordersOf(sale.id)).filter(({ status }) => status === 'confirmed' || OPEN.includes(status));
  assert.equal(sale.items[0].taken, holding.reduce((units, { quantity }) => units + quantity, 0), 'every unit that is taken is in an order');
}

async function drive(seed) {
  const [random, kind, id] = [randomFrom(seed), Object.keys(KINDS)[seed % 3], `random-${seed}`];
  const [item, shopper, presses, log] = [{ sale: id, sku: 'x' }, shopperAs(id), [], []];
  const variants = ['41', '42'].map((sku) => ({ sku, name: `EU ${sku}`, stock: 3 }));
  await createSale(id, { ...KINDS[kind], payment_tries: 2, ...(kind === 'raffle' && { starts_at: inSeconds(7_200) }) }, { price: '20.00', limit_per_buyer: LIMIT, variants });
  const first = await visit(`sale=${id}&as=${id}&seconds=20`, async (page) => {
    await page.context().exposeFunction('notePress', (press) => void presses.push(press));
    await page.context().addInitScript(notePresses, String(look));
  });
  const [tabs, browser, mends] = [[first, await anotherTab(first)], first.context(), []];
  const quickly = { timeout: 2_000 };

  const pressSomething = async (tab) => {
    const { buttons, sizes, size } = await tab.evaluate(look);
    if (sizes.length > 0 && !size) await tab.getByRole('radio').nth(random.below(2)).check(quickly);
    // The main button is the likeliest, so that runs get somewhere.
    const label = random.of([buttons[0], ...buttons]);
    if (!label) return 'nothing to press';
    const button = tab.getByRole('button', { name: label, exact: true });
    await (random.below(2) ? button.click(quickly) : hammer(button, { untilItChanges: false, ...quickly }));
    return label;
  };
  const steps = {
    pressSomething,
    pickASize: (tab) => tab.getByRole('radio').nth(random.below(2)).check(quickly),
    pickAQuantity: (tab) => tab.getByLabel('Quantity').selectOption(random.of(['1', '2']), quickly),
    pickACard: (tab) => tab.getByLabel('Test card').selectOption(random.of(['pm_card_visa', 'pm_card_chargeDeclined', 'pm_card_chargeCustomerFail', 'pm_card_authenticationRequired']), quickly),
    reload: (tab) => tab.reload().then(() => ''),
    closeAndOpen: async (tab) => void (tabs[tabs.indexOf(tab)] = await reopen(tab)),
    cutTheNetwork: async () => void mends.push((await cutNetwork(browser, random.of(['before', 'after']), { staysDown: random.below(2) === 0 })).mend),
    stopGivingTokens: async () => void (refusing.add(id) && mends.push(() => refusing.delete(id))),
    changeAPrice: () => edit(id, { items: [{ sku: 'x', variant: random.of(['41', '42']), price: `${15 + random.below(15)}.00` }] }).then(() => ''),
    pause: () => admin('POST', `/admin/sales/${id}/pause`).then(() => void mends.push(() => admin('POST', `/admin/sales/${id}/resume`))),
    restock: () => admin('POST', `/admin/sales/${id}/items/x/restock`, { variant: random.of(['41', '42']), delta: 2 }).then(() => ''),
    rivalBuys: () => shopperAs(`rival-${log.length}`).buy(item, { variant: random.of(['41', '42']) }).then(() => '', ({ code }) => code),
  };
  const weighted = [...Object.keys(steps), ...Array(14).fill('pressSomething')];
  const truth = async () => ({
    sale: await admin('GET', `/admin/sales/${id}`),
    orders: (await ordersOf(id)).filter(({ buyer }) => buyer === id),
    place: kind === 'race' ? null : await shopper.placeInLine(item),
  });

  let why;
  try {
    for (let round = 0; round < ROUNDS; round += 1) {
      if (kind === 'raffle' && round === ROUNDS / 2) await edit(id, { starts_at: inSeconds(0) });
      for (let step = 0; step < STEPS_PER_ROUND; step += 1) {
        const [name, tab] = [random.of(weighted), random.below(4) === 0 ? 1 : 0];
        // A control may be gone by the time it is reached, as it may for a person.
        log.push(`tab ${tab}: ${name} ${(await steps[name](tabs[tab]).catch((error) => (error.name === 'TimeoutError' ? 'missed' : Promise.reject(error)))) ?? ''}`);
      }
      for (const mend of mends.splice(0)) await mend();
      await until(async () => {
        const [known, screens] = [await truth(), await Promise.all(tabs.map((tab) => tab.evaluate(look)))];
        why = screens.map((screen) => disagreement(screen, known) && `${disagreement(screen, known)}, but it shows ${screen.state}: ${screen.text}`).find(Boolean);
        return !why;
      });
    }
    await browser.close();
    await until(async () => !(await truth()).orders.some(({ status, expires_at: end }) => OPEN.includes(status) && !end));
    const { sale, orders } = await truth();
    await checkThatAllWasAskedFor(sale, orders, presses);
    console.log(`seed ${seed}, a ${kind}: ${presses.length} presses, and orders that are ${orders.map(({ status }) => status).join(', ') || 'none'}`);
  } catch (error) {
    throw new Error(`${why ?? error.message}\n${log.join('\n')}`, { cause: error });
  }
}

const seeds = Array.from({ length: LAST_SEED - FIRST_SEED + 1 }, (_, at) => FIRST_SEED + at);
await runJourneys(seeds.map((seed) => Object.defineProperty(() => drive(seed), 'name', { value: `seed ${seed}` })));
assert.deepEqual((await admin('GET', '/admin/audit?provider=true')).violations, []);
await finish();
