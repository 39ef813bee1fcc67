// Refunding an order, and what has gone back of it.
import type { VNode } from 'preact';

import { api, bodyOf } from '../api/client.js';
import type { OrderDetails } from '../api/types.js';
import { EarlierAttempt, useSafeRepeat } from '../forms/earlier-attempt.js';
import { AmountField, Choice, NumberField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { readAmount } from '../forms/numbers.js';
import { useForm } from '../forms/state.js';
import { counted, sentence } from '../ui/format.js';
import { Figure } from '../ui/layout.js';
import { type Columns, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { StatusBadge } from './table.js';

const UNITS = { no: 'Stay off sale', yes: 'Go back on sale' };

interface RefundValues {
  amount: string;
  quantity?: string;
  variant?: string;
  restock: keyof typeof UNITS;
}

const COLUMNS: Columns<{ what: string; amount: string; status: string }> = {
  What: ({ what }) => what,
  Amount: ({ amount }) => <Figure of={amount} />,
  Status: ({ status }) => <StatusBadge status={status} />,
};

export function MoneyBackTable({ order: { refunds, disputes } }: { order: OrderDetails }): VNode {
  const rows = [
    ...refunds.map((refund) => ({ ...refund, what: refund.made_at_provider ? 'Refund made at Stripe' : refund.quantity ? `Refund of ${counted(refund.quantity, 'unit')}${refund.variant ? ` of ${refund.variant}` : ''}` : 'Refund' })),
    ...disputes.map((dispute) => ({ ...dispute, what: `Dispute: ${dispute.reason}` })),
  ];
  return <Table rows={rows} columns={COLUMNS} empty="None." isNarrow />;
}

export function RefundDialog({ order }: { order: OrderDetails }): VNode {
  const [{ id, currency, refunds, refundable }, isShops] = [order, order.checkout === 'shop'];
  // Without a quantity, units go back only with the refund that completes the amount, so the choice is carried on to the next.
  const restock = refunds.findLast((refund) => !refund.made_at_provider && !refund.quantity)?.restock ? 'yes' : 'no';
  const { earlier, initial, send } = useSafeRepeat<RefundValues>(`refund ${id}`, { amount: '', quantity: '', variant: '', restock });
  const form = useForm(`refund ${id}`, initial);
  const { quantity = '', variant = '' } = form.values;
  const variants = Object.fromEntries(order.lines.map((line) => [line.variant, `${line.variant}, at ${line.price}`]));
  const refund = async (values: RefundValues): Promise<void> => {
    const what = values.quantity ? { quantity: Number(values.quantity), variant: values.variant || undefined } : { amount: values.amount.trim() ? readAmount('amount', values.amount, currency) : null };
    const body = { ...what, restock: values.restock === 'yes' };
    const answer = await send(values, (key) => bodyOf(api.POST('/admin/orders/{id}/refund', { params: { path: { id }, header: { 'Idempotency-Key': key } }, body })));
    const done = earlier ? 'With the earlier try, this is one refund.' : isShops ? 'The refund is recorded.' : 'The refund is on its way.';
    toast([done, ...(answer.warnings ?? []).map(sentence)].join(' '));
  };
  return (
    <FormDialog title={`Refund up to ${refundable} ${currency}`} state={form} label={isShops ? 'Record' : 'Refund'} onSubmit={refund} fieldByCode={{ invalid_state: 'amount' }}>
      {isShops && <p>This only records the refund. Return the money in the shop.</p>}
      {earlier && <EarlierAttempt at={earlier.at}>{`A refund of ${earlier.values.quantity ? counted(Number(earlier.values.quantity), 'unit') : earlier.values.amount || 'all that was left'}`}</EarlierAttempt>}
      {refunds.length > 0 && <><p>The order was {order.amount} {currency}. So far:</p><MoneyBackTable order={order} /></>}
      {order.quantity > 1 && <NumberField {...form.field('quantity')} value={quantity} label={`Units to take back, at their price (of ${order.returnable}; empty: refund an amount)`} min={1} isOptional />}
      {quantity && order.lines.length > 1 && <Choice {...form.field('variant')} value={variant} label="Of which variant" texts={{ '': 'Choose one', ...variants }} />}
      {!quantity && <AmountField {...form.field('amount')} label="Amount (empty: all that is left)" isOptional />}
      <Choice {...form.field('restock')} label={quantity ? 'Those units' : 'Its units, once all is refunded'} texts={UNITS} />
    </FormDialog>
  );
}
