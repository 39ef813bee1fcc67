// A correct client, to copy into a shop's own pages. It keeps three rules:
// 1. A purchase has one Idempotency-Key, made before the first try and kept through retries and reloads.
// 2. It tries again only if the answer is `retryable` or never came.
// 3. It waits for as long as Retry-After says, and a little more at random, so that a crowd does not return as one.

/** @type {(seconds: number) => Promise<void>} */
const wait = (seconds) => new Promise((resolve) => setTimeout(resolve, (seconds + Math.random() / 2) * 1000));

const OPEN = ['reserved', 'pending', 'payment_in_progress'];
const TIMEOUT_MS = 10_000;
const MAX_TRIES = 20;

/** A refusal that trying again at once would not change. */
export class Refused extends Error {
  /** @param {{code: string, detail: string, order_id?: string}} problem */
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
   * @returns {Promise<any>}
   */
  async call(method, path, body, headers = {}) {
    for (let tries = 1; tries <= MAX_TRIES; tries += 1) {
      const response = await fetch(this.gateway + path, {
        method,
        headers: { authorization: `Bearer ${await this.token()}`, 'content-type': 'application/json', ...headers },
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
   * @returns {Promise<any>}
   */
  async buy(sale, sku, paymentMethod) {
    const slot = `purchase:${sale}:${sku}`;
    const fresh = { key: crypto.getRandomValues(new Uint32Array(4)).join('-'), body: { payment_method: paymentMethod } };
    const purchase = JSON.parse(localStorage.getItem(slot) ?? 'null') ?? fresh;
    localStorage.setItem(slot, JSON.stringify(purchase));
    try {
      const order = await this.call('POST', `/sales/${sale}/items/${sku}/buy`, purchase.body, { 'idempotency-key': purchase.key });
      localStorage.removeItem(slot);
      return order;
    } catch (error) {
      if (error instanceof Refused) localStorage.removeItem(slot);
      throw error;
    }
  }

  /**
   * Joins an item's line, and polls at the server's pace until it is the buyer's turn or never will be.
   * @param {string} sale
   * @param {string} sku
   * @param {(status: any) => void} show
   * @returns {Promise<boolean>} Whether to buy now.
   */
  async waitForTurn(sale, sku, show) {
    const line = `/sales/${sale}/items/${sku}/line`;
    for (let status = await this.call('POST', line); ; status = await this.call('GET', line)) {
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
