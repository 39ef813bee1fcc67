// What a sale has sold: in all, by size and over time, and its summary. All of it is worked out from the orders.
import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { LineChart } from '../ui/chart.js';
import { amount, hasPassed, when, words } from '../ui/format.js';
import { Card, Figure, Tile } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, LongTable, Table } from '../ui/table.js';
import { ofSale } from './data.js';

type Summary = Schemas['SaleSummary'];
type SizeRow = Schemas['ItemSummary'];

const nameOf = ({ name, variant_name: size }: SizeRow): string => (size ? `${name}, ${size}` : name);

const BY_SIZE: Columns<SizeRow> = {
  Item: nameOf,
  Paid: (row) => <Figure of={row.paid_units} />,
  Held: (row) => <Figure of={row.held_units} />,
  Left: (row) => <Figure of={row.remaining} />,
  Revenue: (row) => <Figure of={amount(row.revenue)} />,
};
const SOLD_OUT: Columns<SizeRow> = { Item: nameOf, 'Sold out': (row) => when(row.sold_out_at) };
const REFUSED: Columns<[string, number]> = { Why: ([code]) => words(code), Requests: ([, count]) => <Figure of={count} /> };

function Tiles({ sale, summary: { totals, remaining, refunded_units: refundedUnits, currency } }: { sale: Sale; summary: Summary }): VNode {
  const money = (decimal: string): VNode => <>{amount(decimal)}<small class="muted"> {currency}</small></>;
  return (
    <div class="tiles">
      <Tile label="Units paid">{totals.paid_units.toLocaleString()}</Tile>
      <Tile label="Units held">{totals.held_units.toLocaleString()}</Tile>
      <Tile label="Units left">{remaining.toLocaleString()}</Tile>
      {refundedUnits > 0 && <Tile label="Units refunded">{refundedUnits.toLocaleString()}</Tile>}
      <Tile label={sale.checkout === 'shop' ? 'Revenue, taken by the shop' : 'Revenue'}>{money(totals.revenue)}</Tile>
      <Tile label="Refunded">{money(totals.refunded)}</Tile>
    </div>
  );
}

function Timeline({ steps }: { steps: Summary['timeline'] }): VNode {
  const soFar = (field: 'paid_units' | 'held_units' | 'ended_units'): number[] => steps.reduce((sums, step) => [...sums, (sums.at(-1) ?? 0) + step[field]], [0]);
  const ends = [steps[0], steps.at(-1)].map((step) => new Date(step?.starts_at ?? 0));
  const isOneDay = ends[0]?.toDateString() === ends[1]?.toDateString();
  const series = { paid: soFar('paid_units'), held: soFar('held_units'), unpaid_or_refunded: soFar('ended_units') };
  return <LineChart title="Units ordered so far, by what became of them" series={series} ends={ends.map((end) => (isOneDay ? end.toLocaleTimeString(undefined, { timeStyle: 'long' }) : end.toLocaleDateString()))} />;
}

function Funnel({ funnel: { entrants, turns, orders, paid_orders: paid, orders_by_status: byStatus } }: { funnel: Summary['funnel'] }): VNode {
  const steps = Object.entries({ Entrants: entrants, 'Had a turn': turns, Orders: orders, Paid: paid }).filter((step): step is [string, number] => step[1] !== null);
  const most = Math.max(1, ...steps.map(([, count]) => count));
  const columns: Columns<[string, number]> = { Step: ([name]) => name, Count: ([, count]) => <Figure of={count} />, Share: ([name, count]) => <meter value={count} max={most} aria-label={name} /> };
  const statuses = Object.entries(byStatus).map(([status, count]) => `${count.toLocaleString()} ${words(status)}`).join(', ');
  return <Card title="From entrants to paid"><Table rows={steps} columns={columns} isNarrow />{statuses && <p class="muted">Orders: {statuses}.</p>}</Card>;
}

function Figures({ sale, summary }: { sale: Sale; summary: Summary }): VNode {
  const { items, timeline, remaining, funnel, refused } = summary;
  const isOver = hasPassed(sale.ends_at) || (remaining === 0 && timeline.length > 0);
  return (
    <>
      <Tiles sale={sale} summary={summary} />
      <div class="grid">
        <Card title="By size"><LongTable rows={items} columns={BY_SIZE} textOf={nameOf} empty="Nothing is on sale yet." isNarrow /></Card>
        {timeline.length > 0 && <Timeline steps={timeline} />}
      </div>
      {isOver && <h2 class="part">Summary</h2>}
      {isOver && (
        <div class="grid">
          <div class="stack"><Funnel funnel={funnel} /><Card title="Refused by the guard"><Table rows={Object.entries(refused)} columns={REFUSED} empty="Nothing." isNarrow /></Card></div>
          <Card title="When each size sold out"><LongTable rows={items.filter((row) => row.sold_out_at)} columns={SOLD_OUT} textOf={nameOf} empty="Nothing has sold out." isNarrow /></Card>
        </div>
      )}
    </>
  );
}

export function Results({ sale }: { sale: Sale }): VNode {
  const summary = useRead(['summary', sale.id], () => bodyOf(api.GET('/admin/sales/{sale}/summary', ofSale(sale.id))), { seconds: 1 });
  return <Loaded read={summary}>{(data) => <Figures sale={sale} summary={data} />}</Loaded>;
}
