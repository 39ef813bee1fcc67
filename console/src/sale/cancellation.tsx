// Calling a sale off, and how far that has come.
import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Sale } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { Options, TextField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { addressOf } from '../route.js';
import { DialogButton } from '../ui/dialog.js';
import { amount, counted, when } from '../ui/format.js';
import { Card, Facts } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { ofSale } from './data.js';

/** For a sale that is cancelled already, it only offers the refunds. */
export function CancelDialog({ sale }: { sale: Sale }): VNode {
  const form = useForm(null, { paid: sale.cancellation ? 'refund' : '', id: '' });
  const preview = useRead(['cancellation', sale.id], () => bodyOf(api.GET('/admin/sales/{sale}/cancel', ofSale(sale.id))));
  const cancel = async ({ paid, id }: typeof form.values): Promise<void> => {
    if (!preview.data) throw new Error('Its orders are still being counted.');
    if (!paid) throw new FieldError('paid', 'choose what happens to them');
    if (id.trim() !== sale.id) throw new FieldError('id', `must be ${sale.id}`);
    await api.POST('/admin/sales/{sale}/cancel', { ...ofSale(sale.id), body: { refund: paid === 'refund' } });
  };
  const choices: Record<string, [string, string]> = {
    refund: ['Refund them all', sale.checkout === 'shop' ? 'The shop is told to. It took the money, so only it can.' : "At Stripe's pace. This cannot be stopped."],
    keep: ['Leave them', 'They stay paid. You can still refund them later.'],
  };
  return (
    <FormDialog title={sale.cancellation ? 'Refund all paid orders?' : `Call off ${sale.name}?`} state={form} label={sale.cancellation ? 'Refund all' : 'Call it off'} onSubmit={cancel}>
      {!sale.cancellation && <p>It ends for good, with its lines and its unpaid orders. A payment that is under way is refunded. Shoppers and the shop are told.</p>}
      <Loaded read={preview}>
        {(counts) => <Facts of={{ Entries: sale.line !== null && counts.entrants.toLocaleString(), 'Unpaid orders': counts.unpaid_orders.toLocaleString(), 'Paid orders': `${counts.paid_orders.toLocaleString()}, of ${amount(counts.paid_amount)} ${sale.currency}` }} />}
      </Loaded>
      {!sale.cancellation && <Options {...form.field('paid')} label="Paid orders" texts={choices} />}
      <TextField {...form.field('id')} label={`The sale's id, to make sure: ${sale.id}`} />
    </FormDialog>
  );
}

export function CancellationCard({ sale }: { sale: Sale }): VNode | null {
  if (!sale.cancellation) return null;
  const [{ at, refund }, left, stillPaid] = [sale.cancellation, sale.cancellation.orders_left ?? 0, sale.cancellation.still_paid ?? 0];
  const whyStillPaid = !refund ? '' : sale.checkout === 'shop' ? ': the shop has yet to refund them' : ': their refunds failed, or they were charged back';
  return (
    <Card title={`Cancelled on ${when(at, sale.time_zone)}`}>
      <p role="status">{left > 0 ? `${counted(left, 'order')} still to be ${refund ? 'ended or refunded' : 'ended'}.` : 'No order is left to work through.'}</p>
      {stillPaid > 0 && <p class={refund ? 'note warn' : 'note'}><a href={addressOf('orders', '', { sale: sale.id, status: 'confirmed' })}>{counted(stillPaid, 'order')} still paid</a>{whyStillPaid}.</p>}
      {stillPaid > 0 && !refund && <div class="row"><DialogButton label="Refund all…"><CancelDialog sale={sale} /></DialogButton></div>}
    </Card>
  );
}
