// A sale's items and their variants in the console: what is left of each, and the forms that change them.
import { api, newKeyHeader, path } from './api.js';
import { ask, button, card, field, fill, h, longTable } from './dom.js';
import { askForItemList, rowsOf, skuCell, textOfRow } from './item-list.js';
import { addVariantsButton, editVariant, variantsTable } from './variants.js';

/** @typedef {Map<string, HTMLElement>} Cells The live figure of each row, by its key. */
/** @typedef {import('./item-list.js').Row} Row */

/** @type {(sale: any, cells: Cells) => void} */
export const showRemaining = (sale, cells) =>
  rowsOf(sale).filter(({ key }) => cells.has(key)).forEach(({ key, shown }) => fill(cells.get(key) ?? h('span'), shown.remaining.toLocaleString()));

/** @type {(item: any) => HTMLElement[]} */
const itemFields = (item) => [
  field('Name', 'name', { value: item.name }),
  h('fieldset', {},
    field('Price', 'price', { value: item.price, inputmode: 'decimal', placeholder: '129.00' }),
    field('Limit per buyer', 'limit_per_buyer', { type: 'number', min: 1, value: item.limit_per_buyer })),
];

/** @type {(url: string, reload: () => void) => void} */
function askToAdd(url, reload) {
  const variants = variantsTable();
  const stock = field('Stock (with variants: an optional cap on all of them)', 'stock', { type: 'number', min: 0, required: false });
  ask('Add an item', [field('SKU', 'sku'), ...itemFields({ limit_per_buyer: 1 }), stock, variants.element], 'Add', (values) => {
    const item = { ...values, stock: values.stock ? Number(values.stock) : null, limit_per_buyer: Number(values.limit_per_buyer) };
    const entered = variants.read();
    return api('POST', `${url}/items`, entered.length > 0 ? { ...item, variants: entered } : item).then(reload);
  });
}

/** @type {(url: string, row: Row, reload: () => void) => HTMLElement} */
function actions(url, { item, variant, shown }, reload) {
  const [isWhole, what] = [item.variants && !variant, variant ? `${item.name}, ${variant.name}` : item.name];
  const restock = () => {
    const key = newKeyHeader();
    const [title, label] = isWhole ? [`Change the cap of ${what}`, 'Change'] : [`Restock ${what}`, 'Restock'];
    ask(title, [field('Units to add; negative to remove', 'delta', { type: 'number' })], label, ({ delta }) =>
      api('POST', url + path`/items/${item.sku}/restock`, { variant: variant?.sku, delta: Number(delta) }, key).then(reload));
  };
  const editItem = () =>
    ask(`Edit ${item.sku}`, itemFields(item), 'Save', (values) =>
      api('PATCH', url, { items: [{ ...values, sku: item.sku, limit_per_buyer: Number(values.limit_per_buyer) }] }).then(reload));
  const remove = () =>
    ask(`Delete ${what}?`, [h('p', {}, 'This cannot be undone. What has orders or entrants cannot be deleted.')], 'Delete', () =>
      api('DELETE', url + path`/items/${item.sku}` + (variant ? path`/variants/${variant.sku}` : '')).then(reload));
  return h('div', { class: 'row' },
    isWhole ? 'cap' in item && button('Change cap', restock) : button('Restock', restock),
    button('Edit', variant ? () => editVariant(url, item, variant, reload) : editItem),
    isWhole && addVariantsButton(url, item, reload),
    shown.taken === 0 && button('Delete', remove));
}

/** @type {(sale: any, cells: Cells, reload: () => void) => HTMLElement} */
export function itemsCard(sale, cells, reload) {
  const url = path`/admin/sales/${sale.id}`;
  const list = longTable({
    SKU: skuCell,
    Name: ({ shown }) => shown.name,
    Price: ({ shown }) => `${shown.price} ${sale.currency}`,
    Limit: ({ shown }) => shown.limit_per_buyer,
    Stock: ({ shown }) => shown.stock.toLocaleString() + ('cap' in shown ? ` (cap ${shown.cap.toLocaleString()})` : ''),
    Remaining: ({ key, shown }) => cells.set(key, h('span', {}, shown.remaining.toLocaleString())).get(key),
    Change: (row) => actions(url, row, reload),
  }, textOfRow, 'This sale has no items yet.');
  list.show(rowsOf(sale));
  const warnings = sale.warnings.map((/** @type {string} */ warning) => h('p', { class: 'error' }, warning));
  return card('Stock and prices', warnings, list.element, h('div', { class: 'row' }, button('Add an item', () => askToAdd(url, reload)), button('Add from a file', () => askForItemList(url, reload))));
}
