// One sale: watch it live, and steer it.
import { api, pagedTable, path, request } from './api.js';
import { chart } from './charts.js';
import { badge, button, card, everySecond, fill, h, loading, tile, toast } from './dom.js';
import { itemsCard, showRemaining } from './items.js';
import { lineCard } from './line.js';
import { ORDER_COLUMNS } from './orders.js';
import { editSale, remaining, saleState } from './sales.js';

/** @typedef {import('./items.js').Cells} Cells */

/** @type {(id: string, cells: Cells, state: HTMLElement) => HTMLElement} */
function live(id, cells, state) {
  const element = h('div', { class: 'stack' }, h('p', { class: 'loading' }, 'Loading…'));
  /** @type {{stock: number[], payments: number[]}} */
  const history = { stock: [], payments: [] };
  return everySecond(element, async () => {
    // The public view of a sale needs no Postgres, so this goes on through an outage.
    const [sale, { seconds, backlog }] = await Promise.all([fetchSale(id), api('GET', '/admin/live')]);
    history.stock = [...history.stock.slice(-120), remaining(sale)];
    history.payments = [...history.payments.slice(-120), backlog?.payments ?? history.payments.at(-1) ?? 0];
    showRemaining(sale, cells);
    fill(state, saleState(sale));

    /** @type {(value: (second: any) => number) => number[]} */
    const series = (value) => seconds.map(value);
    const outcomes = [...new Set(seconds.flatMap((/** @type {any} */ second) => Object.keys(second.outcomes)))].sort();
    const last = seconds.at(-1);
    fill(
      element,
      h('div', { class: 'tiles' },
        tile('Units remaining', remaining(sale).toLocaleString()),
        tile('Buy requests a second', Object.values(last.outcomes).reduce((sum, count) => sum + count, 0).toLocaleString()),
        tile('p99 latency', last.p99_ms ? `≤ ${last.p99_ms} ms` : '–'),
        tile('Payments waiting', backlog?.payments.toLocaleString() ?? 'unknown')),
      h('div', { class: 'grid' },
        chart('Stock', { remaining: history.stock }),
        chart('Buy requests a second, all sales and gateways', Object.fromEntries(outcomes.map((name) => [name, series((second) => second.outcomes[name] ?? 0)]))),
        chart('Buy latency in ms, at most', { p50: series((second) => second.p50_ms), p99: series((second) => second.p99_ms) }),
        chart('Payment backlog', { waiting: history.payments })),
    );
  });
}

/** The sales that only answer to a token. @type {Set<string>} */
const byInvitation = new Set();

/**
 * Without the admin's token if it can, so that a few open tabs do not use up the admin's own rate limit.
 * @type {(id: string) => Promise<any>}
 */
async function fetchSale(id) {
  const response = byInvitation.has(id) ? null : await fetch(path`/sales/${id}`, { cache: 'no-store' });
  if (response?.status === 404) byInvitation.add(id);
  return response?.ok ? response.json() : api('GET', path`/admin/sales/${id}`);
}

/** @type {(id: string) => Promise<void>} */
async function download(id) {
  const href = URL.createObjectURL(await (await request('GET', path`/admin/sales/${id}/orders.csv`)).blob());
  h('a', { href, download: `${id}-orders.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @type {(sale: any) => HTMLElement} */
const totals = ({ totals, currency, checkout }) =>
  h('div', { class: 'tiles' },
    tile('Units paid', totals.paid_units.toLocaleString()),
    tile('Units held', totals.held_units.toLocaleString()),
    tile(checkout === 'shop' ? 'Revenue, taken by the shop' : 'Revenue', `${totals.revenue} ${currency}`),
    tile('Refunded', `${totals.refunded} ${currency}`));

/** @type {(id: string) => HTMLElement[]} */
export function salePage(id) {
  /** @type {Cells} */
  const cells = new Map();
  const [state, itemsSlot] = [h('span'), h('div', { class: 'stack' })];
  const heading = loading(async (reload) => {
    const sale = await api('GET', path`/admin/sales/${id}`);
    const toggle = async () => {
      await api('POST', path`/admin/sales/${id}/${sale.paused ? 'resume' : 'pause'}`);
      toast(sale.paused ? 'The sale is running again.' : 'The sale is paused.');
      await reload();
    };
    fill(state, saleState(sale));
    fill(itemsSlot, sale.totals && totals(sale), sale.line && lineCard(sale, reload), itemsCard(sale, cells, reload));
    const actions = [button('Export orders', () => download(id), 'push'), button('Edit sale', () => editSale(sale, reload))];
    return h('div', { class: 'row' }, h('h1', {}, sale.name), state, sale.access && badge(`By invitation: ${sale.access}`), sale.one_per_card && badge('One buyer for each card'), actions, button(sale.paused ? 'Resume' : 'Pause', toggle, 'primary'));
  });
  const orders = loading(async (reload) => [await pagedTable(path`/admin/sales/${id}/orders`, ORDER_COLUMNS, 'No orders yet.'), button('Refresh', reload)]);
  return [heading, live(id, cells, state), itemsSlot, card('Orders', orders)];
}
