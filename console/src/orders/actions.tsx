// What an admin does to a hold in the shop's place, and erasing a buyer's data. A repeat of any of these changes nothing more.
import type { VNode } from 'preact';

import { api, bodyOf } from '../api/client.js';
import type { Order } from '../api/types.js';
import { NumberField, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { addressOf, goTo } from '../route.js';
import { DialogButton } from '../ui/dialog.js';
import { toast } from '../ui/toast.js';

export const ofOrder = ({ id }: Order): { params: { path: { id: string } } } => ({ params: { path: { id } } });

/** With `retake`, it is for a hold that has ended, and leads to the order that takes its place. */
export function ConfirmDialog({ order, retake }: { order: Order; retake?: boolean }): VNode {
  const form = useForm(`confirm ${order.id}`, { reference: order.bound_to ?? '' });
  const confirm = async ({ reference }: typeof form.values): Promise<void> => {
    const { id } = await bodyOf(api.POST('/admin/orders/{id}/confirm', { ...ofOrder(order), body: { reference: reference.trim(), retake } }));
    if (id !== order.id) goTo(addressOf('orders', id));
  };
  return (
    <FormDialog title="Confirm that the shop has been paid" state={form} label="Confirm" onSubmit={confirm}>
      {retake && <p>The hold has ended. If its units are free, they are bought anew at its price, as a new order.</p>}
      <TextField {...form.field('reference')} label="The shop's order number" />
    </FormDialog>
  );
}

function ExtendDialog({ order }: { order: Order }): VNode {
  const form = useForm(`extend ${order.id}`, { seconds: '', reference: order.bound_to ?? '' });
  const extend = ({ seconds, reference }: typeof form.values): Promise<unknown> =>
    api.POST('/admin/orders/{id}/extend', { ...ofOrder(order), body: { seconds: Number(seconds), reference: reference.trim() || undefined } });
  return (
    <FormDialog title="Extend the hold" state={form} label="Extend" onSubmit={extend} fieldByCode={{ hold_limit: 'seconds', invalid_state: 'reference' }}>
      <NumberField {...form.field('seconds')} label="Seconds from now" min={1} />
      <TextField {...form.field('reference')} label="The shop's order number, the only one that it may then pay for (empty: any)" isOptional />
    </FormDialog>
  );
}

export function HoldButtons({ order }: { order: Order }): VNode {
  return (
    <>
      <DialogButton label="Confirm…"><ConfirmDialog order={order} /></DialogButton>
      <DialogButton label="Extend…"><ExtendDialog order={order} /></DialogButton>
      <DialogButton label="Release…">
        <Question title="Release the hold" label="Release" onSubmit={() => api.POST('/admin/orders/{id}/release', ofOrder(order))}>
          <p>Its units go back on sale, even if the shop is just taking the payment.</p>
        </Question>
      </DialogButton>
    </>
  );
}

export function EraseButton({ buyer }: { buyer: string }): VNode {
  const erase = async (): Promise<void> => {
    const { erased, still_open: open } = await bodyOf(api.POST('/admin/buyers/erase', { body: { buyer } }));
    toast(`Orders and entries erased: ${erased}.${open > 0 ? ` Not settled yet, and left as they are: ${open}. Erase again later.` : ''}`);
  };
  return (
    <DialogButton label="Erase personal data…">
      <Question title="Erase personal data" label="Erase" onSubmit={erase}>
        <p>This erases the address, email and metadata of all settled orders and lost entries of {buyer}. It cannot be undone.</p>
      </Question>
    </DialogButton>
  );
}
