// The console's calls to the gateway. Answers are typed loosely here; /openapi.json has their shapes.
import { button, fill, h, table } from './dom.js';

const TOKEN = 'doorbuster-admin-token';

/** @type {() => string | null} */
export const adminToken = () => sessionStorage.getItem(TOKEN);

/** @type {(token: string | null) => void} */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, token);
  dispatchEvent(new Event('hashchange'));
}

/**
 * A template tag that escapes what is put into a path.
 * @type {(parts: TemplateStringsArray, ...values: (string | number | boolean)[]) => string}
 */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/**
 * One key serves one dialog, so that trying again after an error cannot do a thing twice.
 * @type {() => Record<string, string>}
 */
export const newKeyHeader = () => ({ 'idempotency-key': crypto.getRandomValues(new Uint32Array(4)).join('-') });

/** @type {(method: string, url: string, body?: object, headers?: Record<string, string>) => Promise<Response>} */
export async function request(method, url, body, headers = {}) {
  const token = adminToken();
  const response = await fetch(url, {
    method,
    cache: 'no-store',
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    body: body instanceof Blob ? body : body && JSON.stringify(body),
  }).catch(() => Promise.reject(new Error('The gateway does not answer.')));
  if (response.ok) return response;
  if (response.status === 401 && token) setToken(null);
  const problem = await response.json().catch(() => ({}));
  const errors = problem.errors?.map((/** @type {any} */ error) => `${error.field}: ${error.reason}`).join('\n');
  throw Object.assign(new Error(errors ?? problem.detail ?? `The gateway answered ${response.status}.`, { cause: problem.code }), { columns: problem.columns });
}

/** @type {(...call: Parameters<typeof request>) => Promise<any>} */
export const api = async (...call) => (await request(...call)).json();

/**
 * A table of a list's first page, with a button for more.
 * @type {(url: string, columns: Parameters<typeof table<any>>[1], empty: string) => Promise<HTMLElement>}
 */
export async function pagedTable(url, columns, empty) {
  const element = h('div');
  /** @type {(rows: any[], cursor: string) => Promise<void>} */
  const load = async (rows, cursor) => {
    const page = await api('GET', `${url}${url.includes('?') ? '&' : '?'}limit=25${cursor}`);
    const all = [...rows, ...page.data];
    fill(element, table(all, columns, empty), page.next && button('Show more', () => load(all, path`&cursor=${page.next}`)));
  };
  await load([], '');
  return element;
}
