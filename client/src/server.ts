// For a shop's server: tokens, the calls of its own checkout, and notifications. Never send this to a browser.
import { SignJWT } from 'jose';
import { Webhook } from 'standardwebhooks';

import { type CallOptions, Gateway, newKey } from './http.js';
import type { Order, OrderDetails, RefundRequest } from './types.js';

export { type CallOptions, isRefusal, Refused, Unanswered } from './http.js';
export type * from './types.js';

/** A customer is usually waiting for the answer. */
const MAX_TRIES = 4;
const MIN_SECRET_BYTES = 32;
const CUSTOMER_TOKEN_SECONDS = 1_800;
const OWN_TOKEN_SECONDS = 300;

export interface ShopOptions {
  /** The gateway's address. */
  gateway: string;
  /** The gateway's JWT_SECRET. It signs customers' tokens, and this server's own. */
  jwtSecret?: string;
  /** Without the secret: a token whose role is `shop`, such as `doorbuster token --role shop` prints. */
  token?: string;
}

export interface CustomerTokenOptions {
  /** Defaults to half an hour. */
  seconds?: number;
  /** Stripe's `cus_…`, for saved cards. */
  customer?: string;
  /** Puts the buyer's payments first. */
  vip?: boolean;
  /** The `access` words of the sales that they are invited to. */
  access?: string[];
}

export class Shop {
  private readonly gateway: Gateway;

  constructor(private readonly options: ShopOptions) {
    if (!options.jwtSecret && !options.token) throw new Error('Doorbuster needs a jwtSecret or a token.');
    if (!/^https?:\/\//.test(options.gateway)) throw new Error("Doorbuster needs the gateway's address, such as http://127.0.0.1:8080.");
    this.gateway = new Gateway(options.gateway, MAX_TRIES);
  }

  /** A token for a signed-in customer. `buyer` is your id for them, and limits count by it. */
  async customerToken(buyer: string, { seconds = CUSTOMER_TOKEN_SECONDS, customer, vip, access }: CustomerTokenOptions = {}): Promise<string> {
    if (typeof buyer !== 'string' || !buyer) throw new TypeError("A customer's id must be a string, as an order's buyer is.");
    return this.sign({ sub: buyer, customer, access, tier: vip ? 'vip' : undefined }, seconds);
  }

  /** Before a hold goes into a cart, compare its `buyer`, `sale`, `sku`, `variant` and `quantity` with what is bought. */
  order(id: string, options: CallOptions = {}): Promise<OrderDetails> {
    return this.gateway.call('get', '/admin/orders/{id}', this.about(id, options));
  }

  /**
   * Makes a hold last at least this long from now. Charge only after it has returned.
   * Give your order's number as `reference`, and the hold cannot pay for another of your orders.
   */
  extend(id: string, seconds: number, { reference, ...options }: CallOptions & { reference?: string } = {}): Promise<Order> {
    return this.gateway.call('post', '/admin/orders/{id}/extend', { ...this.about(id, options), body: { seconds, reference } });
  }

  /**
   * Says that you have been paid. After `Unanswered`, call it again with the same reference until it is answered.
   * With `retake`, a hold that has ended is bought anew if its units are free, and the answer is then an order with a new id.
   */
  confirm(id: string, reference: string, { retake, ...options }: CallOptions & { retake?: boolean } = {}): Promise<Order> {
    return this.gateway.call('post', '/admin/orders/{id}/confirm', { ...this.about(id, options), body: { reference, retake } });
  }

  /** Puts a hold's units back on sale. */
  release(id: string, options: CallOptions = {}): Promise<Order> {
    return this.gateway.call('post', '/admin/orders/{id}/release', this.about(id, options));
  }

  /** Records a refund that you have made. With an `amount` or a `quantity`, give your own id for it as `key`, so that it counts once. */
  refund(id: string, { key = newKey(), ...body }: RefundRequest & { key?: string } = {}, options: CallOptions = {}): Promise<Order> {
    return this.gateway.call('post', '/admin/orders/{id}/refund', { ...this.about(id, options), body, idempotencyKey: key });
  }

  private about(id: string, options: CallOptions): CallOptions & { path: { id: string }; token: () => Promise<string> } {
    const token = async (): Promise<string> => this.options.token || this.sign({ sub: 'shop', role: 'shop' }, OWN_TOKEN_SECONDS);
    return { ...options, path: { id }, token };
  }

  private async sign(claims: Record<string, string | string[] | undefined>, seconds: number): Promise<string> {
    const secret = new TextEncoder().encode(this.options.jwtSecret);
    if (secret.length < MIN_SECRET_BYTES) throw new Error(`Signing a token needs a jwtSecret of at least ${MIN_SECRET_BYTES} bytes.`);
    return new SignJWT(claims).setProtectedHeader({ alg: 'HS256', typ: 'JWT' }).setExpirationTime(`${seconds}s`).sign(secret);
  }
}

export interface TurnStarted {
  sale: string;
  sku: string;
  variant: string | null;
  buyer: string;
  turn_ends_at: string;
}

export interface LineLost {
  sale: string;
  sku: string;
  variant: string | null;
  buyer: string;
  ticket: number;
  reason: 'sold_out' | 'ended' | 'price_rose' | 'too_few_left' | 'over_limit';
}

export interface SaleCancelled {
  sale: string;
  /** Whether paid orders are to be refunded. In your own checkout, that is up to you. */
  refund: boolean;
}

/** More types may be added, so ignore those that you do not know. */
export type Notification = {
  /** The same for each repeat of one event. */
  id: string;
  timestamp: string;
} & ({ type: `order.${string}`; data: Order } | { type: 'line.turn_started'; data: TurnStarted } | { type: 'line.lost'; data: LineLost } | { type: 'sale.cancelled'; data: SaleCancelled });

/**
 * Reads a notification, and throws unless NOTIFY_SECRET has signed it within the last five minutes.
 * `body` must be the request's text as it came, and not JSON that was parsed and written again.
 */
export function verifyNotification(secret: string, headers: Headers | Record<string, string | string[] | undefined>, body: string): Notification {
  const all = headers instanceof Headers ? [...headers] : Object.entries(headers);
  const named: Record<string, string> = Object.fromEntries(all.map(([name, value]) => [name.toLowerCase(), String(value)]));
  const event = new Webhook(secret).verify(body, named) as Notification;
  return { ...event, id: named['webhook-id'] ?? '' };
}
