// A file of items: choosing it, and showing what it holds before anything is added.
import { api } from './api.js';
import { ask, button, choice, field, fill, h, longTable, reason } from './dom.js';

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

const FIELDS = { sku: 'SKU', name: 'Name', price: 'Price', stock: 'Stock', variant: 'Size', limit_per_buyer: 'Limit per buyer' };

/** @type {(list: any) => HTMLElement} */
function itemListPreview(list) {
  const rows = longTable({
    SKU: skuCell,
    Name: ({ shown }) => shown.name,
    Price: ({ shown, item }) => shown.price ?? item.price,
    Stock: ({ shown }) => shown.stock?.toLocaleString(),
    Limit: ({ shown }) => shown.limit_per_buyer,
  }, textOfRow, 'The file has no items.');
  rows.show(rowsOf(list));
  const ignored = list.ignored_columns.length > 0 ? [`Columns that are not used: ${list.ignored_columns.join(', ')}`] : [];
  const encoding = list.encoding ? [`The file was read as ${list.encoding}. If names look wrong, choose its encoding below.`] : [];
  return h('div', { class: 'stack' }, rows.element, [...list.notes, ...ignored, ...encoding].map((note) => h('p', { class: 'note' }, note)));
}

/** @type {(columns: string[]) => HTMLElement} */
function columnChoices(columns) {
  const texts = { '': 'As detected', ...Object.fromEntries(columns.map((column) => [`:${column}`, column])) };
  return h('fieldset', {},
    Object.entries(FIELDS).map(([name, label]) => choice(`Column for ${label}`, `column_${name}`, texts)),
    field('Encoding', 'file_charset', { required: false, placeholder: 'As detected, or windows-1250' }));
}

/**
 * A file field with a preview, in which the user can say which column is which.
 * @param {string} label
 * @param {boolean} required
 * @param {() => string} previewUrl It has a query.
 * @returns {{element: HTMLElement, readAgain: () => Promise<void>, isChosen: () => boolean, addTo: (saleUrl: string) => Promise<unknown>}}
 */
export function itemFile(label, required, previewUrl) {
  const picker = field(`${label}: Shopify's or WooCommerce's export, or a CSV or .xlsx sheet with sku, name, price, stock and perhaps size`, 'file', { type: 'file', required });
  const [input, preview, choices] = [/** @type {HTMLInputElement} */ (picker.querySelector('input')), h('div', { class: 'stack' }), h('div')];
  const query = () => new URLSearchParams([...choices.querySelectorAll('select'), ...choices.querySelectorAll('input')].filter(({ value }) => value)
    .map(({ name, value }) => (name === 'file_charset' ? ['charset', value] : ['column', name.replace('column_', '') + value])));
  let [latest, listed] = [0, ''];
  const readAgain = async () => {
    const [file, turn] = [input.files?.[0], ++latest];
    if (!file) return fill(preview);
    const list = await api('POST', `${previewUrl()}&${query()}`, file).catch((error) => error);
    if (turn !== latest) return;
    fill(preview, list instanceof Error ? h('p', { class: 'error', role: 'alert' }, reason(list)) : itemListPreview(list),
      !required && button('Leave the file out', () => ((input.value = ''), startOver())));
    if (list.columns?.length && String(list.columns) !== listed) {
      const charset = choices.querySelector('input')?.value ?? '';
      listed = String(list.columns);
      fill(choices, h('details', { open: list instanceof Error || charset !== '' }, h('summary', {}, 'Columns and encoding'), columnChoices(list.columns)));
      choices.querySelector('input')?.setAttribute('value', charset);
    }
  };
  const startOver = () => {
    listed = '';
    fill(choices);
    return readAgain();
  };
  input.addEventListener('change', startOver);
  choices.addEventListener('change', readAgain);
  return {
    element: h('div', { class: 'stack' }, picker, preview, choices),
    readAgain,
    isChosen: () => Boolean(input.files?.length),
    addTo: (saleUrl) => api('POST', `${saleUrl}/items?${query()}`, input.files?.[0]),
  };
}

/** @type {(saleUrl: string, done: () => void) => void} */
export function askForItemList(saleUrl, done) {
  const file = itemFile('The file', true, () => `${saleUrl}/items?dry_run=true`);
  ask('Add items from a file', [file.element], 'Add', () => file.addTo(saleUrl).then(done));
}
