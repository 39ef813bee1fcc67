// What the element knows, and what follows from it.
import type { Item, LineStatus, Order, PageConfig, Sale, Variant } from '../types.js';
import type { Words } from './words.js';

/** A message that is put into words only when it is shown, so that it follows the language. */
export type Notice = (words: Words) => string;

export interface Loaded {
  config: PageConfig;
  sale: Sale;
  item: Item;
}

export interface State {
  loaded?: Loaded;
  /** Following the sale has stopped, and only trying again starts it. */
  hasFailed?: boolean;
  /** There is no such sale for this visitor. */
  isNotInvited?: boolean;
  isReconnecting?: boolean;
  isSignedOut?: boolean;
  place?: LineStatus | null;
  /** They have asked to give up their place, and have yet to confirm it. */
  isLeaving?: boolean;
  /** Their turn is over, and they have asked for a new place. */
  isRejoining?: boolean;
  /** The setup of their card, while it waits for them to play the bank in `doorbuster dev`. */
  cardAtSandboxBank?: string;
  order?: Order | null;
  /** The SKU of the variant that is ticked. */
  chosen?: string;
  quantity: number;
  /** The prices on show, by variant, with '' for the item's own. */
  prices: Map<string, string>;
  /** An action of the shopper's is under way. */
  isBusy?: boolean;
  notice?: Notice;
}

export function findVariant(item: Item, sku: string | null | undefined): Variant | undefined {
  return item.variants?.find((variant) => variant.sku === sku);
}

export function shownPrice({ prices, chosen }: State): string {
  return prices.get(chosen ?? '') ?? prices.get('') ?? '0';
}

/** Whether joining, or changing to the ticked variant, takes a card that the entry does not have. */
export function needsCardToJoin(state: State): boolean {
  const { loaded, place, prices, isRejoining } = state;
  const hasGivenCard = place && !isRejoining && Number(prices.get(place.variant ?? '')) > 0;
  return Boolean(loaded?.sale.line?.auto_order) && loaded?.sale.checkout === 'stripe' && Number(shownPrice(state)) > 0 && !hasGivenCard;
}

export function hasPassed(time: string | null | undefined, now: number): boolean {
  return Boolean(time) && Date.parse(time ?? '') <= now;
}

/** Where the winner of `order` goes on to pay, unless they pay in place. */
export function checkoutAddress(sale: Sale, order: Order): string | undefined {
  if (!sale.checkout_url) return undefined;
  const address = new URL(sale.checkout_url);
  address.searchParams.set('order', order.id);
  return address.href;
}
