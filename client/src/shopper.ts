// A shopper's side of a sale: buy, wait in line, pay and follow an order.
import { Exchange } from './exchange.js';
import { type CallOptions, Gateway, isRefusal, newKey, nullIfNotFound, Refused, wait } from './http.js';
import { Purchases, type Remembered } from './purchases.js';
import { claimsOf } from './token.js';
import type { BuyRequest, CardSetup, EnteredOrder, ItemName, LineStatus, Order, PageConfig, PayRequest, Sale, StandingOrder } from './types.js';

const MAX_TRIES = 20;
const MAX_CHALLENGES = 2;
const MAX_FOLLOW_SECONDS = 2;

export interface ShopperOptions {
  /** The gateway's address. */
  gateway: string;
  /** Gives a current token for the signed-in buyer, or nothing if there is none. It is called often, so let it cache. */
  getToken: () => string | null | undefined | Promise<string | null | undefined>;
}

export interface BuyOptions extends CallOptions {
  /** The ids of orders that the buyer has been shown, so that this purchase is meant to be another. */
  knownOrders?: string[];
}

export interface JoinOptions extends CallOptions {
  variant?: string;
  /** In a line with `auto_order`, what the turn is to order. When joining again, whatever is absent stays as it was. */
  order?: StandingOrder;
  /** Takes a new place at the back, after a turn has lapsed or its order has ended unpaid. */
  rejoin?: boolean;
  /** Gives a fresh Turnstile token. It is called only if the line asks for one. */
  challenge?: () => Promise<string>;
}

/** Nobody is signed in, or someone other than the buyer who began the request. */
export class SignedOut extends Error {
  override readonly name = 'SignedOut';

  constructor() {
    super('The buyer is not signed in.');
  }
}

/** Whether an order may still be paid for. */
export function isOpen(order: Order): boolean {
  return order.status === 'reserved' || order.status === 'pending' || order.status === 'payment_in_progress';
}

/** Sends a request, and again with a Turnstile token if it turns out to need one. */
async function withChallenge<T>(challenge: JoinOptions['challenge'], send: (turnstileToken?: string) => Promise<T>): Promise<T> {
  let turnstileToken: string | undefined;
  for (let challenges = 0; ; challenges += 1) {
    try {
      return await send(turnstileToken);
    } catch (error) {
      if (!challenge || challenges === MAX_CHALLENGES || !isRefusal(error, 'challenge_failed')) throw error;
      turnstileToken = await challenge();
    }
  }
}

export class Shopper {
  private readonly gateway: Gateway;
  private readonly purchases = new Purchases();
  private readonly exchange = new Exchange();
  /** The sales that have been found to be by invitation. */
  private readonly needToken = new Set<string>();
  private clockOffsetMs = 0;

  constructor(private readonly options: ShopperOptions) {
    this.gateway = new Gateway(options.gateway, MAX_TRIES, (refused) => this.exchange.forget(refused));
  }

  /** Also sets {@link now} by the server's clock. */
  async config(options: CallOptions = {}): Promise<PageConfig> {
    const asked = performance.now();
    const config = await this.gateway.call('get', '/config', options);
    // After a retry the time since asking says nothing of how old the answer is.
    const age = Math.min((performance.now() - asked) / 2, 250);
    this.clockOffsetMs = Date.parse(config.now) + age - Date.now();
    return config;
  }

  /** The time in milliseconds since 1970, on the server's clock once {@link config} has answered. */
  now(): number {
    return Date.now() + this.clockOffsetMs;
  }

  /**
   * Call it now and then while the buyer waits for a start. It exchanges an identity provider's token for one that the
   * gateway checks far faster, and does nothing if there is no need. It never throws.
   */
  async prepare(): Promise<void> {
    const token = await Promise.resolve().then(() => this.options.getToken()).catch(() => null);
    if (token) await this.exchange.prepare(this.gateway, token);
  }

  /** It asks without a token, so that a CDN can answer, unless the sale turns out to be by invitation. */
  async sale(sale: string, options: CallOptions = {}): Promise<Sale> {
    const call = { ...options, path: { sale } };
    try {
      if (!this.needToken.has(sale)) return await this.gateway.call('get', '/sales/{sale}', call);
    } catch (error) {
      if (!isRefusal(error, 'not_found') || !(await this.options.getToken())) throw error;
    }
    const found = await this.gateway.call('get', '/sales/{sale}', { ...call, token: (await this.session()).token });
    this.needToken[found.access ? 'add' : 'delete'](sale);
    return found;
  }

  /** The page on which anyone can check an item's draw. The address keeps what was promised, so it is worth saving. */
  addressOfDrawCheck({ id, line }: Sale, sku: string, { ticket }: LineStatus): string {
    const noted = { sale: id, sku, ticket: String(ticket), commitment: line?.commitment ?? '', round: String(line?.beacon_round ?? '') };
    return `${this.options.gateway.replace(/\/+$/, '')}/verify#${new URLSearchParams(noted)}`;
  }

  /**
   * Buys, with one key for the purchase through retries, reloads and other tabs. If an earlier try got no answer and has
   * won after all, its order is returned, even if it was for another variant.
   */
  async buy(item: ItemName, request: BuyRequest = {}, { knownOrders, ...options }: BuyOptions = {}): Promise<Order> {
    const order = await this.buyUnderKeptKey(item, request, options);
    // The key was that of a purchase whose answer was lost, and whose order has been found since. Now there is a new key.
    return knownOrders?.includes(order.id) ? this.buyUnderKeptKey(item, request, options) : order;
  }

  private async buyUnderKeptKey(item: ItemName, request: BuyRequest, options: CallOptions): Promise<Order> {
    const { buyer, token } = await this.session();
    const { variant = null, lines, quantity = lines ? null : 1, payment_method = null } = request;
    const { key, choices } = await this.purchases.begin(buyer, item, { variant, quantity, payment_method, lines });
    let mismatch: unknown;
    for (const choice of choices) {
      // Once the key is known to have an order, a request under it can only find that order, and never makes another.
      const call = { ...options, path: item, body: { ...request, lines: undefined, ...choice, ...(choice.lines && { expected_price: undefined }) }, idempotencyKey: key, token };
      try {
        const order = await this.gateway.call('post', '/sales/{sale}/items/{sku}/buy', call);
        this.purchases.finish(buyer, item, order.id);
        return order;
      } catch (error) {
        if (error instanceof Refused) this.purchases.noteRefusal(buyer, item);
        if (!isRefusal(error, 'idempotency_mismatch')) throw error;
        mismatch = error;
      }
    }
    this.purchases.finish(buyer, item);
    throw mismatch;
  }

  async order(id: string, options: CallOptions = {}): Promise<Order> {
    return this.gateway.call('get', '/orders/{id}', { ...options, path: { id }, token: (await this.session()).token });
  }

  /** The buyer's latest order for an item, for a page that has just loaded. */
  async latestOrder(item: ItemName, options: CallOptions = {}): Promise<Order | null> {
    const id = this.remembered(await this.buyer(), item).orderId;
    // This also finds an order that is only `reserved`, which the list lacks.
    const remembered = id ? await this.order(id, options).catch(nullIfNotFound) : null;
    if (remembered && isOpen(remembered)) return remembered;
    return (await this.orders(item, options))[0] ?? remembered;
  }

  /** All of the buyer's recorded orders in a sale, or of one of its items, newest first. They have no `next_action`. */
  async orders(item: { sale: string; sku?: string }, options: CallOptions = {}): Promise<Order[]> {
    const { token } = await this.session();
    const orders: Order[] = [];
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const page: { data: Order[]; next: string | null } = await this.gateway.call('get', '/orders', { ...options, query: { sale: item.sale, cursor }, token });
      orders.push(...page.data.filter(({ sale, sku }) => sale === item.sale && sku === (item.sku ?? sku)));
      cursor = page.next;
    }
    return orders;
  }

  /** @internal What this browser remembers of the buyer's last purchase of an item. */
  remembered(buyer: string, item: ItemName): Remembered {
    return this.purchases.of(buyer, item);
  }

  /** Pays for an order that is `pending` with an `expires_at`: it has no method yet, or its last one was declined. */
  async pay(id: string, request: PayRequest, options: CallOptions = {}): Promise<Order> {
    const { token } = await this.session();
    return this.gateway.call('post', '/orders/{id}/pay', { ...options, path: { id }, body: request, idempotencyKey: newKey(), token });
  }

  async cancel(id: string, options: CallOptions = {}): Promise<Order> {
    return this.gateway.call('post', '/orders/{id}/cancel', { ...options, path: { id }, token: (await this.session()).token });
  }

  /** Passes or fails 3-D Secure, against `doorbuster dev` only. */
  async authenticateInSandbox(id: string, passed: boolean, options: CallOptions = {}): Promise<Order> {
    const { token } = await this.session();
    return this.gateway.call('post', '/orders/{id}/sandbox-authentication', { ...options, path: { id }, body: { passed }, token });
  }

  /** Yields an order, and again after each poll until it is settled. Give a `next_action` to Stripe.js. */
  async *follow(order: Order, options: CallOptions = {}): AsyncGenerator<Order> {
    yield order;
    for (let pause = 0.25; isOpen(order); pause = Math.min(pause * 2, MAX_FOLLOW_SECONDS)) {
      await wait(pause, options.signal);
      order = await this.order(order.id, options);
      yield order;
    }
  }

  /** Joins an item's line, or changes the variant and keeps the rank. */
  async joinLine(item: ItemName, { variant, order, rejoin, challenge, ...options }: JoinOptions = {}): Promise<LineStatus> {
    const { token } = await this.session();
    return withChallenge(challenge, (turnstile_token) =>
      this.gateway.call('post', '/sales/{sale}/items/{sku}/line', { ...options, path: item, body: { ...order, variant, rejoin, turnstile_token }, token }));
  }

  /**
   * Has a card's bank agree to a later charge, for a line with `auto_order`. Give any `next_action` to Stripe.js, and
   * then join with the `setup_intent` in `order`.
   */
  async setUpCard(item: ItemName, paymentMethod: string, { challenge, ...options }: Omit<JoinOptions, 'variant' | 'order' | 'rejoin'> = {}): Promise<CardSetup> {
    const call = { ...options, path: item, idempotencyKey: newKey(), token: (await this.session()).token };
    return withChallenge(challenge, (turnstile_token) =>
      this.gateway.call('post', '/sales/{sale}/items/{sku}/line/cards', { ...call, body: { payment_method: paymentMethod, turnstile_token } }));
  }

  /** Passes or fails the 3-D Secure check of a card's setup, against `doorbuster dev` only. */
  async authenticateCardInSandbox(item: ItemName, id: string, passed: boolean, options: CallOptions = {}): Promise<CardSetup> {
    const call = { ...options, path: { ...item, id }, body: { passed }, token: (await this.session()).token };
    return this.gateway.call('post', '/sales/{sale}/items/{sku}/line/cards/{id}/sandbox-authentication', call);
  }

  /** Gives up the buyer's place, if they have one. */
  async leaveLine(item: ItemName, options: CallOptions = {}): Promise<void> {
    const { token } = await this.session();
    await this.gateway.call('delete', '/sales/{sale}/items/{sku}/line', { ...options, path: item, token }).catch(nullIfNotFound);
  }

  /** Null if the buyer has not joined. It never changes their variant, so it is how a reloaded page finds its place. */
  async placeInLine(item: ItemName, options: CallOptions = {}): Promise<LineStatus | null> {
    const { token } = await this.session();
    return this.gateway.call('get', '/sales/{sale}/items/{sku}/line', { ...options, path: item, token }).catch(nullIfNotFound);
  }

  /** What the buyer's turn will order, in a line with `auto_order`. Null if nothing. */
  async enteredOrder(item: ItemName, options: CallOptions = {}): Promise<EnteredOrder | null> {
    const { token } = await this.session();
    return this.gateway.call('get', '/sales/{sale}/items/{sku}/line/order', { ...options, path: item, token }).catch(nullIfNotFound);
  }

  /**
   * Yields a place in line, and again after each poll at the server's pace, until the turn has been used or has run out.
   * It goes on while sold out, since units that come back go to those who are still there.
   */
  async *followLine(item: ItemName, place: LineStatus | null, options: CallOptions = {}): AsyncGenerator<LineStatus> {
    while (place) {
      yield place;
      if (place.state === 'ordered' || place.state === 'lapsed') return;
      void this.prepare();
      await wait(place.retry_after_seconds, options.signal);
      place = await this.placeInLine(item, options);
    }
  }

  /** Who is signed in. Throws `SignedOut` unless there is a token. */
  async buyer(): Promise<string> {
    return (await this.session()).buyer;
  }

  /** Who is signed in now, and a source of their tokens that fails once someone else is. */
  private async session(): Promise<{ buyer: string; token: () => Promise<string> }> {
    const first = await this.options.getToken();
    if (!first) throw new SignedOut();
    const [buyer, unused] = [claimsOf(first).sub ?? '', [first]];
    const token = async (): Promise<string> => {
      const current = unused.pop() ?? (await this.options.getToken());
      if (!current || (claimsOf(current).sub ?? '') !== buyer) throw new SignedOut();
      return this.exchange.cheapest(current);
    };
    return { buyer, token };
  }
}
