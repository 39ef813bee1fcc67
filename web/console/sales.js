// The list of sales, and the forms that make and change one.
import { api, pagedTable, path } from './api.js';
import { ask, badge, button, card, checkbox, choice, field, fill, h, loading, when } from './dom.js';

/** @type {(sale: any) => number} */
export const remaining = (sale) => sale.items.reduce((/** @type {number} */ sum, /** @type {any} */ item) => sum + item.remaining, 0);

/** @type {(sale: any) => HTMLElement} */
export function saleState(sale) {
  if (sale.ends_at && new Date(sale.ends_at) <= new Date()) return badge('Ended');
  if (sale.paused) return badge('Paused', 'warn');
  if (new Date(sale.starts_at) > new Date()) return badge('Scheduled');
  return remaining(sale) > 0 ? badge('Live', 'good') : badge('Sold out', 'bad');
}

/**
 * A time in the admin's own zone.
 * @type {(label: string, name: string, iso?: string | null) => HTMLElement}
 */
function timeField(label, name, iso) {
  const local = iso && new Date(Date.parse(iso) - new Date(iso).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
  return field(label, name, { type: 'datetime-local', step: 1, required: false, value: local });
}

/** @type {(local: string) => string | null} */
const instant = (local) => (local ? new Date(local).toISOString() : null);

/** @type {(sale: any) => HTMLElement[]} */
const saleFields = (sale) => [
  field('Name', 'name', { value: sale.name }),
  h('fieldset', {}, timeField('Starts (empty: now)', 'starts_at', sale.starts_at), timeField('Ends (empty: never)', 'ends_at', sale.ends_at)),
  field('Seconds that an unpaid order is held', 'hold_seconds', { type: 'number', min: 1, value: sale.hold_seconds }),
  field('Only for tokens whose access claim has this word (empty: for everyone)', 'access', { value: sale.access, required: false }),
];

/**
 * What depends on who takes the money.
 * @type {(sale: any) => HTMLElement[]}
 */
const checkoutFields = (sale) =>
  sale.checkout === 'shop'
    ? [
        field("The shop's checkout page, where winners are sent", 'checkout_url', { type: 'url', value: sale.checkout_url, required: false }),
        field('Seconds to which the shop may extend a hold (empty: an hour, or the hold)', 'max_hold_seconds', { type: 'number', min: 1, value: sale.max_hold_seconds, required: false }),
      ]
    : [
        field('Cards that a buyer may try for one order', 'payment_tries', { type: 'number', min: 1, max: 5, value: sale.payment_tries }),
        checkbox("A card pays for only one buyer's orders of an item", 'one_per_card', sale.one_per_card),
      ];

/** @type {(values: Record<string, string>) => object} */
const saleValues = ({ name, starts_at, ends_at, hold_seconds, access, payment_tries, one_per_card, checkout_url, max_hold_seconds }) => ({
  name,
  starts_at: instant(starts_at),
  ends_at: instant(ends_at),
  hold_seconds: Number(hold_seconds),
  access: access.trim() || null,
  ...(payment_tries ? { payment_tries: Number(payment_tries), one_per_card: Boolean(one_per_card) } : { checkout_url: checkout_url || null, max_hold_seconds: Number(max_hold_seconds) || null }),
});

/** @type {(sale: any, done: () => void) => void} */
export function editSale(sale, done) {
  ask('Edit the sale', [...saleFields(sale), ...checkoutFields(sale)], 'Save', (values) => api('PATCH', path`/admin/sales/${sale.id}`, saleValues(values)).then(done));
}

function newSale() {
  const identity = h('fieldset', {}, field('Id, as in its address', 'id'), field('Currency', 'currency', { value: 'USD' }));
  const kinds = { race: 'First come, first served', line: 'A line, shuffled at the start', raffle: 'A raffle that closes at the start' };
  const [money, ofCheckout] = [choice('Who takes the money', 'checkout', { stripe: 'Doorbuster, through Stripe', shop: "The shop's own checkout" }), h('div', { class: 'stack' })];
  const showCheckout = () => fill(ofCheckout, checkoutFields({ checkout: money.querySelector('select')?.value, payment_tries: 3 }));
  money.addEventListener('change', showCheckout);
  showCheckout();
  const kind = choice('Who may buy', 'kind', kinds);
  const ofLine = h('div', { class: 'stack', hidden: true },
    checkbox('Entrants order as they join, and need not be there for their turn', 'auto_order'),
    checkbox("Draw with drand's public randomness, which the shop cannot know in advance", 'beacon'));
  kind.addEventListener('change', () => (ofLine.hidden = kind.querySelector('select')?.value === 'race'));
  ask('New sale', [identity, ...saleFields({ hold_seconds: 600 }), kind, ofLine, money, ofCheckout], 'Create', async (values) => {
    if (values.kind !== 'race' && !values.starts_at) throw new Error('Give it a start: only those who join before it are shuffled.');
    const closes = values.kind === 'raffle' ? instant(values.starts_at) : null;
    const line = values.kind === 'race' ? null : { closes_at: closes, auto_order: Boolean(values.auto_order), beacon: Boolean(values.beacon) };
    const checkout = values.checkout === 'shop' ? 'shop' : undefined;
    const sale = await api('POST', '/admin/sales', { id: values.id, currency: values.currency, line, checkout, ...saleValues(values) });
    location.hash = path`/sales/${sale.id}`;
  });
}

/** @returns {HTMLElement[]} */
export function salesPage() {
  const list = () =>
    pagedTable('/sales', {
      Sale: (sale) => h('a', { href: path`#/sales/${sale.id}` }, sale.name),
      State: saleState,
      Starts: (sale) => when(sale.starts_at),
      Items: (sale) => sale.items.length,
      Remaining: (sale) => remaining(sale).toLocaleString(),
    }, 'No sales yet. Create one, then add its items.');
  return [h('div', { class: 'row' }, h('h1', {}, 'Sales'), button('New sale', newSale, 'primary push')), card('', loading(list))];
}
