// The console's addresses: #/PAGE/ID?QUERY.
import { Store } from './store.js';

export interface Route {
  page: string;
  id: string;
  query: URLSearchParams;
}

export const hash = new Store(location.hash);
addEventListener('hashchange', () => hash.set(location.hash));

export function parseRoute(fragment: string): Route {
  const [place = '', query] = fragment.split('?');
  const [, page = '', id = ''] = place.split('/');
  // Unlike decodeURIComponent, this does not throw on a stray percent sign.
  return { page, id: new URLSearchParams(`id=${id}`).get('id') ?? '', query: new URLSearchParams(query) };
}

export function addressOf(page: 'sales' | 'setup' | 'orders' | 'buyers', id = '', query: Record<string, string> = {}): string {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return `#/${page}${id && `/${encodeURIComponent(id)}`}${search && `?${search}`}`;
}

export function goTo(address: string): void {
  location.hash = address;
  hash.set(location.hash);
}
