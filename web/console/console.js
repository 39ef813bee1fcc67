// The console's frame: signing in, and choosing a page by the address's fragment.
import { adminToken, api, setToken } from './api.js';
import { brand, button, card, field, form, h, mount } from './dom.js';
import { guardPage } from './guard.js';
import { activityPage, auditPage, deadLettersPage } from './operations.js';
import { ordersPage } from './orders.js';
import { salePage } from './sale.js';
import { salesPage } from './sales.js';
import { setupPage } from './setup.js';

/** @type {Record<string, [string, (id: string, query: URLSearchParams) => HTMLElement[]]>} */
const PAGES = {
  sales: ['Sales', (id) => (id ? salePage(id) : salesPage())],
  setup: ['Set up', setupPage],
  orders: ['Orders', ordersPage],
  'dead-letters': ['Dead letters', deadLettersPage],
  guard: ['Guard', guardPage],
  audit: ['Audit', auditPage],
  activity: ['Activity', activityPage],
};

/** @type {(token: string) => Promise<void>} */
async function signInWith(token) {
  await api('GET', '/admin/guard', undefined, { authorization: `Bearer ${token}` });
  setToken(token);
}

function showSignIn() {
  const account = [
    field('Username', 'username', { autocomplete: 'username' }),
    field('Password', 'password', { type: 'password', autocomplete: 'current-password' }),
  ];
  const byPassword = form(account, 'Sign in', async (values) => signInWith((await api('POST', '/auth/login', values)).access_token));
  const byToken = form([field('Admin token', 'token', { type: 'password' })], 'Use token', ({ token }) => signInWith(token.trim()));
  const other = h('details', {}, h('summary', { class: 'muted' }, 'Use a token instead'), byToken);
  mount(h('main', { class: 'narrow' }, brand('Doorbuster'), card('Sign in to the console', byPassword, other)));
  byPassword.querySelector('input')?.focus();
}

function show() {
  document.querySelector('dialog')?.close();
  if (adminToken() === null) return showSignIn();
  const [place, query] = location.hash.split('?');
  const [, wanted, id = ''] = place.split('/');
  const current = Object.hasOwn(PAGES, wanted) ? wanted : 'sales';
  const links = Object.entries(PAGES).map(([name, [title]]) => h('a', { href: `#/${name}`, 'aria-current': name === current && 'page' }, title));
  const main = h('main', { tabindex: -1 }, PAGES[current][1](new URLSearchParams(`id=${id}`).get('id') ?? '', new URLSearchParams(query)));
  document.title = `${PAGES[current][0]} · Doorbuster`;
  mount(h('header', {}, brand('Doorbuster'), h('nav', {}, links), button('Sign out', () => setToken(null))), main);
  main.focus();
}

addEventListener('hashchange', show);
show();
