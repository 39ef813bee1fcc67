// A list of orders, newest first.
import type { VNode } from 'preact';

import { usePagedRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Order } from '../api/types.js';
import { when } from '../ui/format.js';
import { Badge, Figure, type Tone } from '../ui/layout.js';
import { BuyerLink, OrderLink } from '../ui/links.js';
import { type Columns, PagedTable } from '../ui/table.js';

const TONES: Record<string, Tone> = { confirmed: 'good', succeeded: 'good', won: 'good', pending: 'warn', payment_in_progress: 'warn', open: 'warn', failed: 'bad', rejected: 'bad', lost: 'bad' };

/** The status of an order, a refund or a dispute. */
export function StatusBadge({ status, of }: { status: string; of?: string }): VNode {
  return <Badge tone={TONES[status]}>{of ? `${of} ${status}` : status}</Badge>;
}

export const whatWasBought = ({ sku, variant, lines, sale }: Order): string => {
  const kinds = lines.length > 1 ? lines.map((line) => `${line.quantity} ${line.variant}`).join(' + ') : variant;
  return `${kinds ? `${sku}, ${kinds}` : sku} in ${sale}`;
};

export const ORDER_COLUMNS: Columns<Order> = {
  Order: ({ id }) => <OrderLink id={id} />,
  Item: whatWasBought,
  Buyer: ({ sale, buyer }) => <BuyerLink sale={sale} buyer={buyer} />,
  Amount: ({ amount, currency }) => <Figure of={`${amount} ${currency}`} />,
  Status: ({ status, dispute_status: dispute }) => <><StatusBadge status={status} /> {dispute && <StatusBadge status={dispute} of="dispute" />}</>,
  Created: (order) => when(order.created_at),
};

export function OrderTable({ search, empty }: { search: { q?: string; sale?: string; status?: Order['status'][] }; empty: string }): VNode {
  const orders = usePagedRead(['orders', search], (page) => bodyOf(api.GET('/admin/orders', { params: { query: { ...search, ...page } } })));
  return <PagedTable read={orders} columns={ORDER_COLUMNS} keyOf={({ id }) => id} empty={empty} />;
}
