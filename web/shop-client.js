// A small client in one file, for pages that load it from the gateway. The package in client/ does more, and new pages
// should use that. It keeps five rules:
// 1. A purchase has one Idempotency-Key, made before the first try and kept through retries and reloads.
// 2. It tries again only if the answer is `retryable` or never came.
// 3. It waits for as long as Retry-After says, and a little more at random, so that a crowd does not return as one.
// 4. It says which price the shopper saw, so that they are never charged another.
// 5. Nothing that one buyer began is ever sent for the next who signs in on the same browser.

/** @type {(seconds: number) => Promise<void>} */
const wait = (seconds) => new Promise((resolve) => setTimeout(resolve, (seconds + Math.random() / 2) * 1000));

const OPEN = ['reserved', 'pending', 'payment_in_progress'];
const TIMEOUT_MS = 10_000;
const MAX_TRIES = 20;
const STORED = 'unanswered-purchases';

/** @type {() => string} */
const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join('-');

/**
 * A token's subject. The gateway checks the token; here it only tells one buyer from the next.
 * @type {(token: string) => string}
 */
function buyerOf(token) {
  try {
    return String(JSON.parse(atob(token.split('.')[1].replaceAll('-', '+').replaceAll('_', '/'))).sub);
  } catch {
    return token;
  }
}

/** @typedef {{key: string, paymentMethod: string | null, variant?: string, price?: string}} Purchase What a retry must repeat. It has no personal data. */

/**
 * The buyer's purchases whose outcome is unknown, by item. The browser keeps those of one buyer at a time.
 * @type {(buyer: string) => Record<string, Purchase | undefined>}
 */
function unanswered(buyer) {
  const stored = JSON.parse(localStorage.getItem(STORED) ?? 'null');
  if (stored?.buyer === buyer) return stored.purchases;
  localStorage.removeItem(STORED);
  return {};
}

/** @type {(buyer: string, item: string, purchase: Purchase | undefined) => void} */
function remember(buyer, item, purchase) {
  const purchases = { ...unanswered(buyer), [item]: purchase };
  if (Object.values(purchases).some(Boolean)) localStorage.setItem(STORED, JSON.stringify({ buyer, purchases }));
  else localStorage.removeItem(STORED);
}

/** A refusal that trying again at once would not change. */
export class Refused extends Error {
  /** @param {{code: string, detail: string, order_id?: string, price?: string}} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export class Shopper {
  /**
   * @param {string} gateway Its address, or '' on the same origin.
   * @param {() => Promise<string>} token Gives a current token for the signed-in buyer.
   */
  constructor(gateway, token) {
    this.gateway = gateway;
    this.token = token;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @param {Record<string, string>} [headers]
   * @param {string} [buyer] Whose request it is. By default, whoever is signed in at the first try.
   * @returns {Promise<any>}
   */
  async call(method, path, body, headers = {}, buyer = undefined) {
    for (let tries = 1; tries <= MAX_TRIES; tries += 1) {
      const token = await this.token();
      buyer ??= buyerOf(token);
      if (buyer !== buyerOf(token)) throw new Error('Someone else has signed in.');
      const response = await fetch(this.gateway + path, {
        method,
        headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json', ...headers },
        body: body && JSON.stringify(body),
        signal: AbortSignal.timeout(TIMEOUT_MS),
      }).catch(() => null);
      const answer = await response?.json().catch(() => null);
      if (response?.ok && answer) return answer;
      if (answer?.retryable === false) throw new Refused(answer);
      await wait(Number(response?.headers.get('retry-after') ?? Math.min(2 ** (tries - 1), 8)));
    }
    throw new Error('The shop is not answering. Try again: you will not be charged twice.');
  }

  /**
   * Returns the order. If the outcome stays unknown, the key is kept, so the next call asks about the same purchase.
   * @param {string} sale
   * @param {string} sku
   * @param {string | null} paymentMethod
   * @param {string} [shownPrice] The unit price on the page. Without it, the price as it is now is asked for and used.
   * @param {Record<string, any>} [details] `variant`, `metadata`, `shipping` and `receipt_email`.
   * @returns {Promise<any>}
   */
  async buy(sale, sku, paymentMethod, shownPrice, details = {}) {
    const [buyer, item] = [buyerOf(await this.token()), `${sale}/${sku}`];
    // Earlier versions of this file kept a purchase here, without saying whose.
    localStorage.removeItem(`purchase:${sale}:${sku}`);
    /** @type {(list: any[] | undefined, wanted: string) => any} */
    const find = (list, wanted) => list?.find((each) => each.sku === wanted);
    const listed = shownPrice == null && find((await this.call('GET', `/sales/${sale}`)).items, sku);
    const price = shownPrice ?? (find(listed?.variants, details.variant) ?? listed)?.price;
    const purchase = unanswered(buyer)[item] ?? { key: newKey(), paymentMethod, variant: details.variant, price };
    remember(buyer, item, purchase);
    const expected = purchase.variant === details.variant ? price : purchase.price;
    const body = { ...details, variant: purchase.variant, payment_method: purchase.paymentMethod, expected_price: expected };
    try {
      const order = await this.call('POST', `/sales/${sale}/items/${encodeURIComponent(sku)}/buy`, body, { 'idempotency-key': purchase.key }, buyer);
      remember(buyer, item, undefined);
      return order;
    } catch (error) {
      if (error instanceof Refused) remember(buyer, item, undefined);
      throw error;
    }
  }

  /**
   * Pays for an order that is `pending` with an `expires_at`: it has no method yet, or its last one was declined.
   * @param {{id: string}} order
   * @param {string} paymentMethod
   * @param {object} [details] As for `buy`.
   * @returns {Promise<any>}
   */
  pay(order, paymentMethod, details = {}) {
    return this.call('POST', `/orders/${order.id}/pay`, { ...details, payment_method: paymentMethod }, { 'idempotency-key': newKey() });
  }

  /**
   * Joins an item's line, and polls at the server's pace until it is the buyer's turn or never will be.
   * @param {string} sale
   * @param {string} sku
   * @param {(status: any) => void} show
   * @param {string} [variant]
   * @returns {Promise<boolean>} Whether to buy now.
   */
  async waitForTurn(sale, sku, show, variant) {
    const line = `/sales/${sale}/items/${encodeURIComponent(sku)}/line`;
    for (let status = await this.call('POST', line, variant ? { variant } : undefined); ; status = await this.call('GET', line)) {
      show(status);
      // Also when sold out: a restock goes to those who are still there.
      if (status.state !== 'waiting' && status.state !== 'sold_out') return status.state === 'admitted';
      await wait(status.retry_after_seconds);
    }
  }

  /**
   * Shows an order until it is settled. A 202 is followed like a 201.
   * @param {any} order
   * @param {(order: any) => void} show
   * @returns {Promise<void>}
   */
  async follow(order, show) {
    show(order);
    for (let pause = 0.25; OPEN.includes(order.status); pause = Math.min(pause * 2, 2)) {
      await wait(pause);
      order = await this.call('GET', `/orders/${order.id}`);
      show(order);
    }
  }
}
