// The dialogs that change one item or variant.
import type { VNode } from 'preact';

import { once } from '../api/attempts.js';
import { api } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { EarlierAttempt, useSafeRepeat } from '../forms/earlier-attempt.js';
import { AmountField, NumberField, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { readAmount, readSignedCount } from '../forms/numbers.js';
import { changedFields, useForm } from '../forms/state.js';
import { TimeField } from '../forms/time-field.js';
import { Facts } from '../ui/layout.js';
import { toast } from '../ui/toast.js';
import { keyOfRow, nameOfRow, patchSale, type Row, saveEdits } from './data.js';

interface RowProps {
  sale: Sale;
  row: Row;
}

interface RowValues {
  name: string;
  price: string;
  limit_per_buyer: string;
}

/** Why units added to a variant would not all be for sale. */
function capHint({ item, variant }: Row, delta: number): string | false {
  const [inVariants, cap] = [item.variants?.reduce((sum, { stock }) => sum + (stock ?? 0), 0) ?? 0, item.cap ?? Infinity];
  return variant !== undefined && inVariants + Math.max(delta, 0) > cap && `All variants of ${item.name} together sell at most ${cap.toLocaleString()}, so this puts no more than that on sale. To sell more, change the cap too.`;
}

export function RestockDialog({ sale, row }: RowProps): VNode {
  const [{ item, variant }, subject] = [row, `restock ${sale.id} ${keyOfRow(row)}`];
  const { earlier, initial, send } = useSafeRepeat(subject, { delta: '', at: '' });
  const form = useForm(subject, initial);
  const restock = async (values: typeof form.values): Promise<void> => {
    const body = { variant: variant?.sku, delta: readSignedCount('delta', values.delta), at: values.at || undefined };
    await send(values, (key) => api.POST('/admin/sales/{sale}/items/{sku}/restock', { params: { path: { sale: sale.id, sku: item.sku }, header: { 'Idempotency-Key': key } }, body }));
    if (earlier) toast('With the earlier try, this is one change.');
  };
  const [isCap, hint] = [item.variants !== undefined && !variant, capHint(row, Number(form.values.delta.replace(/[^\d-]/g, '')))];
  return (
    <FormDialog title={`${isCap ? 'Change the cap of' : 'Restock'} ${nameOfRow(row)}`} state={form} label={isCap ? 'Change' : 'Restock'} onSubmit={restock} fieldByCode={{ insufficient_stock: 'delta' }}>
      {earlier && <EarlierAttempt at={earlier.at}>{`A change by ${earlier.values.delta}`}</EarlierAttempt>}
      <Facts of={{ [isCap ? 'Cap' : 'Stock']: (isCap ? item.cap : (variant ?? item).stock)?.toLocaleString(), Remaining: (variant ?? item).remaining.toLocaleString() }} />
      <TextField {...form.field('delta')} label="Units to add; negative to remove" />
      <TimeField {...form.field('at')} label="When (empty: now)" zone={sale.time_zone} />
      {hint && <p class="note warn">{hint}</p>}
    </FormDialog>
  );
}

function rowValues({ item, variant }: Row): RowValues {
  return { name: (variant ?? item).name, price: variant ? (variant.has_own_price ? variant.price : '') : item.price, limit_per_buyer: String(item.limit_per_buyer) };
}

export function EditRowDialog({ sale, row }: RowProps): VNode {
  const [{ item, variant }, form] = [row, useForm(`edit ${sale.id} ${keyOfRow(row)}`, rowValues(row))];
  const valuesOf = ({ items }: Sale): RowValues => {
    const now = items.find(({ sku }) => sku === item.sku);
    if (!now) throw new Error('The item has been deleted.');
    return rowValues({ item: now, variant: now.variants?.find(({ sku }) => sku === variant?.sku) ?? variant });
  };
  const forApi = ({ name, price, limit_per_buyer: limit }: RowValues): Omit<Schemas['ItemEdit'], 'sku'> =>
    ({ name: name.trim(), price: variant && !price.trim() ? null : readAmount('price', price, sale.currency), limit_per_buyer: Number(limit) });
  const save = (): Promise<void> => saveEdits(sale.id, form, valuesOf, (before, after, read) => {
    const changes = changedFields(forApi(before), forApi(after));
    return patchSale(read, Object.keys(changes).length > 0 ? { items: [{ ...changes, sku: item.sku, variant: variant?.sku }] } : {});
  });
  return (
    <FormDialog title={`Edit ${item.sku} ${variant?.sku ?? ''}`} state={form} label="Save" onSubmit={save} within="items[0].">
      <TextField {...form.field('name')} label="Name" />
      <fieldset>
        <AmountField {...form.field('price')} label={variant ? "Price (empty: the item's)" : 'Price'} isOptional={variant !== undefined} />
        {!variant && <NumberField {...form.field('limit_per_buyer')} label="Limit per buyer" min={1} />}
      </fieldset>
    </FormDialog>
  );
}

export function DeleteRowQuestion({ sale, row }: RowProps): VNode {
  const path = { sale: sale.id, sku: row.item.sku };
  const send = (): Promise<unknown> => (row.variant
    ? api.DELETE('/admin/sales/{sale}/items/{sku}/variants/{variant}', { params: { path: { ...path, variant: row.variant.sku } } })
    : api.DELETE('/admin/sales/{sale}/items/{sku}', { params: { path } }));
  return (
    <Question title={`Delete ${nameOfRow(row)}?`} label="Delete" onSubmit={() => once(`delete ${sale.id} ${keyOfRow(row)}`, {}, send, 'not_found')}>
      <p>This cannot be undone. What has orders or entrants cannot be deleted.</p>
    </Question>
  );
}
