// Removing a buyer from a sale, and giving them the next turn. A repeat of either changes nothing more.
import type { VNode } from 'preact';

import { api } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { Choice, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { DialogButton } from '../ui/dialog.js';

interface Props {
  sale: Sale;
  page: Schemas['BuyerInSale'];
}

export const ofBuyer = (sale: string, buyer: string): { params: { path: { sale: string; buyer: string } } } => ({ params: { path: { sale, buyer } } });

const byName = (all: { sku: string; name: string }[]): Record<string, string> => Object.fromEntries(all.map(({ sku, name }) => [sku, name]));

function RemoveDialog({ sale, page: { buyer } }: Props): VNode {
  const form = useForm(`remove ${sale.id} ${buyer}`, { reason: '' });
  return (
    <FormDialog title={`Remove ${buyer}?`} state={form} label="Remove" onSubmit={(body) => api.POST('/admin/sales/{sale}/buyers/{buyer}/remove', { ...ofBuyer(sale.id, buyer), body })}>
      <p>Their entries and unpaid orders end, and they cannot join or buy in this sale. Paid orders stay until you refund them.{sale.line && " The draw's published result shows it, without the reason."}</p>
      <TextField {...form.field('reason')} label="Reason, which only staff see" />
    </FormDialog>
  );
}

function AdmitDialog({ sale, page: { buyer, entries } }: Props): VNode {
  const latest = entries.at(-1);
  const form = useForm(`admit ${sale.id} ${buyer}`, { sku: latest?.sku ?? sale.items[0]?.sku ?? '', variant: latest?.variant ?? '', reason: '' });
  const choosesInTurn = sale.mixed_orders && !sale.line?.auto_order;
  const variants = choosesInTurn ? undefined : sale.items.find(({ sku }) => sku === form.values.sku)?.variants;
  const admit = ({ sku, variant, reason }: typeof form.values): Promise<unknown> =>
    api.POST('/admin/sales/{sale}/buyers/{buyer}/admit', { ...ofBuyer(sale.id, buyer), body: { sku, variant: (variants && variant) || null, reason } });
  return (
    <FormDialog title={`Give ${buyer} the next turn?`} state={form} label="Admit" onSubmit={admit}>
      <p>It begins as soon as a unit is free, whether or not their page is open. The draw's published result shows it, without the reason.</p>
      <Choice {...form.field('sku')} label="Item" texts={byName(sale.items)} onChange={(sku) => form.set({ sku, variant: '' })} />
      {variants && <Choice {...form.field('variant')} label="Variant" texts={{ '': 'Choose one', ...byName(variants) }} />}
      <TextField {...form.field('reason')} label="Reason, which only staff see" />
    </FormDialog>
  );
}

export function BuyerActions({ sale, page }: Props): VNode {
  const allow = (): Promise<unknown> => api.DELETE('/admin/sales/{sale}/buyers/{buyer}/remove', ofBuyer(sale.id, page.buyer));
  return (
    <>
      {sale.line && !page.removal && <DialogButton label="Admit…"><AdmitDialog sale={sale} page={page} /></DialogButton>}
      {!page.removal && <DialogButton label="Remove…"><RemoveDialog sale={sale} page={page} /></DialogButton>}
      {page.removal && (
        <DialogButton label="Allow again…">
          <Question title={`Let ${page.buyer} take part again?`} label="Allow" onSubmit={allow}><p>They can join at the back, and buy. Their old entries and orders stay ended.</p></Question>
        </DialogButton>
      )}
    </>
  );
}
