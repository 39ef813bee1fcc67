// The element's one copy of what the gateway knows: the sale, and the shopper's place and orders. It keeps itself current.
import { isRefusal, nullIfNotFound, Refused } from '../http.js';
import { isOpen, type Shopper, SignedOut } from '../shopper.js';
import type { EnteredOrder, Item, ItemName, LineStatus, Order, PageConfig, Sale } from '../types.js';
import { type KeptToken, lacksValidToken, TokenUnavailable } from './kept-token.js';
import { Resource, type Source } from './resource.js';
import { sharedRead } from './shared-reads.js';
import { type Facts, hasPassed, isInLine } from './state.js';
import { recall, remember } from './storage.js';

/** In seconds. The sale is polled fastest while its stock matters, and on any visible page often enough to show a notice within ten. */
const POLL = { saleClose: 3, saleFar: 5, saleHidden: 15, afterOrder: 1, newOrder: 0.25, openOrder: 2, openOrderHidden: 10, unansweredBuy: 3, settledOrders: 30, placeAfterTheEnd: 60, lostPlace: 10 };
/** The longest waits between tries, in seconds. Only someone with a place or a hold to lose keeps asking the shop for a token. */
const BACKOFF = { tokenAtStake: 3, token: 600, refused: 30 };
const MAX_FAST_TOKEN_TRIES = 100;
/** How old another element's read may be: for a poll, and when all elements have been woken together. */
const SHARED_MS = { poll: 2_500, wake: 200 };
/** How long a place that has vanished is looked for. A sale that is hidden for a moment answers the same. */
const LOST_PLACE_MS = 60_000;
/** How long the list of orders is polled for a buy that got no answer. */
const UNANSWERED_BUY_MS = 60_000;
/** A token that is missing this often in a row is no longer taken for a hiccup of the shop's. */
const FAILURES_UNTIL_SIGNED_OUT = 4;
const STOCK_MATTERS_BEFORE_MS = 30_000;

export interface CacheListener {
  changed(): void;
  /** Someone else has signed in, or nobody is any more. This cache is of no further use. */
  buyerChanged(): void;
  /** The entry's variant or ticket is not what it was. */
  placeMoved(): void;
  /** An order has begun to wait for 3-D Secure. */
  needsAuthentication(order: Order): void;
}

export class Cache {
  readonly sale: Resource<Sale>;
  readonly place: Resource<LineStatus | null>;
  readonly entered: Resource<EnteredOrder | null>;
  /** The list of orders. It needs the database, and buying goes on without it. */
  readonly history: Resource<Order[]>;
  /** The orders that are open or not listed, each read by its id. */
  readonly openOrders: Resource<Order[]>;
  #config?: PageConfig;
  /** Whose place and orders these are. It is set once. */
  buyer?: string;
  readonly #orders = new Map<string, Order>();
  /** Orders that the list may lack, since it has none that is only `reserved`. */
  readonly #wanted = new Set<string>();
  #orderPause = POLL.newOrder;
  #saleMaxAgeMs = SHARED_MS.poll;
  #wasHidden = false;
  #lastInLineAt = -Infinity;

  /** The item's `sku` is filled in if it is empty. */
  constructor(private readonly shopper: Shopper, private readonly token: KeptToken, private readonly name: ItemName, private readonly gateway: string, private readonly listener: CacheListener, lifetime: AbortSignal) {
    const resource = <T>(source: Pick<Source<T>, 'read' | 'pollAfter'>, learn?: (value: T, before: T | undefined) => void): Resource<T> => {
      const changed = (before: T | undefined): void => {
        if (made.failures > 0) this.#noteFailure(made);
        else if (made.value !== undefined) learn?.(made.value, before);
        if (made.failures === 0 && this.history.value) this.#rememberStake();
        listener.changed();
      };
      const made: Resource<T> = new Resource({ ...source, maxBackoff: (error) => this.#maxBackoff(error, made.failures), changed }, lifetime);
      return made;
    };
    this.sale = resource({ read: () => this.#readSale(), pollAfter: (sale) => this.#salePause(sale) }, (sale, before) => this.#learnSale(sale, before));
    this.place = resource({ read: (signal) => this.#readPlace(signal), pollAfter: (place) => this.#placePause(place) }, (place, before) => this.#learnPlace(place, before));
    this.entered = resource({ read: (signal) => shopper.enteredOrder(name, { signal, maxTries: 1 }) });
    this.history = resource({ read: () => this.#readHistory(), pollAfter: (listed) => this.#historyPause(listed) }, (listed) => this.#learnHistory(listed));
    this.openOrders = resource({ read: (signal) => this.#readOpenOrders(signal), pollAfter: (read) => this.#openOrdersPause(read) }, (read) => read.forEach((order) => this.#learnOrder(order)));
  }

  /** Nothing until the sale has been read, or if it lacks the item. */
  get facts(): Facts | undefined {
    const [config, sale, item] = [this.#config, this.sale.value, this.#item];
    if (!config || !sale || !item || isRefusal(this.sale.error, 'not_found')) return undefined;
    const isSignedOut = [this.history, this.place, this.openOrders].some(({ error, failures }) => lacksValidToken(error) && (this.history.value === undefined || failures >= FAILURES_UNTIL_SIGNED_OUT));
    if (isSignedOut) return { config, sale, item, isSignedOut, place: null, orders: [] };
    const orders = [...this.#orders.values()].sort((one, other) => Date.parse(other.created_at) - Date.parse(one.created_at));
    const place = sale.line && !this.#isRemoved ? this.place.value : null;
    return { config, sale, item, isSignedOut, isRemoved: this.#isRemoved, place, entered: isInLine(place) ? this.entered.value : null, orders };
  }

  /** Why the facts may be out of date. A failure of the list alone is no reason to worry a shopper. */
  get trouble(): unknown {
    const ofList = this.history.error;
    return this.sale.error ?? (this.#isRemoved ? undefined : this.place.error) ?? this.openOrders.error ?? (ofList instanceof TokenUnavailable || lacksValidToken(ofList) ? ofList : undefined);
  }

  /** Reads the shopper's own facts again: after something that another tab or device may have changed. */
  refreshShopper(): void {
    if (!this.#item) return;
    this.history.refresh();
    this.openOrders.refresh();
    if (this.sale.value?.line) this.place.refresh();
    if (this.sale.value?.line?.auto_order && isInLine(this.place.value)) this.entered.refresh();
  }

  refreshAll(): void {
    this.#saleMaxAgeMs = SHARED_MS.wake;
    this.sale.refresh();
    this.refreshShopper();
  }

  /** After the page has said that someone has signed in or out. */
  async changeBuyer(): Promise<void> {
    await this.#identify().catch((error: unknown) => error instanceof SignedOut && this.buyer !== undefined && this.listener.buyerChanged());
    this.refreshAll();
  }

  /** Takes in the answer to something that the shopper did to an order. */
  setOrder(order: Order): void {
    this.#learnOrder(order);
    this.#orderPause = POLL.newOrder;
    this.openOrders.refresh(this.#orderPause);
  }

  /** Has an order read that an answer has only named. */
  want(id: string | null | undefined): void {
    if (!id || this.#orders.has(id) || this.#wanted.has(id)) return;
    this.#wanted.add(id);
    this.openOrders.refresh();
  }

  /** Takes in what a refusal has said of the sale. It is newer than a poll, whose answer may be a second old. */
  correctSale(correct: (sale: Sale, item: Item) => void): void {
    const sale = structuredClone(this.sale.value);
    const item = sale?.items.find(({ sku }) => sku === this.name.sku);
    if (!sale || !item) return;
    correct(sale, item);
    this.sale.set(sale);
  }

  /** In a line, polls say so. Without one, only the refusal of a buy does. */
  get #isRemoved(): boolean {
    return isRefusal(this.place.error, 'removed');
  }

  get #item(): Item | undefined {
    return this.sale.value?.items.find(({ sku }) => sku === this.name.sku);
  }

  async #readSale(): Promise<Sale> {
    const maxAgeMs = this.#saleMaxAgeMs;
    this.#saleMaxAgeMs = SHARED_MS.poll;
    this.#config ??= await this.shopper.config({ maxTries: 1 });
    return sharedRead(`${this.gateway} ${this.name.sale}`, maxAgeMs, () => this.shopper.sale(this.name.sale, { maxTries: 1 }));
  }

  #salePause({ starts_at: start, ends_at: end }: Sale): number {
    const now = this.shopper.now();
    const matters = hasPassed(start, now + STOCK_MATTERS_BEFORE_MS) && !hasPassed(end, now) && ![...this.#orders.values()].some(isOpen);
    return document.hidden ? POLL.saleHidden : matters ? POLL.saleClose : POLL.saleFar;
  }

  #learnSale(sale: Sale, before: Sale | undefined): void {
    this.name.sku ||= sale.items[0]?.sku ?? '';
    const hadItem = before?.items.some(({ sku }) => sku === this.name.sku);
    if (!this.#item && (hadItem || !before)) console.error(`doorbuster-drop: the sale ${sale.id} has no item ${this.name.sku}. It has: ${sale.items.slice(0, 10).map(({ sku }) => sku).join(', ')}`);
    const times = (of?: Sale): string => String([of?.starts_at, of?.ends_at, of?.line?.commitment]);
    if (!sale.line) this.place.clear();
    if (!hadItem || this.#wasHidden) this.refreshShopper();
    else if (sale.line && times(sale) !== times(before)) this.place.refresh();
    this.#wasHidden = false;
    if (this.buyer !== undefined && !hasPassed(sale.starts_at, this.shopper.now())) void this.shopper.prepare();
  }

  async #readPlace(signal: AbortSignal): Promise<LineStatus | null> {
    await this.#identify();
    if (isInLine(this.place.value)) void this.shopper.prepare();
    return this.shopper.placeInLine(this.name, { signal, maxTries: 1 });
  }

  #placePause(place: LineStatus | null): number | undefined {
    if (!place) return Date.now() - this.#lastInLineAt < LOST_PLACE_MS ? POLL.lostPlace : undefined;
    if (!isInLine(place)) return undefined;
    return place.state === 'sold_out' && hasPassed(this.sale.value?.ends_at, this.shopper.now()) ? POLL.placeAfterTheEnd : place.retry_after_seconds;
  }

  #learnPlace(place: LineStatus | null, before: LineStatus | null | undefined): void {
    this.want(place?.order_id);
    if (isInLine(place)) this.#lastInLineAt = Date.now();
    if (place?.ticket === before?.ticket && place?.variant === before?.variant) return;
    this.entered.clear();
    if (this.sale.value?.line?.auto_order && isInLine(place)) this.entered.refresh();
    if (place) this.listener.placeMoved();
  }

  async #readHistory(): Promise<Order[]> {
    const [buyer, { sale, sku }] = [await this.#identify(), this.name];
    const { orderId } = this.shopper.remembered(buyer, this.name);
    this.want(orderId);
    // Before the start nobody has an order, and the early crowd should not all ask for one.
    if (orderId === undefined && !hasPassed(this.sale.value?.starts_at, this.shopper.now())) return [];
    const ofSale = await sharedRead(`${this.gateway} ${sale} ${buyer}`, SHARED_MS.wake, () => this.shopper.orders({ sale }, { maxTries: 1 }));
    return ofSale.filter((order) => order.sku === sku);
  }

  /** The crowd that has no orders is not polled. */
  #historyPause(listed: Order[]): number | undefined {
    const { unansweredSince = 0 } = this.shopper.remembered(this.buyer ?? '', this.name);
    if (Date.now() - unansweredSince < UNANSWERED_BUY_MS) return POLL.unansweredBuy;
    return listed.length + this.#orders.size > 0 ? POLL.settledOrders : undefined;
  }

  #learnHistory(listed: Order[]): void {
    // The list has no `next_action`, so an order that is being followed is not taken from it.
    const news = listed.filter((order) => !isOpen(order) || !this.#orders.has(order.id));
    news.forEach((order) => this.#learnOrder(order));
    if (news.some(isOpen)) this.openOrders.refresh();
  }

  async #readOpenOrders(signal: AbortSignal): Promise<Order[]> {
    const openIds = (): Set<string> => new Set([...this.#wanted, ...[...this.#orders.values()].filter(isOpen).map(({ id }) => id)]);
    if (openIds().size > 0) await this.#identify();
    const read = async (id: string): Promise<Order[]> => {
      const [order, known] = [await this.shopper.order(id, { signal, maxTries: 1 }).catch(nullIfNotFound), this.#orders.get(id)];
      if (order?.id === id) return [order];
      this.#wanted.delete(id);
      // It was only `reserved`, and was lost before it was recorded.
      if (!order) return known ? [{ ...known, status: 'rejected' }] : [];
      // It turned out to repeat another order.
      this.#orders.delete(id);
      return [order];
    };
    return (await Promise.all([...openIds()].map(read))).flat();
  }

  #openOrdersPause(read: Order[]): number | undefined {
    this.#orderPause = Math.min(this.#orderPause * 2, POLL.openOrder);
    if (!read.some(isOpen)) return undefined;
    return document.hidden ? POLL.openOrderHidden : this.#orderPause;
  }

  #learnOrder(order: Order): void {
    const known = this.#orders.get(order.id);
    this.#wanted.delete(order.id);
    // An answer can be overtaken, and a settled order never opens again.
    if (known && !isOpen(known) && isOpen(order)) return;
    this.#orders.set(order.id, order);
    if (order.next_action && !known?.next_action) this.listener.needsAuthentication(order);
    if (!known || !isOpen(known) || isOpen(order)) return;
    // It has just been settled: the stock matters again, and it can still be refunded.
    this.sale.refresh(POLL.afterOrder);
    this.history.refresh(POLL.settledOrders);
  }

  async #identify(): Promise<string> {
    const buyer = await this.shopper.buyer();
    if (buyer === (this.buyer ??= buyer)) return buyer;
    this.listener.buyerChanged();
    throw new SignedOut();
  }

  get #stakeKey(): string {
    return `doorbuster-at-stake ${this.name.sale}/${this.name.sku}`;
  }

  /** Notes whether there is a place or a hold to lose, which a page that is reloaded without a token cannot find out. */
  #rememberStake(): void {
    const atStake = isInLine(this.place.value) || [...this.#orders.values()].some(isOpen) ? 'yes' : '';
    if (atStake !== (recall('sessionStorage', this.#stakeKey) ?? '')) remember('sessionStorage', this.#stakeKey, atStake);
  }

  #noteFailure({ error, failures }: Pick<Resource<unknown>, 'error' | 'failures'>): void {
    if (isRefusal(error, 'unauthorized')) this.token.forget();
    if (isRefusal(error, 'not_found')) this.#wasHidden = true;
    if (failures > 1 || isRefusal(error, 'removed') || (lacksValidToken(error) && !(error instanceof Refused))) return;
    if (isRefusal(error, 'not_found')) console.error(`doorbuster-drop: there is no sale ${this.name.sale}, or it is by invitation and this visitor has none`);
    else if (isRefusal(error, 'unauthorized')) console.error(`doorbuster-drop: the gateway refused what getToken gave: ${error.message}`);
    else if (!(error instanceof TokenUnavailable)) console.error('doorbuster-drop:', error);
  }

  #maxBackoff(error: unknown, failures: number): number | undefined {
    if (!lacksValidToken(error) && !(error instanceof TokenUnavailable)) return error instanceof Refused ? BACKOFF.refused : undefined;
    return recall('sessionStorage', this.#stakeKey) && failures < MAX_FAST_TOKEN_TRIES ? BACKOFF.tokenAtStake : BACKOFF.token;
  }
}
