// The dialogs that add items or variants to a sale.
import type { VNode } from 'preact';

import { once, unanswered } from '../api/attempts.js';
import { api, bodyOf, fileBody, slowApi } from '../api/client.js';
import type { Item, Sale, Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { FormDialog } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { type FileQuery, ItemFileFields, useItemFile } from '../setup/item-file.js';
import { EMPTY_PRODUCT, ProductFields, productForApi } from '../setup/product.js';
import { variantsForApi, VariantsTable, type VariantValues } from '../setup/variants-table.js';
import { ofSale } from './data.js';

export function AddItemDialog({ sale }: { sale: Sale }): VNode {
  const form = useForm(`add item ${sale.id}`, EMPTY_PRODUCT);
  const add = async (): Promise<unknown> => {
    const body = { items: [productForApi(form.values, 'items[0]', sale.currency)] };
    const subject = `add item ${sale.id} ${form.values.sku.trim()}`;
    // Checked here, since after a lost answer the gateway's refusal is taken for success.
    if (!unanswered(subject) && sale.items.some(({ sku }) => sku === form.values.sku.trim())) throw new FieldError('items[0].sku', 'is that of an item that the sale has');
    return once(subject, body, () => api.POST('/admin/sales/{sale}/items', { ...ofSale(sale.id), body }), 'already_exists');
  };
  return (
    <FormDialog title="Add an item" state={form} label="Add" onSubmit={add} fieldByCode={{ already_exists: 'items[0].sku' }}>
      <ProductFields path="items[0]" value={form.values} onChange={form.set} />
    </FormDialog>
  );
}

export function AddVariantsDialog({ sale, item }: { sale: Sale; item: Item }): VNode {
  const subject = `add variants ${sale.id} ${item.sku}`;
  const form = useForm<{ variants: VariantValues[] }>(subject, { variants: [] });
  const add = async (): Promise<unknown> => {
    const body = { variants: variantsForApi(form.values.variants, 'variants', sale.currency) };
    if (body.variants.length === 0) throw new FieldError('variants[0].sku', 'must be filled in');
    return once(subject, body, () => api.POST('/admin/sales/{sale}/items/{sku}/variants', { params: { path: { sale: sale.id, sku: item.sku } }, body }), 'already_exists');
  };
  return <FormDialog title={`Add variants to ${item.name}`} state={form} label="Add" onSubmit={add}><VariantsTable {...form.field('variants')} path="variants" /></FormDialog>;
}

export function AddFileDialog({ sale }: { sale: Sale }): VNode {
  const send = (file: File, query: FileQuery & { dry_run?: boolean }): Promise<unknown> =>
    bodyOf(slowApi.POST('/admin/sales/{sale}/items', { params: { path: { sale: sale.id }, query }, ...fileBody(file) }));
  const list = useItemFile(`add file ${sale.id}`, [sale.currency], (file, query) => send(file, { ...query, dry_run: true }) as Promise<Schemas['ItemListPreview']>);
  const add = async (): Promise<void> => {
    const { file, query } = list;
    if (file) await once(`add file ${sale.id}`, [file.name, file.lastModified, query], () => send(file, query), 'already_exists');
  };
  return (
    <FormDialog title="Add items from a file" state={{ ...useForm(null, {}), discard: list.clear }} label="Add" onSubmit={() => list.check().then(add)}>
      <ItemFileFields label="The file" list={list} />
    </FormDialog>
  );
}
