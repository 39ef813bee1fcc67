// Finding orders and entrants.
import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf, nullIfNotFound } from '../api/client.js';
import type { Order, Schemas } from '../api/types.js';
import { Choice, TextField } from '../forms/fields.js';
import { Form } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { addressOf, goTo, type Route } from '../route.js';
import { words } from '../ui/format.js';
import { Card } from '../ui/layout.js';
import { BuyerLink, SaleLink } from '../ui/links.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';
import { EraseButton } from './actions.js';
import { OrderCards } from './order.js';
import { OrderTable } from './table.js';

const ORDER_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const STATUSES: Order['status'][] = ['confirmed', 'pending', 'payment_in_progress', 'refunded', 'failed', 'expired', 'cancelled'];
const STATUS_TEXTS: Record<string, string> = { '': 'Any', ...Object.fromEntries(STATUSES.map((status) => [status, words(status)])) };
const ENTRY_COLUMNS: Columns<Schemas['FoundEntry']> = {
  Buyer: ({ sale, buyer }) => <BuyerLink sale={sale} buyer={buyer} />,
  Line: ({ sale, sku }) => <SaleLink id={sale}>{`${sku} in ${sale}`}</SaleLink>,
  Ticket: ({ ticket }) => ticket,
  'Personal data': ({ buyer }) => <EraseButton buyer={buyer} />,
};

interface Search {
  wanted: string;
  sale: string;
  status: string;
}

function Entries({ wanted }: { wanted: string }): VNode | null {
  const entries = useRead(['entries', wanted], () => bodyOf(api.GET('/admin/entries', { params: { query: { q: wanted } } })));
  if (!entries.error && !entries.data?.data.length) return null;
  return <Card title="Entries in lines"><Loaded read={entries}>{({ data }) => <Table rows={data} columns={ENTRY_COLUMNS} keyOf={({ sale, sku, ticket }) => `${sale} ${sku} ${ticket}`} />}</Loaded></Card>;
}

function Found({ wanted, sale, status }: Search): VNode {
  const search = { q: wanted || undefined, sale: sale || undefined, status: status ? (status.split(',') as Order['status'][]) : undefined };
  return (
    <>
      <Card title={wanted ? 'Found' : 'Latest'}><OrderTable search={search} empty={wanted || sale || status ? 'No order matches.' : 'No orders yet.'} /></Card>
      {wanted && <Entries wanted={wanted} />}
      {wanted && sale && <p class="muted">If that is a buyer's id, they have a page even without an order or an entry: <BuyerLink sale={sale} buyer={wanted} />.</p>}
    </>
  );
}

/** A buyer or a shop's reference can look like an order's id. */
function OrderOrFound(search: Search): VNode {
  const order = useRead(['order', search.wanted], () => bodyOf(api.GET('/admin/orders/{id}', { params: { path: { id: search.wanted } } })).catch(nullIfNotFound), { seconds: 1 });
  return <Loaded read={order}>{(found) => (found ? <OrderCards order={found} /> : <Found {...search} />)}</Loaded>;
}

export function OrdersPage({ id, query }: Route): VNode {
  const search = { wanted: id, sale: query.get('sale') ?? '', status: query.get('status') ?? '' };
  const form = useForm(null, search);
  return (
    <>
      <h1>Orders</h1>
      <Card>
        <Form state={form} class="inline" label="Find" isHarmless onSubmit={async ({ wanted, sale, status }) => goTo(addressOf('orders', wanted.trim(), { sale: sale.trim(), status }))}>
          <TextField {...form.field('wanted')} label="Buyer, name, email, order, payment or reference" type="search" isOptional />
          <TextField {...form.field('sale')} label="Sale's id" isOptional />
          <Choice {...form.field('status')} label="Status" texts={STATUS_TEXTS} />
        </Form>
      </Card>
      {ORDER_ID.test(id) ? <OrderOrFound {...search} /> : <Found {...search} />}
    </>
  );
}
