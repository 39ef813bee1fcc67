// A file of items: choosing it, and showing what it holds before anything is added.
import { api } from './api.js';
import { ask, field, fill, h, longTable, reason } from './dom.js';

/** @typedef {{key: string, item: any, variant?: any, shown: any}} Row An item, or one of its variants. */

/** @type {(list: any) => Row[]} */
export const rowsOf = (list) =>
  list.items.flatMap((/** @type {any} */ item) => [
    { key: item.sku, item, shown: item },
    ...(item.variants ?? []).map((/** @type {any} */ variant) => ({ key: `${item.sku}\n${variant.sku}`, item, variant, shown: variant })),
  ]);

/** @type {(row: Row) => HTMLElement} */
export const skuCell = ({ shown, variant }) => h('code', { class: variant && 'nested' }, shown.sku);

/** @type {(row: Row) => string} */
export const textOfRow = ({ item, shown }) => `${item.sku} ${item.name} ${shown.sku}`;

/** @type {(label: string, required: boolean) => HTMLElement} */
export const fileField = (label, required) =>
  field(`${label}: Shopify's or WooCommerce's export, or a CSV or .xlsx sheet with sku, name, price, stock and perhaps size`, 'file', { type: 'file', required });

/** @type {(list: any) => HTMLElement} */
export function itemListPreview(list) {
  const rows = longTable({
    SKU: skuCell,
    Name: ({ shown }) => shown.name,
    Price: ({ shown, item }) => shown.price ?? item.price,
    Stock: ({ shown }) => shown.stock?.toLocaleString(),
    Limit: ({ shown }) => shown.limit_per_buyer,
  }, textOfRow, 'The file has no items.');
  rows.show(rowsOf(list));
  const ignored = list.ignored_columns.length > 0 ? [`Columns that are not used: ${list.ignored_columns.join(', ')}`] : [];
  return h('div', { class: 'stack' }, rows.element, [...list.notes, ...ignored].map((note) => h('p', { class: 'note' }, note)));
}

/** @type {(saleUrl: string, done: () => void) => void} */
export function askForItemList(saleUrl, done) {
  const [picker, preview] = [fileField('The file', true), h('div')];
  picker.addEventListener('change', async ({ target }) => {
    const file = /** @type {HTMLInputElement} */ (target).files?.[0];
    fill(preview, file && (await api('POST', `${saleUrl}/items?dry_run=true`, file).then(itemListPreview, (error) => h('p', { class: 'error', role: 'alert' }, reason(error)))));
  });
  ask('Add items from a file', [picker, preview], 'Add', (_, data) => api('POST', `${saleUrl}/items`, /** @type {File} */ (data.get('file'))).then(done));
}
