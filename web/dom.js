// Builds the pages' elements. Text only ever becomes text nodes, so nothing that a user wrote can become markup.

/** @typedef {Node | string | number | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number | boolean | null | undefined | EventListener>} attributes `onclick` and the like are listeners.
 * @param {...(Child | Child[])} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? '' : String(value));
  }
  fill(element, ...children);
  return element;
}

/** @type {(element: Element, ...children: (Child | Child[])[]) => void} */
export function fill(element, ...children) {
  const present = children.flat().filter((child) => child !== false && child != null);
  element.replaceChildren(...present.map((child) => (child instanceof Node ? child : String(child))));
}

/** @type {(...children: (Child | Child[])[]) => void} */
export const mount = (...children) => fill(document.getElementById('app') ?? document.body, ...children);

/** @type {(name: string) => HTMLElement} */
export const brand = (name) => h('span', { class: 'brand' }, h('img', { src: '/assets/icon.svg', alt: '', width: 24 }), name);

/** @type {(title: string, ...children: (Child | Child[])[]) => HTMLElement} */
export const card = (title, ...children) => h('section', { class: 'card' }, title && h('h2', {}, title), ...children);

/** @type {(text: string, tone?: string) => HTMLElement} */
export const badge = (text, tone = '') => h('span', { class: `badge ${tone}` }, text.replaceAll('_', ' '));

/** @type {(label: string, value: Child | Child[]) => HTMLElement} */
export const tile = (label, value) => h('div', { class: 'card' }, h('span', { class: 'muted' }, label), h('span', { class: 'figure' }, value));

/** @type {(pairs: Record<string, Child>) => HTMLElement} */
export const facts = (pairs) => h('dl', {}, Object.entries(pairs).flatMap(([name, value]) => [h('dt', {}, name), h('dd', {}, value ?? '–')]));

/** @type {(iso: string | null) => string} */
export const when = (iso) => (iso ? new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' }) : '–');

/** @type {(error: unknown) => string} */
export const reason = (error) => (error instanceof Error ? error.message : String(error));

/** @type {(seconds: number) => Promise<void>} */
export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/**
 * @template Row
 * @param {Row[]} rows
 * @param {Record<string, (row: Row) => Child | Child[]>} columns
 * @param {string} empty What to say when there are no rows.
 * @returns {HTMLElement}
 */
export function table(rows, columns, empty) {
  if (rows.length === 0) return h('p', { class: 'empty' }, empty);
  const head = h('tr', {}, Object.keys(columns).map((name) => h('th', { scope: 'col' }, name)));
  const body = rows.map((row) => h('tr', {}, Object.entries(columns).map(([name, cell]) => h('td', { 'data-column': name }, cell(row)))));
  return h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, head), h('tbody', {}, body)));
}

const MAX_ROWS_SHOWN = 300;

/**
 * Like `table`, for rows that can be thousands. It shows the first of those that match a search, which it then offers.
 * @template Row
 * @param {Record<string, (row: Row) => Child | Child[]>} columns
 * @param {(row: Row) => string} textOf What is searched.
 * @param {string} empty
 * @returns {{element: HTMLElement, show: (rows: Row[]) => void}}
 */
export function longTable(columns, textOf, empty) {
  /** @type {Row[]} */
  let all = [];
  const [search, count, slot] = [h('input', { type: 'search' }), h('span'), h('div')];
  const searchBar = h('label', {}, count, search);
  const draw = () => {
    const wanted = /** @type {HTMLInputElement} */ (search).value.trim().toLowerCase();
    const found = all.filter((row) => textOf(row).toLowerCase().includes(wanted));
    searchBar.hidden = all.length <= MAX_ROWS_SHOWN;
    fill(count, `Showing ${Math.min(found.length, MAX_ROWS_SHOWN)} of ${all.length.toLocaleString()} rows. Search them`);
    fill(slot, table(found.slice(0, MAX_ROWS_SHOWN), columns, wanted ? 'Nothing matches.' : empty));
  };
  search.addEventListener('input', draw);
  return { element: h('div', { class: 'stack' }, searchBar, slot), show: (rows) => ((all = rows), draw()) };
}

let toastTimer = 0;

/** @type {(text: string) => void} */
export function toast(text) {
  const element = document.getElementById('toast') ?? h('div');
  fill(element, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(element), 5000);
}

/**
 * Runs one action at a time. The button stays enabled, since a disabled one would lose the keyboard's focus.
 * @type {(control: HTMLElement, action: () => unknown, failed: (reason: string) => void) => Promise<void>}
 */
async function busy(control, action, failed) {
  if (control.hasAttribute('aria-busy')) return;
  control.setAttribute('aria-busy', 'true');
  try {
    await action();
  } catch (error) {
    failed(reason(error));
  }
  control.removeAttribute('aria-busy');
}

/** @type {(label: string, action: () => unknown, style?: string) => HTMLButtonElement} */
export function button(label, action, style = '') {
  const element = h('button', { type: 'button', class: style, onclick: () => busy(element, action, toast) }, label);
  return element;
}

/** @type {(label: string, name: string, attributes?: Parameters<typeof h>[1]) => HTMLElement} */
export const field = (label, name, attributes = {}) => h('label', {}, label, h('input', { name, required: true, ...attributes }));

/** @type {(label: string, name: string, checked?: boolean) => HTMLElement} */
export const checkbox = (label, name, checked) => h('label', {}, h('input', { type: 'checkbox', name, checked }), label);

/** @type {(label: string, name: string, texts: Record<string, string>, chosen?: string | null) => HTMLElement} */
export const choice = (label, name, texts, chosen) =>
  h('label', {}, label, h('select', { name }, Object.entries(texts).map(([value, text]) => h('option', { value, selected: value === chosen }, text))));

/**
 * Radio buttons, each with a title and what it means.
 * @type {(label: string, name: string, texts: Record<string, [string, string]>, chosen: string) => HTMLElement}
 */
export const options = (label, name, texts, chosen) =>
  h('div', { class: 'options', role: 'radiogroup', 'aria-label': label }, Object.entries(texts).map(([value, [title, meaning]]) =>
    h('label', {}, h('input', { type: 'radio', name, value, checked: value === chosen }), h('span', {}, h('strong', {}, title), meaning))));

/** @typedef {(values: Record<string, string>, data: FormData) => unknown} Submit */

/** @type {(fields: Child[], label: string, submit: Submit, style?: string) => HTMLFormElement} */
export function form(fields, label, submit, style = '') {
  const [error, send] = [h('p', { class: 'error', role: 'alert' }), h('button', { class: 'primary' }, label)];
  const element = h('form', { class: style }, fields, send, error);
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    const data = new FormData(element);
    fill(error);
    busy(send, () => submit(Object.fromEntries([...data].map(([name, value]) => [name, String(value)])), data), (why) => fill(error, why));
  });
  return element;
}

/**
 * A form in a dialog, which closes once `submit` has succeeded.
 * @type {(title: string, fields: Child[], label: string, submit: Submit) => void}
 */
export function ask(title, fields, label, submit) {
  const dialog = h('dialog', { 'aria-label': title, onclose: () => dialog.remove() });
  const questions = form(fields, label, async (values, data) => {
    await submit(values, data);
    dialog.close();
  });
  const send = questions.querySelector('.primary');
  const actions = h('div', { class: 'row' });
  send?.replaceWith(actions);
  fill(actions, send, button('Cancel', () => dialog.close()));
  fill(dialog, h('h2', {}, title), questions);
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * A part of a page that loads, and can fail and be loaded again.
 * @param {(reload: () => Promise<void>) => Promise<Child | Child[]>} render
 * @returns {HTMLElement}
 */
export function loading(render) {
  const element = h('div', { class: 'stack' }, h('p', { class: 'loading', role: 'status' }, 'Loading…'));
  const reload = async () => {
    try {
      fill(element, await render(reload));
    } catch (error) {
      fill(element, h('div', { class: 'card row' }, h('p', { class: 'error', role: 'alert' }, reason(error)), button('Try again', reload)));
    }
  };
  reload();
  return element;
}

const MAX_REST_SECONDS = 60;

/**
 * Calls `update` now and every second while `element` is on the page, and says so in it when that fails. One that is costly rests
 * ten times as long as it took, so that it cannot keep the database busy.
 * @type {(element: HTMLElement, update: () => Promise<void>, options?: {isCostly: boolean}) => HTMLElement}
 */
export function keepCurrent(element, update, { isCostly } = { isCostly: false }) {
  const error = h('p', { class: 'error', role: 'alert' });
  const whole = h('div', { class: 'stack' }, error, element);
  (async () => {
    do {
      const started = Date.now();
      await update().then(() => fill(error), (why) => fill(error, `Not up to date: ${reason(why)}`));
      const seconds = (Date.now() - started) / 1000;
      await sleep(isCostly ? Math.min(Math.max(1, 10 * seconds), MAX_REST_SECONDS) : 1);
    } while (whole.isConnected);
  })();
  return whole;
}
