// What an admin does to a hold in the shop's place, and erasing a buyer's data. A repeat of any of these changes nothing more.
import type { VNode } from 'preact';

import { api, bodyOf } from '../api/client.js';
import type { Order } from '../api/types.js';
import { NumberField, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { DialogButton } from '../ui/dialog.js';
import { toast } from '../ui/toast.js';

export const ofOrder = ({ id }: Order): { params: { path: { id: string } } } => ({ params: { path: { id } } });

function ConfirmDialog({ order }: { order: Order }): VNode {
  const form = useForm(`confirm ${order.id}`, { reference: '' });
  return (
    <FormDialog title="Confirm that the shop has been paid" state={form} label="Confirm" onSubmit={({ reference }) => api.POST('/admin/orders/{id}/confirm', { ...ofOrder(order), body: { reference: reference.trim() } })}>
      <TextField {...form.field('reference')} label="The shop's order number" />
    </FormDialog>
  );
}

function ExtendDialog({ order }: { order: Order }): VNode {
  const form = useForm(`extend ${order.id}`, { seconds: '' });
  const extend = ({ seconds }: typeof form.values): Promise<unknown> => api.POST('/admin/orders/{id}/extend', { ...ofOrder(order), body: { seconds: Number(seconds) } });
  return (
    <FormDialog title="Extend the hold" state={form} label="Extend" onSubmit={extend} fieldByCode={{ hold_limit: 'seconds' }}>
      <NumberField {...form.field('seconds')} label="Seconds from now" min={1} />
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
