// Why a sale was paused after a restore, and the question before it is resumed.
import type { VNode } from 'preact';

import { type PagedRead, usePagedRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { Question } from '../forms/form.js';
import { Card, Figure } from '../ui/layout.js';
import { OrderLink } from '../ui/links.js';
import { type Columns, PagedTable } from '../ui/table.js';
import { ofSale } from './data.js';

type Finding = Schemas['RestoreFinding'];

const ADVICE: Record<Finding['kind'], string> = {
  surplus_stock: 'These units count as free, but were sold or removed. Take them off the stock.',
  forgotten_order: 'The database has forgotten this order. If it was paid, ship it or refund it.',
  due_restock: 'A restock of these units was due, and may have been made and sold since. It has been withdrawn. Restock what is left of it.',
  lost_edit: 'A later change to the sale is lost, such as a price, a pause or its cancellation. Repeat it.',
  deleted_item: 'It was deleted or replaced since. Set it up again, less the forgotten orders that after-restore lists without a sale.',
  open_order: 'It is unpaid here. If it was paid since, confirm it again or refund it.',
};
const COLUMNS: Columns<Finding> = {
  Item: ({ sku, variant }) => [sku, variant].filter(Boolean).join(' '),
  Units: ({ quantity }) => <Figure of={quantity} />,
  Order: ({ kind, order }) => (order && kind === 'open_order' ? <OrderLink id={order} /> : order),
  Buyer: ({ buyer }) => buyer,
  'What to do': ({ kind }) => ADVICE[kind],
};

/** Those for which the sale is paused now. */
export function useFindings({ id, paused }: Sale): PagedRead<Finding> {
  const read = usePagedRead(['findings', id, paused], async (page) => (paused ? bodyOf(api.GET('/admin/restore-findings', { params: { query: { ...page, sale: id } } })) : { data: [], next: null }));
  return { ...read, data: read.data?.filter(({ resumed }) => !resumed) };
}

export function FindingsCard({ sale }: { sale: Sale }): VNode | null {
  const findings = useFindings(sale);
  if (!findings.data?.length) return null;
  return (
    <Card title="Paused after a restore">
      <p class="note bad" role="alert">The database has lost its latest changes. Settle these before you resume, or paid units may be sold again.</p>
      <PagedTable read={findings} columns={COLUMNS} keyOf={({ id }) => id} />
    </Card>
  );
}

export function ResumeQuestion({ sale }: { sale: Sale }): VNode {
  return (
    <Question title={`Resume ${sale.name}?`} label="Resume" onSubmit={() => api.POST('/admin/sales/{sale}/resume', ofSale(sale.id))}>
      <p>It was paused after a restore. All that the page shows as remaining will be sold, so take off the units that were paid for first.</p>
    </Question>
  );
}
