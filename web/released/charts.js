// Line charts.
import { h } from './dom.js';

const [WIDTH, HEIGHT] = [480, 130];
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: (Node | string)[]) => SVGElement} */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * @param {string} title
 * @param {Record<string, number[]>} series Two or more values at equal steps, the latest last.
 * @param {string[]} ends What to write under the first step and under the last.
 * @returns {HTMLElement}
 */
export function chart(title, series, [first, last]) {
  const lines = Object.entries(series).map(([name, values]) => ({ name: name.replaceAll('_', ' '), values }));
  const highest = Math.max(2, ...lines.flatMap(({ values }) => values));
  const step = 2 * 10 ** Math.floor(Math.log10(highest / 2));
  const top = Math.ceil(highest / step) * step;
  /** @type {(value: number) => number} */
  const y = (value) => HEIGHT - (value / top) * HEIGHT;

  const rules = [0, top / 2, top].flatMap((value) => [
    svg('line', { class: 'rule', x2: WIDTH, y1: y(value), y2: y(value) }),
    svg('text', { x: -6, y: y(value) + 4, 'text-anchor': 'end' }, compact.format(value)),
  ]);
  const curves = lines.map(({ values }, index) => {
    const points = values.map((value, at) => `${(at * WIDTH) / (values.length - 1)},${y(value)}`);
    return svg('polyline', { class: `series-${index % 6}`, points: points.join(' ') });
  });
  const axis = [svg('text', { y: HEIGHT + 16 }, first), svg('text', { x: WIDTH, y: HEIGHT + 16, 'text-anchor': 'end' }, last)];
  const legend = lines.map(({ name, values }, index) => h('span', { class: `series-${index % 6}` }, `● ${name} ${(values.at(-1) ?? 0).toLocaleString()}`));
  const picture = { class: 'chart', viewBox: `-40 -8 ${WIDTH + 44} ${HEIGHT + 28}`, role: 'img', 'aria-label': title };
  return h('section', { class: 'card' }, h('h2', {}, title), svg('svg', picture, ...rules, ...curves, ...axis), h('div', { class: 'legend' }, legend));
}
