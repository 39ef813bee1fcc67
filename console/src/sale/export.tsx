import type { VNode } from 'preact';

import { bodyOf, slowApi } from '../api/client.js';
import type { paths } from '../api/types.js';
import { Choice } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { saveFile } from '../ui/download.js';
import { counted } from '../ui/format.js';
import { toast } from '../ui/toast.js';

/** By the end of their file's name. */
const TEXTS = { 'to-ship': 'To ship: paid orders', 'for-the-books': 'For the books: paid and refunded orders', all: 'All, with those that failed, expired or were cancelled' };
const QUERIES: Record<keyof typeof TEXTS, paths['/admin/sales/{sale}/orders.csv']['get']['parameters']['query']> = {
  'to-ship': { to_ship: true },
  'for-the-books': { status: ['confirmed', 'refunded'] },
  all: {},
};

export function ExportDialog({ id }: { id: string }): VNode {
  const form = useForm<{ which: keyof typeof TEXTS }>(null, { which: 'to-ship' });
  const download = async ({ which }: typeof form.values): Promise<void> => {
    const call = slowApi.GET('/admin/sales/{sale}/orders.csv', { params: { path: { sale: id }, query: QUERIES[which] }, parseAs: 'blob' });
    saveFile(`${id}-orders-${which}.csv`, await bodyOf(call));
    const leftOut = Number((await call).response.headers.get('x-left-out'));
    if (leftOut > 0) toast(`Left out: ${counted(leftOut, 'order')} whose money is going back or was charged back.`);
  };
  return (
    <FormDialog title="Export orders" state={form} label="Download" onSubmit={download}>
      <Choice {...form.field('which')} label="Which" texts={TEXTS} />
      {form.values.which === 'to-ship' && <p class="muted">It leaves out orders whose whole refund is pending or has failed, and lost chargebacks.</p>}
    </FormDialog>
  );
}
