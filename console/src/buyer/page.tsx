// One buyer in one sale: what happened to them, and what to tell them.
import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { ORDER_COLUMNS } from '../orders/table.js';
import type { Route } from '../route.js';
import { useSale } from '../sale/data.js';
import { when, words } from '../ui/format.js';
import { Badge, Card, Facts } from '../ui/layout.js';
import { SaleLink } from '../ui/links.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';
import { BuyerActions, ofBuyer } from './actions.js';

function EntryCard({ entry, zone }: { entry: Schemas['BuyerEntry']; zone: string | null }): VNode {
  const turns: Columns<Schemas['BuyerTurn']> = {
    'Turn began': (turn) => when(turn.began_at, zone),
    Until: (turn) => when(turn.ends_at, zone),
    ...(entry.variant !== null && { Variant: (turn: Schemas['BuyerTurn']) => turn.variant }),
    'How it ended': ({ outcome, lapse_reason: reason }) => words(reason ?? outcome ?? 'it is open'),
  };
  return (
    <Card title={`Ticket ${entry.ticket} for ${[entry.sku, entry.variant].filter(Boolean).join(', ')}`}>
      <Facts of={{
        State: <Badge>{entry.state}</Badge>,
        Entered: when(entry.entered_at, zone),
        Rank: entry.rank ? `${entry.rank.toLocaleString()} of ${entry.entrants.toLocaleString()}${entry.entered_after_draw ? ', after the draw' : ''}` : 'Not drawn yet',
        'Passed over while away': entry.passed_over_at !== null && when(entry.passed_over_at, zone),
        ...Object.fromEntries(entry.interventions.map(({ kind, at, reason }) => [kind === 'removed' ? 'Removed' : 'Admitted', `${when(at, zone)}: ${reason}`])),
      }} />
      <Table rows={entry.turns} columns={turns} empty="No turn so far." />
    </Card>
  );
}

function Details({ sale, page }: { sale: Sale; page: Schemas['BuyerInSale'] }): VNode {
  return (
    <>
      <div class="row">
        <h1>{page.buyer} in <SaleLink id={sale.id}>{sale.name}</SaleLink></h1>
        <div class="row push"><BuyerActions sale={sale} page={page} /></div>
      </div>
      {page.removal && <p class="note warn">Removed on {when(page.removal.at, sale.time_zone)}: {page.removal.reason}</p>}
      <Card title="What to tell them"><p>{page.answer}</p></Card>
      {page.entries.map((entry) => <EntryCard key={`${entry.sku} ${entry.ticket}`} entry={entry} zone={sale.time_zone} />)}
      <Card title="Their orders"><Table rows={page.orders} columns={ORDER_COLUMNS} keyOf={({ id }) => id} empty="None in this sale." /></Card>
    </>
  );
}

export function BuyerPage({ id: buyer, query }: Route): VNode {
  const id = query.get('sale') ?? '';
  const [sale, page] = [useSale(id), useRead(['buyer', id, buyer], () => bodyOf(api.GET('/admin/sales/{sale}/buyers/{buyer}', ofBuyer(id, buyer))))];
  return <Loaded read={page}>{(found) => <Loaded read={sale}>{(read) => <Details sale={read.sale} page={found} />}</Loaded>}</Loaded>;
}
