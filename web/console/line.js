// A sale's line in the console: how it stands, and its terms.
import { api, path } from './api.js';
import { ask, button, card, everySecond, facts, field, fill, h, longTable, when } from './dom.js';

/** @type {(sale: any, reload: () => void) => HTMLElement} */
export function lineCard({ id, line }, reload) {
  const fields = [
    field('Turns a second; 0 holds the line', 'admit_per_second', { type: 'number', min: 0, value: line.admit_per_second }),
    field('Seconds that a turn lasts', 'turn_seconds', { type: 'number', min: 1, value: line.turn_seconds }),
    field('Entries per address (empty: any)', 'max_entries_per_address', { type: 'number', min: 1, value: line.max_entries_per_address, required: false }),
  ];
  const steer = () => ask('Steer the line', fields, 'Save', (values) => {
    const changes = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value ? Number(value) : null]));
    return api('PATCH', path`/admin/sales/${id}`, { line: changes }).then(reload);
  });
  const counts = h('div', {}, h('p', { class: 'loading' }, 'Loading…'));
  /** @type {(name: string) => (item: any) => string} */
  const count = (name) => (item) => (item[name] === null ? 'not yet' : item[name]?.toLocaleString());
  const columns = { Entrants: count('entrants'), Drawn: count('drawn'), Waiting: count('waiting'), 'In turn': count('admitted'), Ordered: count('ordered'), Lapsed: count('lapsed') };
  const sku = (/** @type {any} */ row) => h('code', { class: !('drawn' in row) && 'nested' }, row.sku);
  const list = longTable({ SKU: sku, ...columns }, (row) => `${row.item ?? ''} ${row.sku}`, 'The sale has no items yet.');
  const withVariants = (/** @type {any} */ item) => [item, ...(item.variants ?? []).map((/** @type {any} */ variant) => ({ ...variant, item: item.sku }))];
  const live = everySecond(counts, async () => {
    list.show((await api('GET', path`/admin/sales/${id}/lines`)).data.flatMap(withVariants));
    if (!counts.contains(list.element)) fill(counts, list.element);
  });
  const terms = facts({
    Joining: `${when(line.opens_at)} to ${line.closes_at ? when(line.closes_at) : 'the end'}`,
    Turns: `${line.turn_seconds} s each, up to ${line.admit_per_second} a second`,
    Commitment: h('code', {}, line.commitment),
  });
  return card('Line', terms, live, button('Steer the line', steer));
}
