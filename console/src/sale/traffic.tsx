// The last two minutes of buying, on all gateways and for all sales.
import type { VNode } from 'preact';

import { useLive } from '../api/health.js';
import type { Schemas } from '../api/types.js';
import { LineChart } from '../ui/chart.js';
import { Tile } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';

const ENDS = ['2 minutes ago', 'now'];

function Charts({ seconds, backlog }: Schemas['Live']): VNode {
  const [outcomes, last] = [[...new Set(seconds.flatMap((second) => Object.keys(second.outcomes)))].sort(), seconds.at(-1)];
  const byOutcome = Object.fromEntries(outcomes.map((name) => [name, seconds.map((second) => second.outcomes[name] ?? 0)]));
  return (
    <>
      <h2 class="part">Traffic, of all sales and gateways</h2>
      <div class="tiles">
        <Tile label="Buy requests a second">{Object.values(last?.outcomes ?? {}).reduce((sum, count) => sum + count, 0).toLocaleString()}</Tile>
        <Tile label="p99 latency">{last?.p99_ms ? `≤ ${last.p99_ms} ms` : '–'}</Tile>
        <Tile label="Payments waiting">{backlog?.payments.toLocaleString() ?? 'unknown'}</Tile>
      </div>
      <div class="grid">
        <LineChart title="Buy requests a second" series={byOutcome} ends={ENDS} />
        <LineChart title="Buy latency in ms, at most" series={{ p50: seconds.map((second) => second.p50_ms), p99: seconds.map((second) => second.p99_ms) }} ends={ENDS} />
      </div>
    </>
  );
}

export const Traffic = (): VNode => <Loaded read={useLive(1)}>{(live) => <Charts {...live} />}</Loaded>;
