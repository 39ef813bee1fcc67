// One sale's page, which leads with what matters now: how ready it is, or what it has sold.
import { api, pagedTable, path } from './api.js';
import { beforeTheStart } from './before.js';
import { badge, button, card, fill, h, keepCurrent, loading } from './dom.js';
import { itemsCard, showRemaining } from './items.js';
import { lineCard } from './line.js';
import { ORDER_COLUMNS } from './orders.js';
import { results } from './results.js';
import { saleActions } from './sale-actions.js';
import { saleState } from './sales.js';
import { traffic } from './traffic.js';

/** The sales that only answer to a token. @type {Set<string>} */
const hidden = new Set();

/**
 * The public view, which needs no Postgres and so goes on through an outage. It is asked for without the admin's token if it can
 * be, so that a few open tabs do not use up the admin's own rate limit.
 * @type {(id: string) => Promise<any>}
 */
async function fetchSale(id) {
  const response = hidden.has(id) ? null : await fetch(path`/sales/${id}`, { cache: 'no-store' });
  if (response?.status === 404) hidden.add(id);
  return response?.ok ? response.json() : api('GET', path`/admin/sales/${id}`);
}

/** @type {(sale: any) => boolean} */
const hasStarted = (sale) => !sale.draft && new Date(sale.starts_at) <= new Date();

/** @type {(id: string) => HTMLElement} */
const ordersCard = (id) =>
  card('Latest orders', loading(async (reload) => [
    await pagedTable(path`/admin/orders?sale=${id}`, ORDER_COLUMNS, 'No orders yet.'),
    h('div', { class: 'row' }, button('Refresh', reload), h('a', { href: path`#/orders?sale=${id}` }, 'Search and filter them')),
  ]));

/** @type {(id: string) => HTMLElement[]} */
export function salePage(id) {
  const orders = h('div');
  const main = loading(async (reload) => {
    const sale = await api('GET', path`/admin/sales/${id}`);
    /** @type {import('./items.js').Cells} */
    const cells = new Map();
    const [state, isStarted] = [h('span', {}, saleState(sale)), hasStarted(sale)];
    const heading = h('div', { class: 'row' }, h('h1', {}, sale.name), state,
      sale.access && badge(`By invitation: ${sale.access}`), sale.one_per_card && badge('One buyer for each card'),
      h('div', { class: 'row push' }, saleActions(sale, reload)));
    const follow = async () => {
      if (sale.draft) return;
      const current = await fetchSale(id);
      showRemaining(current, cells);
      fill(state, saleState(current));
      // By this page's own copy, since the public one may be a second older.
      if (hasStarted(sale) !== isStarted) await reload();
    };
    fill(orders, !sale.draft && ordersCard(id));
    const lead = isStarted ? [results(sale)] : beforeTheStart(sale);
    return [keepCurrent(heading, follow), ...lead, itemsCard(sale, cells, reload), sale.line && lineCard(sale, reload)];
  });
  // Apart from the rest, which cannot be loaded while Postgres is away.
  return [main, traffic(), orders];
}
