// One sale's page, which leads with what matters now: how ready it is, or what it has sold.
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';

import { useRead } from '../api/cache.js';
import { api, bodyOf, Unanswered } from '../api/client.js';
import type { Item, Sale } from '../api/types.js';
import { OrderTable } from '../orders/table.js';
import { addressOf } from '../route.js';
import { hasPassed } from '../ui/format.js';
import { Badge, Card } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { ForAdmins } from '../ui/roles.js';
import { SaleActions } from './actions.js';
import { FindingsCard } from './after-restore.js';
import { BeforeTheStart } from './before.js';
import { CancellationCard } from './cancellation.js';
import { CodesCard } from './codes.js';
import { ofSale, useSale, type VersionedSale } from './data.js';
import { ItemsCard } from './items.js';
import { LineCard } from './line.js';
import { SaleState } from './list.js';
import { Notice } from './notice.js';
import { RestocksToCome } from './restocks-to-come.js';
import { Results } from './results.js';
import { Traffic } from './traffic.js';

/** `items` with what remains of each taken from `fresh`. */
function withRemaining(items: Item[], fresh: Item[]): Item[] {
  const bySku = new Map(fresh.map((item) => [item.sku, item]));
  return items.map((item) => {
    const now = bySku.get(item.sku) ?? item;
    return { ...item, remaining: now.remaining, variants: item.variants?.map((variant) => ({ ...variant, remaining: (now.variants?.find(({ sku }) => sku === variant.sku) ?? variant).remaining })) };
  });
}

/** The shoppers' view needs no Postgres, so through its outage that says what remains. */
function useRemainingThroughOutage(sale: Sale, isDown: boolean, readAt: number): Sale {
  const shown = useRead(['shown sale', sale.id], () => bodyOf(api.GET('/sales/{sale}', ofSale(sale.id))), { enabled: isDown });
  const fresh = isDown && shown.readAt > readAt ? shown.data : undefined;
  return useMemo(() => (fresh ? { ...sale, items: withRemaining(sale.items, fresh.items) } : sale), [sale, fresh]);
}

function SaleDetails({ read, error, readAt }: { read: VersionedSale; error?: Error; readAt: number }): VNode {
  const sale = useRemainingThroughOutage(read.sale, error instanceof Unanswered, readAt);
  return (
    <>
      <div class="row">
        <h1>{sale.name}</h1>
        <SaleState sale={sale} isStale={error !== undefined} />
        {sale.access && <span class="badge">By invitation: {sale.access}</span>}
        {sale.guests && <Badge>Takes guests</Badge>}
        {sale.one_per_card && <Badge>One buyer for each card</Badge>}
        <div class="row push"><ForAdmins><SaleActions read={read} /></ForAdmins></div>
      </div>
      <Notice sale={sale} />
      <CancellationCard sale={sale} />
      <FindingsCard sale={sale} />
      {!sale.draft && hasPassed(sale.starts_at) ? <Results sale={sale} /> : <BeforeTheStart sale={sale} />}
      <ItemsCard sale={sale} />
      <RestocksToCome sale={sale} />
      {sale.line && <LineCard sale={sale} line={sale.line} />}
      <ForAdmins><CodesCard sale={sale} /></ForAdmins>
    </>
  );
}

export function SalePage({ id }: { id: string }): VNode {
  const sale = useSale(id);
  return (
    <>
      <Loaded read={sale}>{(read) => <SaleDetails read={read} error={sale.error} readAt={sale.readAt} />}</Loaded>
      <Traffic />
      {sale.data && !sale.data.sale.draft && (
        <Card title="Latest orders">
          <OrderTable search={{ sale: id }} empty="No orders yet." />
          <a href={addressOf('orders', '', { sale: id })}>Search them, or find a buyer</a>
        </Card>
      )}
    </>
  );
}
