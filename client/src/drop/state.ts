// What a screen is worked out from: the facts that the gateway has, and what the shopper is in the middle of.
import { isOpen } from '../shopper.js';
import type { EnteredOrder, Item, LineStatus, Order, PageConfig, Sale, Variant } from '../types.js';

export interface Loaded {
  config: PageConfig;
  sale: Sale;
  item: Item;
}

/** The same in every tab, and on every later day. What is undefined has not been read yet. */
export interface Facts extends Loaded {
  isSignedOut: boolean;
  /** The shop has removed them from the sale. */
  isRemoved?: boolean;
  place?: LineStatus | null;
  /** What their turn will order, in a line with `auto_order`. */
  entered?: EnteredOrder | null;
  /** All of the buyer's orders of the item, newest first. */
  orders: Order[];
}

/** What the shopper has begun in this tab. A screen uses each only while the facts still allow it. */
export interface Intent {
  /** The SKU of the variant that they have ticked. */
  variant?: string;
  quantity?: number;
  /** With mixed orders, in place of those two: the quantity of each variant. */
  quantities?: Record<string, number>;
  /** They have asked to give up their place, and have yet to confirm it. */
  isLeaving?: boolean;
  /** Likewise for the order with this id. */
  cancelling?: string;
  /** They have asked for the way into the line: after a turn, or although it is sold out. */
  isJoining?: boolean;
  isChangingCard?: boolean;
  /** The setup of their card, while it waits for them to play the bank in `doorbuster dev`. */
  cardAtSandboxBank?: string;
  /** The settled order that they have left behind, to buy again. */
  dismissed?: string;
}

/** What a press would buy or enter. */
export interface Selection {
  variant?: Variant;
  quantity: number;
  /** Of one unit, or of all `lines`. */
  price: string;
  /** With mixed orders, what is chosen of each variant. `quantity` is then 1. */
  lines?: { variant: Variant; quantity: number }[];
  /** How many more units the buyer's limit allows. */
  room: number;
}

export function findVariant(item: Item, sku: string | null | undefined): Variant | undefined {
  return item.variants?.find((variant) => variant.sku === sku);
}

export function hasPassed(time: string | null | undefined, now: number): boolean {
  return Boolean(time) && Date.parse(time ?? '') <= now;
}

/** Whether the place can still lead to an order. */
export function isInLine(place: LineStatus | null | undefined): boolean {
  return Boolean(place) && place?.state !== 'ordered' && place?.state !== 'lapsed';
}

export function selection({ sale, item, place, entered, orders }: Facts, intent: Intent): Selection {
  const variant = findVariant(item, intent.variant) ?? findVariant(item, place?.variant);
  const room = orders.reduce((left, order) => left - (isOpen(order) || order.status === 'confirmed' ? order.quantity - (order.quantity_restocked || 0) : 0), item.limit_per_buyer);
  if (sale.mixed_orders && item.variants) {
    const quantities = new Map(intent.quantities ? Object.entries(intent.quantities) : entered?.lines?.map((line) => [line.variant, line.quantity]));
    const lines = item.variants.map((each) => ({ variant: each, quantity: quantities.get(each.sku) ?? 0 })).filter(({ quantity }) => quantity > 0);
    const total = lines.reduce((sum, line) => sum + Number(line.variant.price) * line.quantity, 0);
    return { quantity: 1, price: total.toFixed(item.price.split('.')[1]?.length ?? 0), room, lines };
  }
  return { variant, quantity: Math.max(1, Math.min(intent.quantity ?? entered?.quantity ?? 1, room)), price: (variant ?? item).price, room };
}

/** Whether joining, or changing the entry, takes a card. */
export function needsCard(facts: Facts, intent: Intent): boolean {
  const { sale, place, entered } = facts;
  const hasCard = isInLine(place) && entered?.payment_method !== null && !intent.isChangingCard;
  return Boolean(sale.line?.auto_order) && sale.checkout === 'stripe' && Number(selection(facts, intent).price) > 0 && !hasCard;
}

/** The order that the screen is about, if it is about one. */
export function leadingOrder(facts: Facts, intent: Intent, now: number): Order | undefined {
  const { sale, place, orders } = facts;
  const [latest, open, paid] = [orders[0], orders.find(isOpen), orders.find(({ status }) => status === 'confirmed')];
  if (open) return open;
  // An order that came to nothing is explained by the cancellation or the removal.
  if (sale.cancellation || facts.isRemoved) return paid ?? orders.find(({ status }) => status === 'refunded');
  if (sale.line) {
    // An order that came to nothing gives way to a new place in line.
    const hasMovedOn = intent.isJoining || (place && place.state !== 'ordered');
    return paid ?? (hasMovedOn ? undefined : latest);
  }
  if (paid && (hasPassed(sale.ends_at, now) || selection(facts, intent).room <= 0)) return paid;
  return latest?.id === intent.dismissed ? undefined : latest;
}

/** Where the winner of `order` goes on to pay, unless they pay in place. */
export function checkoutAddress(sale: Sale, order: Order): string | undefined {
  if (!sale.checkout_url) return undefined;
  const address = new URL(sale.checkout_url);
  address.searchParams.set('order', order.id);
  return address.href;
}
