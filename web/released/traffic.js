// The last two minutes of buying, on all gateways and for all sales.
import { api } from './api.js';
import { chart } from './charts.js';
import { fill, h, keepCurrent, tile } from './dom.js';

const AXIS = ['2 minutes ago', 'now'];

/** @returns {HTMLElement} */
export function traffic() {
  const element = h('div', { class: 'stack' }, h('p', { class: 'loading' }, 'Loading…'));
  return keepCurrent(element, async () => {
    const { seconds, backlog } = await api('GET', '/admin/live');
    /** @type {(value: (second: any) => number) => number[]} */
    const series = (value) => seconds.map(value);
    const outcomes = [...new Set(seconds.flatMap((/** @type {any} */ second) => Object.keys(second.outcomes)))].sort();
    const last = seconds.at(-1);
    fill(
      element,
      h('h2', { class: 'part' }, 'Traffic, of all sales and gateways'),
      h('div', { class: 'tiles' },
        tile('Buy requests a second', Object.values(last.outcomes).reduce((sum, count) => sum + count, 0).toLocaleString()),
        tile('p99 latency', last.p99_ms ? `≤ ${last.p99_ms} ms` : '–'),
        tile('Payments waiting', backlog?.payments.toLocaleString() ?? 'unknown')),
      h('div', { class: 'grid' },
        chart('Buy requests a second', Object.fromEntries(outcomes.map((name) => [name, series((second) => second.outcomes[name] ?? 0)])), AXIS),
        chart('Buy latency in ms, at most', { p50: series((second) => second.p50_ms), p99: series((second) => second.p99_ms) }, AXIS)),
    );
  });
}
