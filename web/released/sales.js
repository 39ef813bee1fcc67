// The list of sales.
import { pagedTable, path } from './api.js';
import { badge, card, h, loading, when } from './dom.js';

/** @type {(sale: any) => number} */
const remaining = (sale) => sale.items.reduce((/** @type {number} */ sum, /** @type {any} */ item) => sum + item.remaining, 0);

/** @type {(sale: any) => HTMLElement} */
export function saleState(sale) {
  if (sale.draft) return badge('Draft', 'warn');
  if (sale.ends_at && new Date(sale.ends_at) <= new Date()) return badge('Ended');
  if (sale.paused) return badge('Paused', 'warn');
  if (new Date(sale.starts_at) > new Date()) return badge('Scheduled');
  return remaining(sale) > 0 ? badge('Live', 'good') : badge('Sold out', 'bad');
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
    }, 'No sales yet.');
  return [h('div', { class: 'row' }, h('h1', {}, 'Sales'), h('a', { class: 'button primary push', href: '#/setup' }, 'Set up a drop')), card('', loading(list))];
}
