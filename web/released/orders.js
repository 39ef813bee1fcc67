// Finding an order, all that has happened to it, refunding it, and erasing its buyer's data.
import { api, newKeyHeader, pagedTable, path } from './api.js';
import { ask, badge, button, card, choice, facts, field, form, h, loading, table, toast, when } from './dom.js';

/** @type {Record<string, string>} */
const TONES = { confirmed: 'good', succeeded: 'good', pending: 'warn', payment_in_progress: 'warn', failed: 'bad', rejected: 'bad', open: 'warn', won: 'good', lost: 'bad' };
const ORDER_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** @type {(status: string) => HTMLElement} */
const statusBadge = (status) => badge(status, TONES[status]);

/** @type {(id: string) => HTMLElement} */
export const orderLink = (id) => h('a', { href: path`#/orders/${id}` }, h('code', {}, id));

/** @type {(order: any) => string} */
const whatWasBought = ({ sku, variant }) => (variant ? `${sku}, ${variant}` : sku);

/** @type {Parameters<typeof table<any>>[1]} */
export const ORDER_COLUMNS = {
  Order: (order) => orderLink(order.id),
  Item: (order) => `${whatWasBought(order)} in ${order.sale}`,
  Buyer: (order) => order.buyer,
  Amount: (order) => `${order.amount} ${order.currency}`,
  Status: (order) => [statusBadge(order.status), order.dispute_status && badge(`dispute ${order.dispute_status}`, TONES[order.dispute_status])],
  Created: (order) => when(order.created_at),
};

/** @type {(order: any, reload: () => void) => void} */
function askToRefund(order, reload) {
  const key = newKeyHeader();
  const amount = field('Amount (empty: all that is left)', 'amount', { required: false, inputmode: 'decimal' });
  const units = choice('Its units, once all is refunded', 'restock', { no: 'Stay off sale', yes: 'Go back on sale' });
  const isShops = order.checkout === 'shop';
  const warning = isShops && h('p', {}, 'This only records the refund. Return the money in the shop.');
  ask(`Refund an order of ${order.amount} ${order.currency}`, [warning, amount, units], isShops ? 'Record' : 'Refund', ({ amount, restock }) =>
    api('POST', path`/admin/orders/${order.id}/refund`, { amount: amount.trim() || null, restock: restock === 'yes' }, key)
      .then(({ warnings }) => warnings && toast(`Refunded, but ${warnings.join(' ')}.`)).then(reload));
}

/**
 * What the shop's server does to a hold, for when an admin must step in.
 * @type {(order: any, reload: () => void) => HTMLElement[]}
 */
function holdButtons(order, reload) {
  /** @type {(call: string, body?: object) => Promise<void>} */
  const send = (call, body) => api('POST', path`/admin/orders/${order.id}/${call}`, body).then(reload);
  return [
    button('Confirm…', () => ask('Confirm that the shop has been paid', [field("The shop's order number", 'reference')], 'Confirm', (values) => send('confirm', values))),
    button('Extend…', () => ask('Extend the hold', [field('Seconds from now', 'seconds', { type: 'number', min: 1 })], 'Extend', ({ seconds }) => send('extend', { seconds: Number(seconds) }))),
    button('Release…', () => ask('Release the hold', [h('p', {}, 'Its units go back on sale, even if the shop is just taking the payment.')], 'Release', () => send('release'))),
  ];
}

/** @type {(buyer: string, reload: () => void) => void} */
function askToErase(buyer, reload) {
  const warning = h('p', {}, `This erases the address, email and metadata of all settled orders of ${buyer}. It cannot be undone.`);
  ask('Erase personal data', [warning], 'Erase', async () => {
    const { erased, still_open: open } = await api('POST', '/admin/buyers/erase', { buyer });
    toast(`Orders erased: ${erased}. Not settled yet, and left as they are: ${open}.`);
    reload();
  });
}

/** @type {(order: any, reload: () => void) => HTMLElement} */
function recipient({ buyer, shipping, receipt_email: email, metadata }, reload) {
  const { line1, line2, postal_code: postalCode, city, state, country } = shipping?.address ?? {};
  const address = shipping && [shipping.name, line1, line2, postalCode, city, state, country].filter(Boolean).join(', ');
  const pairs = Object.entries(metadata).map(([name, value]) => `${name}: ${value}`).join('; ');
  const known = facts({ 'Ship to': address, Phone: shipping?.phone, Email: email, Metadata: pairs || null });
  return card('Recipient', known, h('p', { class: 'row' }, button('Erase personal data…', () => askToErase(buyer, reload))));
}

/** @type {(order: any) => HTMLElement} */
function moneyBack(order) {
  const refunds = order.refunds.map((/** @type {any} */ refund) => ({ ...refund, what: refund.made_at_provider ? 'Refund made at Stripe' : 'Refund' }));
  const disputes = order.disputes.map((/** @type {any} */ dispute) => ({ ...dispute, what: `Dispute: ${dispute.reason}` }));
  return card('Refunds and disputes', table([...refunds, ...disputes], {
    What: (row) => row.what,
    Amount: (row) => row.amount,
    Status: (row) => statusBadge(row.status),
  }, 'None.'));
}

/** @type {(order: any, reload: () => void) => HTMLElement[]} */
function details(order, reload) {
  const canRefund = order.refund_status === 'failed' || order.status === 'confirmed';
  const sync = () => api('POST', path`/admin/orders/${order.id}/sync`).then(() => toast('Stripe is being asked. Refresh in a moment.'));
  const summary = facts({
    Status: statusBadge(order.status),
    Refund: order.refund_status && statusBadge(order.refund_status),
    Dispute: order.dispute_status && statusBadge(order.dispute_status),
    'Last decline': order.last_payment_error?.message,
    Buyer: order.buyer,
    Item: h('a', { href: path`#/sales/${order.sale}` }, `${order.quantity} × ${whatWasBought(order)} in ${order.sale}`),
    Amount: `${order.amount} ${order.currency}`,
    Refunded: `${order.amount_refunded} ${order.currency}`,
    'Hold ends': when(order.expires_at),
    ...(order.checkout === 'shop' ? { "The shop's order": order.reference } : { Payment: order.payment_intent }),
    'Request id': order.request_id,
  });
  const steps = [{ at: order.created_at, status: 'reserved', cause: 'the buyer bought it' }, ...order.history];
  const history = table(steps, { When: (step) => when(step.at), Status: (step) => statusBadge(step.status), Why: (step) => step.cause }, '');
  const ledger = table(/** @type {any[]} */ (order.ledger), {
    When: (entry) => when(entry.at),
    Kind: (entry) => entry.kind,
    Account: (entry) => entry.account,
    Amount: (entry) => entry.amount,
  }, order.checkout === 'shop' ? 'The shop takes the money, and keeps its own books.' : 'No money has moved.');
  const actions = h('p', { class: 'row' }, canRefund && button('Refund…', () => askToRefund(order, reload), 'primary'),
    order.checkout === 'shop' && order.status === 'pending' && holdButtons(order, reload), order.ledger.length > 0 && button('Sync with Stripe', sync), button('Refresh', reload));
  const cards = [recipient(order, reload), moneyBack(order), card('History', history), card('Ledger', ledger)];
  return [card(`Order ${order.id}`, summary, actions), h('div', { class: 'grid' }, cards)];
}

const STATUSES = ['confirmed', 'pending', 'payment_in_progress', 'refunded', 'failed', 'expired', 'cancelled'];

/** @type {(wanted: string, filters: URLSearchParams) => HTMLElement[]} */
export function ordersPage(wanted, filters) {
  const statuses = { '': 'Any', ...Object.fromEntries(STATUSES.map((status) => [status, status.replaceAll('_', ' ')])) };
  const fields = [
    field('Buyer, email, order, payment or reference', 'wanted', { type: 'search', value: wanted, required: false }),
    field("Sale's id", 'sale', { value: filters.get('sale'), required: false }),
    choice('Status', 'status', statuses, filters.get('status')),
  ];
  const search = form(fields, 'Find', ({ wanted: text, ...chosen }) => {
    const query = new URLSearchParams(Object.entries(chosen).map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));
    location.hash = `${path`/orders/${text.trim()}`}?${query}`;
  }, 'inline');
  const found = loading(async (reload) => {
    // A buyer or a shop's reference can look like an order's id.
    const order = ORDER_ID.test(wanted) && (await api('GET', path`/admin/orders/${wanted}`).catch((error) => (error.cause === 'not_found' ? null : Promise.reject(error))));
    if (order) return details(order, reload);
    const query = new URLSearchParams([...filters, ['q', wanted]]);
    return card(wanted ? 'Found' : 'Latest', await pagedTable(`/admin/orders?${query}`, ORDER_COLUMNS, wanted || filters.size > 0 ? 'No order matches.' : 'No orders yet.'));
  });
  return [h('h1', {}, 'Orders'), card('', search), found];
}
