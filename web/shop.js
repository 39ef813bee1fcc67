// The sample shop of `doorbuster dev`. Everything that matters for a real shop is in shop-client.js.
import { badge, brand, button, card, choice, everySecond, fill, h, loading, mount, reason } from './dom.js';
import { Refused, Shopper } from './shop-client.js';

const SALE = encodeURIComponent(new URLSearchParams(location.search).get('sale') ?? 'sample');
const CARDS = {
  pm_card_visa: 'A card that works',
  pm_card_chargeDeclined: 'A card that is declined',
  pm_card_chargeDeclinedIncorrectCvc: 'A card with a wrong security code',
  pm_card_authenticationRequired: 'A card that needs 3-D Secure',
  '': 'Pay later',
};
/** @type {Record<string, [string, string]>} */
const PROGRESS = {
  reserved: ['Reserved for you', 'warn'],
  pending: ['Held for you', 'warn'],
  payment_in_progress: ['Paying…', 'warn'],
  confirmed: ['It is yours', 'good'],
  failed: ['The payment failed', 'bad'],
  expired: ['The hold ran out', 'bad'],
};

/** @type {(path: string, body: object) => Promise<any>} */
const post = async (path, body) => (await fetch(path, { method: 'POST', body: JSON.stringify(body) })).json();

/** @type {{value: Promise<string>, until: number} | null} */
let session = null;

/**
 * A real shop's server signs a token for its customer. Here each browser gets a guest account instead.
 * @returns {Promise<string>}
 */
function guestToken() {
  const signIn = async () => {
    const guest = JSON.parse(localStorage.getItem('guest') ?? 'null') ?? { username: `guest-${crypto.randomUUID()}`, password: crypto.randomUUID() };
    localStorage.setItem('guest', JSON.stringify(guest));
    await post('/auth/register', guest);
    const login = await post('/auth/login', guest);
    if (!login.access_token) session = null;
    return login.access_token ?? Promise.reject(new Error(login.detail));
  };
  if (!session || session.until < Date.now()) session = { value: signIn(), until: Date.now() + 20 * 60_000 };
  return session.value;
}

const shopper = new Shopper('', guestToken);
const cardChoice = choice('Pay with', 'card', CARDS);
const chosenCard = () => cardChoice.querySelector('select')?.value || null;

/** @type {(iso: string) => string} */
function countdown(iso) {
  const seconds = Math.max(0, Math.ceil((Date.parse(iso) - Date.now()) / 1000));
  return [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) => String(Math.floor(part)).padStart(2, '0')).join(':');
}

/** @type {(order: any, element: HTMLElement) => Promise<void>} */
function follow(order, element) {
  const state = h('div', { class: 'row' });
  const pay = button('Pay now', () => shopper.pay(order, chosenCard() ?? 'pm_card_visa'));
  const cancel = button('Cancel', () => shopper.call('POST', `/orders/${order.id}/cancel`));
  fill(element, state, h('p', { class: 'row' }, pay, cancel));
  return shopper.follow(order, (now) => {
    // With Stripe.js, this is where a shop calls stripe.handleNextAction({ clientSecret: now.next_action.client_secret }).
    const [words, tone] = now.next_action ? ['Your bank wants to check', 'warn'] : (PROGRESS[now.status] ?? [now.status, '']);
    const isOpen = tone === 'warn';
    const advice = now.status === 'pending' ? ` Try another card. Tries left: ${now.payment_tries_left}.` : '';
    const declined = now.last_payment_error && h('span', { class: 'error' }, now.last_payment_error.message, advice);
    fill(state, badge(words, tone), isOpen && now.expires_at && `for ${countdown(now.expires_at)}`, declined);
    [pay.hidden, cancel.hidden] = [!(now.status === 'pending' && now.expires_at), !isOpen];
  });
}

/** @type {(status: any) => string} */
function placeInLine({ state, position, ahead, eta_seconds: eta, turn_ends_at: turnEnds, holds_may_return: mayReturn }) {
  if (state === 'admitted') return `It is your turn, until ${new Date(turnEnds).toLocaleTimeString()}.`;
  if (state === 'sold_out') return mayReturn ? `Sold out for now. You are number ${position} if a hold runs out.` : 'Sold out.';
  if (state !== 'waiting') return 'You have had your turn.';
  if (position === null) return 'You are in. Places are drawn at the start, so there is no need to hurry.';
  const wait = eta === null ? '' : `, for about ${Math.ceil(eta / 60)} min`;
  return `You are number ${position.toLocaleString()}, with ${ahead.toLocaleString()} ahead of you${wait}. Keep this page open.`;
}

/** @type {(sale: any, item: any, order: any) => {element: HTMLElement, update: (item: any, open: boolean) => void}} */
function itemView(sale, item, order) {
  const [left, progress] = [h('p', { class: 'muted' }), h('p', { role: 'status' })];
  const figure = h('span', { class: 'figure' });
  let shownPrice = '';
  // Only a refusal changes it, so that no price slips under a finger that is about to press.
  /** @type {(price: string) => void} */
  const showPrice = (price) => fill(figure, `${(shownPrice = price)} ${sale.currency}`);
  const sizes = item.variants && choice('Size', 'size', {});
  const picker = /** @type {HTMLSelectElement | undefined} */ (sizes?.querySelector('select'));
  item.variants?.forEach((/** @type {any} */ variant) => picker?.append(h('option', { value: variant.sku }, variant.name)));
  const showChosenPrice = () => showPrice((item.variants?.[picker?.selectedIndex ?? 0] ?? item).price);
  const joinedAs = `joined:${sale.id}:${item.sku}`;
  if (picker) picker.value = sessionStorage.getItem(joinedAs) ?? picker.value;
  picker?.addEventListener('change', () => {
    showChosenPrice();
    if (!sessionStorage.getItem(joinedAs)) return;
    // The page joins again as it loads, which changes the size.
    sessionStorage.setItem(joinedAs, picker.value);
    location.reload();
  });
  showChosenPrice();
  /** @type {(error: unknown) => void} */
  const failed = (error) => {
    const newPrice = error instanceof Refused && error.problem.price;
    if (newPrice) showPrice(newPrice);
    fill(progress, h('span', { class: 'error' }, newPrice ? 'The price has changed. Press Buy again if you agree.' : reason(error)));
  };
  const buy = button('Buy', async () => {
    fill(progress, 'Buying…');
    await shopper.buy(sale.id, item.sku, chosenCard(), shownPrice, { variant: picker?.value }).then((bought) => follow(bought, progress)).catch(failed);
  }, 'primary');
  const join = button('Join the line', async () => {
    sessionStorage.setItem(joinedAs, picker?.value ?? 'yes');
    const admitted = await shopper.waitForTurn(sale.id, item.sku, (status) => fill(progress, placeInLine(status)), picker?.value).catch(failed);
    [join.hidden, buy.hidden] = [Boolean(admitted), !admitted];
    if (admitted) buy.focus();
  }, 'primary');
  [join.hidden, buy.hidden] = [!sale.line, Boolean(sale.line)];
  if (order) follow(order, progress).catch(failed);
  else if (sessionStorage.getItem(joinedAs)) join.click();
  return {
    element: card(item.name, figure, left, sizes, join, buy, progress),
    update({ remaining, variants }, open) {
      variants?.forEach((/** @type {any} */ variant, /** @type {number} */ at) => fill(picker?.options[at] ?? h('span'), `${variant.name} (${variant.remaining || 'none'} left)`));
      fill(left, remaining > 0 ? `${remaining.toLocaleString()} left` : 'Sold out, unless a hold runs out');
      buy.disabled = !open || remaining === 0;
    },
  };
}

/** @returns {Promise<any>} */
async function readSale() {
  const response = await fetch(`/sales/${SALE}`);
  const sale = await response.json();
  return response.ok ? sale : Promise.reject(new Error(sale.detail));
}

const shop = loading(async () => {
  const [sale, orders] = await Promise.all([readSale(), shopper.call('GET', '/orders')]);
  /** @type {(item: any) => any} */
  const latestOrder = (item) => orders.data.find((/** @type {any} */ order) => order.sale === sale.id && order.sku === item.sku);
  /** @type {ReturnType<typeof itemView>[]} */
  const views = sale.items.map((/** @type {any} */ item) => itemView(sale, item, latestOrder(item)));
  const clock = h('span', { class: 'figure', role: 'timer' });
  const whole = h('div', { class: 'stack' }, h('h1', {}, sale.name), clock, card('', cardChoice), h('div', { class: 'tiles' }, views.map((view) => view.element)));
  return everySecond(whole, async () => {
    const now = await readSale();
    const [early, late] = [Date.parse(now.starts_at) > Date.now(), now.ends_at && Date.parse(now.ends_at) <= Date.now()];
    const running = now.paused ? 'Paused' : now.ends_at ? `Ends in ${countdown(now.ends_at)}` : 'On sale now';
    fill(clock, early ? `Starts in ${countdown(now.starts_at)}` : late ? 'The sale has ended' : running);
    views.forEach((view, at) => view.update(now.items[at], !early && !late && !now.paused));
  });
});
mount(h('header', {}, brand('Sample shop')), h('main', {}, shop));
