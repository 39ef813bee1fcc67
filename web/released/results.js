// What a sale has sold: in all, by size and over time, and its summary. All of it is worked out from the orders.
import { api, path } from './api.js';
import { chart } from './charts.js';
import { card, fill, h, keepCurrent, longTable, table, tile, when } from './dom.js';

/** @type {(row: any) => string} */
const nameOf = ({ name, variant_name: size }) => (size ? `${name}, ${size}` : name);

/**
 * An amount in the reader's number format, with the decimals that the API gave it. A string is formatted exactly.
 * @type {(amount: `${number}`) => string}
 */
const formatAmount = (amount) => new Intl.NumberFormat(undefined, { minimumFractionDigits: amount.split('.')[1]?.length ?? 0 }).format(amount);

/** @type {(label: string, amount: `${number}`, currency: string) => HTMLElement} */
const moneyTile = (label, amount, currency) => tile(label, [formatAmount(amount), h('small', { class: 'muted' }, ` ${currency}`)]);

/** @type {(timeline: any[]) => HTMLElement} */
function timelineChart(timeline) {
  /** @type {(field: string) => number[]} */
  const soFar = (field) => timeline.reduce((sums, step) => [...sums, sums[sums.length - 1] + step[field]], [0]);
  const series = { paid: soFar('paid_units'), held: soFar('held_units'), unpaid_or_refunded: soFar('ended_units') };
  const ends = [timeline[0], timeline[timeline.length - 1]].map((step) => new Date(step.starts_at));
  const isOneDay = ends[0].toDateString() === ends[1].toDateString();
  return chart('Units ordered so far, by what became of them', series, ends.map((end) => (isOneDay ? end.toLocaleTimeString(undefined, { timeStyle: 'long' }) : end.toLocaleDateString())));
}

/** @type {(funnel: any) => HTMLElement} */
function funnelCard({ entrants, turns, orders, paid_orders: paid, orders_by_status: byStatus }) {
  const steps = Object.entries({ Entrants: entrants, 'Had a turn': turns, Orders: orders, Paid: paid }).filter(([, count]) => count !== null);
  const most = Math.max(1, ...steps.map(([, count]) => count));
  const statuses = Object.entries(byStatus).map(([status, count]) => `${count.toLocaleString()} ${status.replaceAll('_', ' ')}`).join(', ');
  return card('From entrants to paid', h('div', { class: 'narrow-table' }, table(steps, {
    Step: ([name]) => name,
    Count: ([, count]) => count.toLocaleString(),
    Share: ([name, count]) => h('meter', { value: count, max: most, 'aria-label': name }),
  }, '')), statuses && h('p', { class: 'muted' }, `Orders: ${statuses}.`));
}

/** @type {(refused: Record<string, number>) => HTMLElement} */
const refusedCard = (refused) =>
  card('Refused by the guard', h('div', { class: 'narrow-table' },
    table(Object.entries(refused), { Why: ([code]) => code.replaceAll('_', ' '), Requests: ([, count]) => count.toLocaleString() }, 'Nothing.')));

/** @type {(sale: any) => HTMLElement} */
export function results({ id, checkout, ends_at: end }) {
  const [element, tiles, chartSlot, rest] = [h('div', { class: 'stack' }, h('p', { class: 'loading' }, 'Loading…')), h('div', { class: 'tiles' }), h('div'), h('div', { class: 'grid' })];
  const bySize = longTable({
    Item: nameOf,
    Paid: (row) => row.paid_units.toLocaleString(),
    Held: (row) => row.held_units.toLocaleString(),
    Left: (row) => row.remaining.toLocaleString(),
    Revenue: (row) => formatAmount(row.revenue),
  }, nameOf, 'Nothing is on sale yet.');
  const soldOut = longTable({ Item: nameOf, 'Sold out': (row) => when(row.sold_out_at) }, nameOf, 'Nothing has sold out.');
  const [funnel, refused] = [h('div'), h('div')];
  fill(rest, h('div', { class: 'stack' }, funnel, refused), card('When each size sold out', h('div', { class: 'narrow-table' }, soldOut.element)));
  const summary = h('div', { class: 'stack' }, h('h2', { class: 'part' }, 'Summary'), rest);
  const figures = [tiles, h('div', { class: 'grid' }, card('By size', h('div', { class: 'narrow-table' }, bySize.element)), chartSlot), summary];

  return keepCurrent(element, async () => {
    const { totals, remaining, currency, items, timeline, ...more } = await api('GET', path`/admin/sales/${id}/summary`);
    fill(tiles,
      tile('Units paid', totals.paid_units.toLocaleString()),
      tile('Units held', totals.held_units.toLocaleString()),
      tile('Units left', remaining.toLocaleString()),
      moneyTile(checkout === 'shop' ? 'Revenue, taken by the shop' : 'Revenue', totals.revenue, currency),
      moneyTile('Refunded', totals.refunded, currency));
    bySize.show(items);
    chartSlot.hidden = timeline.length === 0;
    fill(chartSlot, timeline.length > 0 && timelineChart(timeline));
    summary.hidden = !(end && new Date(end) <= new Date()) && (remaining > 0 || timeline.length === 0);
    soldOut.show(items.filter((/** @type {any} */ row) => row.sold_out_at));
    fill(funnel, funnelCard(more.funnel));
    fill(refused, refusedCard(more.refused));
    if (!element.contains(tiles)) fill(element, figures);
  }, { isCostly: true });
}
