// The list of sales.
import type { VNode } from 'preact';

import { usePagedRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import { useOutage } from '../api/health.js';
import type { Sale } from '../api/types.js';
import { hasPassed, when } from '../ui/format.js';
import { Badge, Card, Figure } from '../ui/layout.js';
import { SaleLink } from '../ui/links.js';
import { ForAdmins } from '../ui/roles.js';
import { type Columns, PagedTable } from '../ui/table.js';

/** This route counts against the admin's own rate limit. */
const POLL_SECONDS = 5;

const remaining = (sale: Sale): number => sale.items.reduce((sum, item) => sum + item.remaining, 0);

export function SaleState({ sale, isStale }: { sale: Sale; isStale?: boolean }): VNode {
  if (useOutage() !== undefined || isStale) return <Badge tone="warn">Not known</Badge>;
  if (sale.draft) return <Badge tone="warn">Draft</Badge>;
  if (sale.cancellation) return <Badge tone="bad">Cancelled</Badge>;
  if (hasPassed(sale.ends_at)) return <Badge>Ended</Badge>;
  if (sale.paused) return <Badge tone="warn">Paused</Badge>;
  if (!hasPassed(sale.starts_at)) return <Badge>Scheduled</Badge>;
  return remaining(sale) > 0 ? <Badge tone="good">Live</Badge> : <Badge tone="bad">Sold out</Badge>;
}

const COLUMNS: Columns<Sale> = {
  Sale: (sale) => <SaleLink id={sale.id}>{sale.name}</SaleLink>,
  State: (sale) => <SaleState sale={sale} />,
  Starts: (sale) => when(sale.starts_at),
  Items: (sale) => <Figure of={sale.items.length} />,
  Remaining: (sale) => <Figure of={remaining(sale)} />,
};

export function SalesPage(): VNode {
  const sales = usePagedRead(['sales'], (query) => bodyOf(api.GET('/sales', { params: { query } })), POLL_SECONDS);
  return (
    <>
      <div class="row"><h1>Sales</h1><ForAdmins><a class="button primary push" href="#/setup">Set up a drop</a></ForAdmins></div>
      <Card><PagedTable read={sales} columns={COLUMNS} keyOf={({ id }) => id} empty="No sales yet." /></Card>
    </>
  );
}
