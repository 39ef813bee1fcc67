// One order, and all that has happened to it.
import type { VNode } from 'preact';

import { api } from '../api/client.js';
import type { OrderDetails, Schemas } from '../api/types.js';
import { ActionTable } from '../operations/activity.js';
import { Button } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { when, words } from '../ui/format.js';
import { Card, Facts, Figure } from '../ui/layout.js';
import { BuyerLink, SaleLink } from '../ui/links.js';
import { ForAdmins } from '../ui/roles.js';
import { type Columns, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { ConfirmDialog, EraseButton, HoldButtons, ofOrder } from './actions.js';
import { CorrectDialog } from './correct.js';
import { MoneyBackTable, RefundDialog } from './refund.js';
import { StatusBadge, whatWasBought } from './table.js';

const HISTORY: Columns<Schemas['HistoryEntry']> = { When: ({ at }) => when(at), Status: ({ status }) => <StatusBadge status={status} />, Why: ({ cause }) => cause };
const LINES: Columns<Schemas['OrderLine']> = { Variant: ({ variant }) => variant, Units: ({ quantity }) => <Figure of={quantity} />, Each: ({ price }) => <Figure of={price} />, 'Taken back': (line) => <Figure of={line.quantity_returned} /> };
const LEDGER: Columns<Schemas['LedgerEntry']> = { When: ({ at }) => when(at), Kind: ({ kind }) => words(kind), Account: ({ account }) => account, Amount: ({ amount }) => <Figure of={amount} /> };

function Summary({ order }: { order: OrderDetails }): VNode {
  const isShops = order.checkout === 'shop';
  const sync = (): Promise<void> => api.POST('/admin/orders/{id}/sync', ofOrder(order)).then(() => toast('Stripe is being asked. What it says shows here in a moment.'));
  return (
    <Card title={`Order ${order.id}`}>
      <Facts of={{
        Status: <StatusBadge status={order.status} />,
        Refund: order.refund_status && <StatusBadge status={order.refund_status} />,
        Dispute: order.dispute_status && <StatusBadge status={order.dispute_status} />,
        'Last decline': order.last_payment_error?.message,
        Buyer: <BuyerLink sale={order.sale} buyer={order.buyer} />,
        Item: <SaleLink id={order.sale}>{`${order.quantity} × ${whatWasBought(order)}`}</SaleLink>,
        'Taken back': order.quantity_returned > 0 && `${order.quantity_returned} of ${order.quantity}`,
        Amount: `${order.amount} ${order.currency}`,
        Refunded: `${order.amount_refunded} ${order.currency}`,
        'Hold ends': when(order.expires_at),
        "The shop's order": isShops && (order.reference ?? order.bound_to),
        Payment: !isShops && order.payment_intent,
        'Request id': order.request_id,
      }} />
      {order.lines.length > 1 && <Table rows={order.lines} columns={LINES} isNarrow />}
      <div class="row">
        {order.refundable !== null && <DialogButton label="Refund…" class="primary"><RefundDialog order={order} /></DialogButton>}
        {isShops && order.status === 'pending' && <HoldButtons order={order} />}
        {isShops && ['expired', 'cancelled'].includes(order.status) && <DialogButton label="Paid late…"><ConfirmDialog order={order} retake /></DialogButton>}
        {order.ledger.length > 0 && <ForAdmins><Button onPress={sync}>Sync with Stripe</Button></ForAdmins>}
      </div>
    </Card>
  );
}

function Recipient({ order }: { order: OrderDetails }): VNode {
  const { buyer, shipping, receipt_email: email, metadata } = order;
  const { line1, line2, postal_code: postalCode, city, state, country } = shipping?.address ?? {};
  const address = shipping && [shipping.name, line1, line2, postalCode, city, state, country].filter(Boolean).join(', ');
  const pairs = Object.entries(metadata ?? {}).map(([name, value]) => `${name}: ${value}`).join('; ');
  return (
    <Card title="Recipient">
      <Facts of={{ 'Ship to': address, Phone: shipping?.phone, Email: email, Metadata: pairs || null }} />
      <div class="row"><DialogButton label="Correct…" isForSupport><CorrectDialog order={order} /></DialogButton><EraseButton buyer={buyer} /></div>
    </Card>
  );
}

export function OrderCards({ order }: { order: OrderDetails }): VNode {
  return (
    <>
      <Summary order={order} />
      <div class="grid">
        <Recipient order={order} />
        <Card title="Refunds and disputes"><MoneyBackTable order={order} /></Card>
        <Card title="History"><Table rows={[{ at: order.created_at, status: 'reserved' as const, cause: 'the buyer bought it' }, ...order.history]} columns={HISTORY} /></Card>
        <Card title="Ledger"><Table rows={order.ledger} columns={LEDGER} empty={order.checkout === 'shop' ? 'The shop takes the money, and keeps its own books.' : 'No money has moved.'} /></Card>
      </div>
      <Card title="What staff did"><ActionTable order={order.id} empty="Nothing." /></Card>
    </>
  );
}
