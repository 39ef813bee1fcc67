// The sample shop of `doorbuster dev`: a drop element for each item of a sale.
import { brand, h, loading, mount } from './dom.js';

const SALE = new URLSearchParams(location.search).get('sale') ?? 'sample';

/** @type {(path: string, body: object) => Promise<any>} */
const post = async (path, body) => (await fetch(path, { method: 'POST', body: JSON.stringify(body) })).json();

/** The page's elements share it. Each keeps the token itself. @type {Promise<string> | null} */
let signingIn = null;

/**
 * A real shop's server signs a token for its customer. Here each browser gets a throwaway account instead.
 * @returns {Promise<string>}
 */
function customerToken() {
  const signIn = async () => {
    const guest = JSON.parse(localStorage.getItem('guest') ?? 'null') ?? { username: `guest-${crypto.randomUUID()}`, password: crypto.randomUUID() };
    localStorage.setItem('guest', JSON.stringify(guest));
    await post('/auth/register', guest);
    const login = await post('/auth/login', guest);
    return login.access_token ?? Promise.reject(new Error(login.detail));
  };
  return (signingIn ??= signIn().finally(() => (signingIn = null)));
}

const shop = loading(async () => {
  const response = await fetch(`/sales/${encodeURIComponent(SALE)}`);
  const sale = await response.json();
  if (!response.ok) throw new Error(sale.detail);
  const drops = sale.items.map((/** @type {{sku: string}} */ { sku }) => {
    const drop = document.createElement('doorbuster-drop');
    Object.entries({ sale: sale.id, sku, 'back-url': location.href }).forEach(([name, value]) => drop.setAttribute(name, value));
    drop.toggleAttribute('guests', sale.guests);
    return sale.guests ? drop : Object.assign(drop, { getToken: customerToken });
  });
  const [other, name] = SALE === 'festival' ? ['sample', 'the sample drop'] : ['festival', 'the sample festival'];
  return [h('h1', {}, sale.name), h('div', { class: 'drops' }, drops), h('p', {}, h('a', { href: `?sale=${other}` }, `See ${name}`))];
});
mount(h('header', {}, brand('Sample shop')), h('main', {}, shop));
