import { Fragment, type VNode } from 'preact';

import { words } from './format.js';

const [WIDTH, HEIGHT, COLOURS] = [480, 130, 6];
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

interface ChartProps {
  title: string;
  /** Each has two or more values at equal steps, the latest last. */
  series: Record<string, number[]>;
  /** What to write under the first step and under the last. */
  ends: string[];
}

export function LineChart({ title, series, ends: [first, last] }: ChartProps): VNode {
  const lines = Object.entries(series).map(([name, values], index) => ({ name: words(name), values, colour: `series-${index % COLOURS}` }));
  const highest = Math.max(2, ...lines.flatMap(({ values }) => values));
  const step = 2 * 10 ** Math.floor(Math.log10(highest / 2));
  const top = Math.ceil(highest / step) * step;
  const y = (value: number): number => HEIGHT - (value / top) * HEIGHT;
  return (
    <section class="card">
      <h2>{title}</h2>
      <svg class="chart" viewBox={`-40 -8 ${WIDTH + 44} ${HEIGHT + 28}`} role="img" aria-label={title}>
        {[0, top / 2, top].map((value) => (
          <Fragment key={value}>
            <line class="rule" x2={WIDTH} y1={y(value)} y2={y(value)} />
            <text x={-6} y={y(value) + 4} text-anchor="end">{compact.format(value)}</text>
          </Fragment>
        ))}
        {lines.map(({ name, values, colour }) => <polyline key={name} class={colour} points={values.map((value, at) => `${(at * WIDTH) / (values.length - 1)},${y(value)}`).join(' ')} />)}
        <text y={HEIGHT + 16}>{first}</text>
        <text x={WIDTH} y={HEIGHT + 16} text-anchor="end">{last}</text>
      </svg>
      <div class="legend">{lines.map(({ name, values, colour }) => <span key={name} class={colour}>{`● ${name} ${(values.at(-1) ?? 0).toLocaleString()}`}</span>)}</div>
    </section>
  );
}
