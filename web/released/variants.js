// The table in which an item's variants are entered, and the forms that use it.
import { api, path } from './api.js';
import { ask, button, field, h } from './dom.js';

/**
 * A table that grows by a row whenever its last one is typed in. Cells pasted from a spreadsheet spread over it.
 * @param {any[]} entered The variants that it starts with.
 * @returns {{element: HTMLElement, read: () => object[]}}
 */
export function variantsTable(entered = []) {
  const columns = { SKU: '42', Name: 'EU 42', Stock: '50', Price: 'As the item' };
  const body = h('tbody');
  /** @type {(row: Element) => HTMLInputElement[]} */
  const inputsOf = (row) => [...row.querySelectorAll('input')];
  const addRow = () => {
    const number = body.children.length + 1;
    const cells = Object.entries(columns).map(([name, example]) =>
      h('td', {}, h('input', { 'aria-label': `${name} of variant ${number}`, placeholder: number === 1 ? example : null, size: 8 })));
    return body.appendChild(h('tr', {}, cells));
  };
  const keepOneEmpty = () => inputsOf(body.lastElementChild ?? body).some((input) => input.value) && addRow();
  body.addEventListener('input', keepOneEmpty);
  body.addEventListener('paste', (event) => {
    const [lines, first] = [event.clipboardData?.getData('text').trimEnd().split(/\r?\n/) ?? [], /** @type {HTMLElement} */ (event.target).closest('td')];
    if (!first || !/[\t\n]/.test(lines.join('\n'))) return;
    event.preventDefault();
    const top = [...body.children].findIndex((row) => row.contains(first));
    lines.forEach((line, down) => {
      const inputs = inputsOf(body.children[top + down] ?? addRow()).slice(first.cellIndex);
      line.split('\t').slice(0, inputs.length).forEach((cell, across) => (inputs[across].value = cell));
    });
    keepOneEmpty();
  });
  for (const { sku, name, stock, price } of entered) inputsOf(addRow()).forEach((input, at) => (input.value = [sku, name, stock, price][at] ?? ''));
  addRow();

  const read = () =>
    [...body.children].map((row) => inputsOf(row).map((input) => input.value.trim())).filter((cells) => cells.some(Boolean)).map(([sku, name, stock, price]) => {
      if (!/^\d+$/.test(stock)) throw new Error(`The stock of variant ${sku || name} must be a whole number.`);
      return { sku, name: name || null, stock: Number(stock), price: price || null };
    });
  const head = h('thead', {}, h('tr', {}, Object.keys(columns).map((name) => h('th', { scope: 'col' }, name))));
  return { element: h('table', { class: 'entry' }, h('caption', {}, 'Variants, such as sizes'), head, body), read };
}

/** @type {(saleUrl: string, item: any, done: () => void) => HTMLElement} */
export const addVariantsButton = (saleUrl, item, done) =>
  button('Add variants', () => {
    const variants = variantsTable();
    ask(`Add variants to ${item.name}`, [variants.element], 'Add', () =>
      api('POST', saleUrl + path`/items/${item.sku}/variants`, { variants: variants.read() }).then(done));
  });

/** @type {(saleUrl: string, item: any, variant: any, done: () => void) => void} */
export function editVariant(saleUrl, item, variant, done) {
  const ownPrice = field("Price (empty: the item's)", 'price', { value: variant.has_own_price ? variant.price : '', required: false, inputmode: 'decimal' });
  ask(`Edit ${item.sku} ${variant.sku}`, [field('Name', 'name', { value: variant.name }), ownPrice], 'Save', ({ name, price }) =>
    api('PATCH', saleUrl, { items: [{ sku: item.sku, variant: variant.sku, name, price: price.trim() || null }] }).then(done));
}
