// The dialog that changes the order in which an item's variants are shown.
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

import type { Item, Sale } from '../api/types.js';
import { FormDialog } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { Button } from '../ui/button.js';
import { patchSale, saveEdits } from './data.js';

/** No SKU has one. The order is kept as one text, so that it is merged with another admin's as a whole. */
const BETWEEN = '\n';

export function ReorderDialog({ sale, item }: { sale: Sale; item: Item }): VNode {
  const valuesOf = ({ items }: Sale): { order: string } => ({ order: (items.find(({ sku }) => sku === item.sku)?.variants ?? []).map(({ sku }) => sku).join(BETWEEN) });
  const form = useForm(null, valuesOf(sale));
  const skus = form.values.order.split(BETWEEN);
  // A row that is moved loses the focus, so it is given back.
  const pressed = useRef<HTMLElement | null>(null);
  useLayoutEffect(() => pressed.current?.focus(), [form.values.order]);
  const move = (from: number, to: number): void => {
    const [one, other] = [skus[from], skus[to]];
    pressed.current = document.activeElement as HTMLElement | null;
    if (one !== undefined && other !== undefined) form.set({ order: skus.with(from, other).with(to, one).join(BETWEEN) });
  };
  const save = (): Promise<void> => saveEdits(sale.id, form, valuesOf, (_, { order }, read) => patchSale(read, { items: [{ sku: item.sku, variant_order: order.split(BETWEEN) }] }));
  return (
    <FormDialog title={`Reorder the variants of ${item.name}`} state={form} label="Save" onSubmit={save}>
      {skus.map((sku, at) => (
        <div key={sku} class="row">
          <Button isHarmless name={`Move ${sku} up`} onPress={() => move(at, at - 1)}>↑</Button>
          <Button isHarmless name={`Move ${sku} down`} onPress={() => move(at, at + 1)}>↓</Button>
          {item.variants?.find((variant) => variant.sku === sku)?.name ?? sku}
        </div>
      ))}
    </FormDialog>
  );
}
