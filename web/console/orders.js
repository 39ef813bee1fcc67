// Finding an order, its history and ledger, and refunding it.
import { api, pagedTable, path } from './api.js';
import { ask, badge, button, card, choice, facts, field, form, h, loading, table, when } from './dom.js';

/** @type {Record<string, string>} */
const TONES = { confirmed: 'good', succeeded: 'good', pending: 'warn', payment_in_progress: 'warn', failed: 'bad', rejected: 'bad' };
const ORDER_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** @type {(status: string) => HTMLElement} */
const statusBadge = (status) => badge(status, TONES[status]);

/** @type {(id: string) => HTMLElement} */
export const orderLink = (id) => h('a', { href: path`#/orders/${id}` }, h('code', {}, id));

/** @type {Parameters<typeof table<any>>[1]} */
export const ORDER_COLUMNS = {
  Order: (order) => orderLink(order.id),
  Item: (order) => order.sku,
  Buyer: (order) => order.buyer,
  Amount: (order) => `${order.amount} ${order.currency}`,
  Status: (order) => statusBadge(order.status),
  Created: (order) => when(order.created_at),
};

/** @type {(order: any, reload: () => void) => HTMLElement[]} */
function details(order, reload) {
  const units = choice('Its units', 'restock', { no: 'Stay off sale', yes: 'Go back on sale' });
  const refund = () =>
    ask(`Refund ${order.amount} ${order.currency}`, [units], 'Refund', ({ restock }) =>
      api('POST', path`/admin/orders/${order.id}/refund`, { restock: restock === 'yes' }).then(reload));
  const canRefund = order.refund_status === 'failed' || (order.status === 'confirmed' && !order.refund_status);
  const summary = facts({
    Status: statusBadge(order.status),
    Refund: order.refund_status && statusBadge(order.refund_status),
    Buyer: order.buyer,
    Item: h('a', { href: path`#/sales/${order.sale}` }, `${order.quantity} × ${order.sku} in ${order.sale}`),
    Amount: `${order.amount} ${order.currency}`,
    'Hold ends': when(order.expires_at),
    Payment: order.payment_intent,
    'Request id': order.request_id,
  });
  const steps = [{ at: order.created_at, status: 'reserved', cause: 'the buyer bought it' }, ...order.history];
  const history = table(steps, { When: (step) => when(step.at), Status: (step) => statusBadge(step.status), Why: (step) => step.cause }, '');
  const ledger = table(/** @type {any[]} */ (order.ledger), {
    When: (entry) => when(entry.at),
    Kind: (entry) => entry.kind,
    Account: (entry) => entry.account,
    Amount: (entry) => entry.amount,
  }, 'No money has moved.');
  const actions = h('p', { class: 'row' }, canRefund && button('Refund…', refund, 'primary'), button('Refresh', reload));
  return [card(`Order ${order.id}`, summary, actions), h('div', { class: 'grid' }, card('History', history), card('Ledger', ledger))];
}

/** @type {(wanted: string) => HTMLElement[]} */
export function ordersPage(wanted) {
  const search = form([field('Order id or buyer', 'wanted', { value: wanted })], 'Find', (values) => {
    location.hash = path`/orders/${values.wanted.trim()}`;
  }, 'inline');
  const found = loading(async (reload) => {
    if (!wanted) return h('p', { class: 'empty' }, "Enter an order's id, or the subject of a buyer's token.");
    // A buyer's subject can look like an order's id.
    const ofBuyer = await api('GET', path`/admin/orders?buyer=${wanted}&limit=1`);
    if (ORDER_ID.test(wanted) && ofBuyer.data.length === 0) return details(await api('GET', path`/admin/orders/${wanted}`), reload);
    return card('', await pagedTable(path`/admin/orders?buyer=${wanted}`, ORDER_COLUMNS, 'This buyer has no orders.'));
  });
  return [h('h1', {}, 'Orders'), card('', search), found];
}
