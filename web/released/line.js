// A sale's line in the console: how it stands, and its terms.
import { api, path } from './api.js';
import { ask, button, card, facts, fill, h, keepCurrent, longTable, when } from './dom.js';
import { changedJoiningValues, joiningFields, paceFields, paceValues } from './sale-fields.js';

/** @type {(sale: any, reload: () => void) => HTMLElement} */
export function lineCard({ id, line, items }, reload) {
  const steer = () =>
    ask('Steer the line', [...paceFields(line), joiningFields(line)], 'Save', (values) =>
      api('PATCH', path`/admin/sales/${id}`, { line: { ...paceValues(values), ...changedJoiningValues(values, line) } }).then(reload));
  const counts = h('div', {}, h('p', { class: 'loading' }, 'Loading…'));
  /** @type {(name: string) => (item: any) => string} */
  const count = (name) => (item) => (item[name] === null ? 'not yet' : item[name]?.toLocaleString());
  const columns = { Entrants: count('entrants'), Drawn: count('drawn'), Waiting: count('waiting'), 'In turn': count('admitted'), Ordered: count('ordered'), Lapsed: count('lapsed'), Withdrawn: count('withdrawn') };
  const sku = (/** @type {any} */ row) => h('code', { class: !('drawn' in row) && 'nested' }, row.sku);
  const list = longTable({ SKU: sku, ...columns }, (row) => `${row.item ?? ''} ${row.sku}`, 'The sale has no items yet.');
  const withVariants = (/** @type {any} */ item) => [item, ...(item.variants ?? []).map((/** @type {any} */ variant) => ({ ...variant, item: item.sku }))];
  const consequence = h('p', {}, 'The published draw will say so for ever, and shoppers can no longer tell that the shop did not rig it.');
  const drawWithout = () => ask('Draw without drand?', [consequence], 'Draw without it', () => api('POST', path`/admin/sales/${id}/draw-without-beacon`));
  const waiting = h('div', { class: 'row', hidden: true }, h('p', { class: 'warn' }, `The draw is waiting for drand's round ${line.beacon_round}.`), button('Draw without drand', drawWithout));
  const live = keepCurrent(counts, async () => {
    const { data } = await api('GET', path`/admin/sales/${id}/lines`);
    waiting.hidden = !data.some((/** @type {any} */ item) => item.awaits_beacon);
    list.show(data.flatMap(withVariants));
    if (!counts.contains(list.element)) fill(counts, list.element);
  });
  const terms = facts({
    Joining: `${when(line.opens_at)} to ${line.closes_at ? when(line.closes_at) : 'the end'}`,
    Turns: `${line.turn_seconds} s each, up to ${line.admit_per_second} a second`,
    Orders: line.auto_order ? 'Placed by each turn' : 'Placed by the shopper, in their turn',
    Randomness: line.beacon ? `The seed, and drand's round ${line.beacon_round}` : 'The seed alone',
    Commitment: h('code', {}, line.commitment),
    Result: h('a', { href: path`/verify#sale=${id}&sku=${items[0]?.sku ?? ''}&commitment=${line.commitment}` }, 'Check the draw as a shopper would'),
  });
  return card('Line', terms, waiting, live, button('Steer the line', steer));
}
