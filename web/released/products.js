// The products of a drop that is being set up: typed in with their sizes, or read from a file.
import { path } from './api.js';
import { button, h } from './dom.js';
import { itemFile } from './item-list.js';
import { variantsTable } from './variants.js';

/** A draft with more keeps its items as they are. They are changed on its own page. */
const MAX_PRODUCTS_TYPED = 20;

/**
 * An item as an admin is shown it, turned into one that can be sent again.
 * @type {(item: any) => any}
 */
function asEntered({ sku, name, price, limit_per_buyer, stock, cap, variants = [] }) {
  const entered = variants.map((/** @type {any} */ variant) => ({ sku: variant.sku, name: variant.name, stock: variant.stock, price: variant.has_own_price ? variant.price : undefined }));
  return { sku, name, price, limit_per_buyer, stock: variants.length > 0 ? cap : stock, variants: entered };
}

/** @typedef {{element: HTMLElement, read: () => object[]}} Product `read` gives nothing for one that was left empty. */

/** @type {(item: any) => Product} */
function product(item) {
  /** @type {Record<string, HTMLInputElement>} */
  const inputs = {};
  /** @type {(label: string, key: string, attributes?: Parameters<typeof h>[1]) => HTMLElement} */
  const cell = (label, key, attributes) => h('label', {}, label, (inputs[key] = h('input', { value: item[key], ...attributes })));
  const variants = variantsTable(item.variants);
  /** @type {HTMLElement} */
  const element = h('div', { class: 'product stack' },
    h('fieldset', {}, cell('Product name', 'name'), cell('Product SKU', 'sku'), cell('Product price', 'price', { inputmode: 'decimal', placeholder: '129.00' })),
    h('fieldset', {},
      cell('Limit per buyer', 'limit_per_buyer', { type: 'number', min: 1, required: true }),
      cell('Stock (with sizes: an optional cap on all of them)', 'stock', { type: 'number', min: 0 })),
    variants.element,
    button('Remove this product', () => element.remove()));
  const read = () => {
    const [{ sku, name, price, stock, limit_per_buyer: limit }, sizes] = [Object.fromEntries(Object.entries(inputs).map(([key, input]) => [key, input.value.trim()])), variants.read()];
    const isEmpty = !element.isConnected || (![sku, name, price, stock].some(Boolean) && sizes.length === 0);
    return isEmpty ? [] : [{ sku, name, price, stock: stock ? Number(stock) : null, limit_per_buyer: Number(limit), variants: sizes }];
  };
  return { element, read };
}

/**
 * @param {any[]} saved The draft's items.
 * @param {() => {currency: string, startsAt: string | null}} terms What the prices in a file depend on.
 * @returns {{element: HTMLElement, read: () => object[], file: ReturnType<typeof itemFile>}}
 */
export function productsEditor(saved, terms) {
  const [entered, list] = [saved.map(asEntered), h('div', { class: 'stack' })];
  const kept = entered.length > MAX_PRODUCTS_TYPED ? entered : [];
  /** @type {Product[]} */
  const products = [];
  const add = (item = { limit_per_buyer: 1 }) => {
    products.push(product(item));
    list.append(products[products.length - 1].element);
  };
  if (entered.length === 0) add();
  if (kept.length === 0) entered.forEach((item) => add(item));

  const file = itemFile('Or from a file', false, () => {
    const { currency, startsAt } = terms();
    return path`/admin/item-lists/preview?currency=${currency}` + (startsAt ? path`&starts_at=${startsAt}` : '');
  });
  const element = h('div', { class: 'stack' },
    kept.length > 0 && h('p', {}, `Its ${kept.length.toLocaleString()} products stay. Change them on the draft's own page.`),
    list, button('Add another product', () => add()), file.element);
  return { element, read: () => [...kept, ...products.flatMap(({ read }) => read())], file };
}
