// Follows one item for one shopper, and carries out what they ask. It knows nothing of the page.
import { type CallOptions, isRefusal, nullIfNotFound, Refused, Unanswered, wait } from '../http.js';
import { isOpen, type Shopper, SignedOut } from '../shopper.js';
import type { BuyRequest, CardSetup, ItemName, LineStatus, Order, PageConfig, Sale, StandingOrder } from '../types.js';
import { checkoutAddress, findVariant, hasPassed, needsCardToJoin, type Notice, shownPrice, type State } from './state.js';

/** How often what is left is read: while it matters, and otherwise. */
const STOCK_POLL_SECONDS = { close: 3, far: 15 };
const LOAD_TRIES = 4;
const CARD_SETUP_TRIES = 4;

export type BuyerDetails = Pick<BuyRequest, 'metadata' | 'shipping' | 'receipt_email'>;

/** A failure whose notice is ready to be shown. */
export class Explained extends Error {
  constructor(readonly notice: Notice) {
    super();
  }
}

/** What the controller needs from the page. */
export interface Page {
  render(): void;
  goTo(address: string): void;
  details(): BuyerDetails;
  forgetToken(): void;
  /** A Turnstile token. */
  challenge(): Promise<string>;
  /** The `pm_…` id of the card that the shopper has entered. */
  paymentMethod(): Promise<string>;
  /** Runs 3-D Secure. */
  authenticate(clientSecret: string): Promise<void>;
}

type Loop = 'sale' | 'line' | 'order';

export class Controller {
  readonly state: State = { quantity: 1, prices: new Map() };
  private readonly loops = new Map<Loop, AbortController>();
  private isStopped = false;

  constructor(readonly shopper: Shopper, private readonly item: ItemName, private readonly page: Page) {}

  /** Loads everything afresh. */
  start(): void {
    this.set({ hasFailed: false, isNotInvited: false, notice: undefined });
    this.run('sale', async (options) => {
      const config = await this.shopper.config({ ...options, maxTries: LOAD_TRIES });
      let known = await this.readSale(config, { ...options, maxTries: LOAD_TRIES });
      this.findShopper();
      for (;;) {
        if (!hasPassed(known.starts_at, this.shopper.now()) && !this.state.isSignedOut) void this.shopper.prepare();
        const isClose = !this.state.order && hasPassed(known.starts_at, this.shopper.now() + 30_000) && !document.hidden;
        await wait(STOCK_POLL_SECONDS[isClose && !hasPassed(known.ends_at, this.shopper.now()) ? 'close' : 'far'], options.signal);
        known = await this.readSale(config, options);
      }
    });
  }

  stop(): void {
    this.isStopped = true;
    this.loops.forEach((loop) => loop.abort());
  }

  /** Finds the shopper's place and order: after loading, signing in, or a purchase in another tab. */
  findShopper(): void {
    const sale = this.state.loaded?.sale;
    if (this.state.isNotInvited) return this.start();
    if (!sale) return;
    this.set({ isSignedOut: false });
    if (sale.line) this.followLine();
    this.run('order', async (options) => {
      const buyer = await this.shopper.buyer();
      if (this.state.order && this.state.order.buyer !== buyer) this.dismissOrder();
      // Before the start nobody has an order, and the early crowd should not all ask for one.
      if (!hasPassed(sale.starts_at, this.shopper.now())) return;
      // Buying works without the list of orders, as while the database is down, and finds an earlier order too.
      const latest = await this.shopper.latestOrder(this.item, { signal: options.signal, maxTries: 2 }).catch((error: unknown) => {
        if (error instanceof Unanswered) return null;
        throw error;
      });
      // One that ended unpaid must not take the place of a Buy button that is about to be pressed, or of a new place in line.
      // A used turn names its own.
      const isWorthShowing = latest && (isOpen(latest) || latest.status === 'confirmed' || latest.status === 'refunded');
      const order = isWorthShowing ? latest : this.state.order;
      if (order) this.followOrder(order);
    });
  }

  choose(chosen: string | undefined): void {
    this.set({ chosen, notice: undefined });
  }

  setQuantity(quantity: number): void {
    this.set({ quantity });
  }

  buy(): Promise<void> {
    return this.act(async () => {
      const { chosen, quantity, loaded } = this.state;
      this.checkChosen();
      const request = { ...this.page.details(), variant: chosen, quantity, expected_price: shownPrice(this.state) };
      const order = await this.shopper.buy(this.item, request, this.noteRetries()).catch((error: unknown) => this.afterRefusal(error));
      this.followOrder(order);
      const address = loaded && checkoutAddress(loaded.sale, order);
      if (address && isOpen(order)) this.page.goTo(address);
    });
  }

  /** Also changes the variant. */
  join(): Promise<void> {
    return this.act(async () => {
      this.checkChosen();
      if (!needsCardToJoin(this.state)) return this.enter({});
      const setup = await this.setUpCard();
      if (!setup) return this.enterWithBareCard();
      if (setup.next_action && this.state.loaded?.config.sandbox) return this.set({ cardAtSandboxBank: setup.setup_intent });
      if (setup.next_action) await this.page.authenticate(setup.next_action.client_secret);
      return this.enter({ setup_intent: setup.setup_intent }).catch((error: unknown) => (cannotSetUp(error) ? this.enterWithBareCard() : Promise.reject(error)));
    });
  }

  authenticateCardInSandbox(setupIntent: string, passed: boolean): Promise<void> {
    return this.act(async () => {
      await this.shopper.authenticateCardInSandbox(this.item, setupIntent, passed);
      await this.enter({ setup_intent: setupIntent }).finally(() => this.set({ cardAtSandboxBank: undefined }));
    });
  }

  /** Shows the way into the line again. Nothing is sent until they join. */
  offerToRejoin(): void {
    this.loops.get('order')?.abort();
    this.set({ isRejoining: true, order: null, notice: undefined });
  }

  askToLeave(isLeaving: boolean): void {
    this.set({ isLeaving, notice: undefined });
  }

  leave(): Promise<void> {
    return this.act(async () => {
      await this.shopper.leaveLine(this.item, this.noteRetries()).finally(() => this.set({ isLeaving: false }));
      this.loops.get('line')?.abort();
      this.set({ place: null });
    });
  }

  pay({ id }: Order): Promise<void> {
    return this.act(async () => {
      const request = { ...this.page.details(), payment_method: await this.page.paymentMethod() };
      this.followOrder(await this.shopper.pay(id, request, this.noteRetries()));
    });
  }

  cancel({ id }: Order): Promise<void> {
    return this.act(async () => this.followOrder(await this.shopper.cancel(id, this.noteRetries())));
  }

  authenticate({ next_action }: Order): Promise<void> {
    return this.act(async () => void (next_action && (await this.page.authenticate(next_action.client_secret))));
  }

  authenticateInSandbox({ id }: Order, passed: boolean): Promise<void> {
    return this.act(async () => this.followOrder(await this.shopper.authenticateInSandbox(id, passed)));
  }

  /** Shows why something has failed. */
  report(error: unknown): void {
    this.set(this.isSignedOutBy(error) ? { isSignedOut: true } : { notice: explain(error) });
  }

  /** Leaves a settled order behind, to buy again. */
  dismissOrder(): void {
    this.set({ order: null, notice: undefined });
  }

  private set(changes: Partial<State>): void {
    Object.assign(this.state, changes);
    if (!this.isStopped) this.page.render();
  }

  private noteRetries(): CallOptions {
    return { onRetry: () => this.set({ isReconnecting: true }) };
  }

  /** Runs a loop in place of the one before. Its calls are tried for as long as it takes. */
  private run(name: Loop, loop: (options: CallOptions) => Promise<void>): void {
    this.loops.get(name)?.abort();
    if (this.isStopped) return;
    const running = new AbortController();
    this.loops.set(name, running);
    loop({ ...this.noteRetries(), signal: running.signal, maxTries: Infinity }).catch((error: unknown) => {
      if (running.signal.aborted) return;
      const isSignedOut = this.isSignedOutBy(error);
      if (name === 'sale' && (isSignedOut || isRefusal(error, 'not_found'))) {
        console.error(`doorbuster-drop: there is no sale ${this.item.sale}, or it is by invitation and this visitor has none`);
        return this.set({ isNotInvited: true, isReconnecting: false, loaded: undefined, order: null, place: undefined });
      }
      if (!isSignedOut) console.error('doorbuster-drop:', error);
      this.set(isSignedOut ? { isSignedOut, order: null, place: null } : { hasFailed: true, isReconnecting: false, notice: error instanceof Refused ? explain(error) : undefined });
    });
  }

  /** Runs one action of the shopper's at a time. */
  private async act(action: () => Promise<void>): Promise<void> {
    if (this.state.isBusy) return;
    this.set({ isBusy: true, notice: undefined });
    try {
      await action();
    } catch (error) {
      this.report(error);
    }
    this.set({ isBusy: false, isReconnecting: false });
  }

  private isSignedOutBy(error: unknown): boolean {
    if (!isRefusal(error, 'unauthorized')) return error instanceof SignedOut;
    console.error(`doorbuster-drop: the gateway refused what getToken gave: ${error.message}`);
    this.page.forgetToken();
    return true;
  }

  private checkChosen(): void {
    if (this.state.loaded?.item.variants && !this.state.chosen) throw new Explained((words) => words.say('chooseVariant'));
  }

  /** Null if the shop or its provider cannot do it just now, which must not keep anyone out of a raffle. */
  private async setUpCard(): Promise<CardSetup | null> {
    const options = { ...this.noteRetries(), maxTries: CARD_SETUP_TRIES, challenge: (): Promise<string> => this.page.challenge() };
    return this.shopper.setUpCard(this.item, await this.page.paymentMethod(), options).catch((error: unknown) => {
      if (cannotSetUp(error)) return null;
      throw error;
    });
  }

  /** With a new payment method, since a setup may have used the first one up. */
  private async enterWithBareCard(): Promise<void> {
    return this.enter({ payment_method: await this.page.paymentMethod() });
  }

  private async enter(card: Pick<StandingOrder, 'payment_method' | 'setup_intent'>): Promise<void> {
    const { chosen: variant, quantity, loaded, place, isRejoining: rejoin } = this.state;
    const isNew = !place || rejoin;
    const order = loaded?.sale.line?.auto_order ? { ...this.page.details(), ...card, ...(isNew && { quantity }), expected_price: shownPrice(this.state) } : undefined;
    const options = { ...this.noteRetries(), variant, order, rejoin, challenge: (): Promise<string> => this.page.challenge() };
    const joined = await this.shopper.joinLine(this.item, options).catch((error: unknown) => this.afterNewPrice(error));
    this.set({ place: joined, isRejoining: undefined });
    this.followLine(joined);
  }

  private async readSale(config: PageConfig, options: CallOptions): Promise<Sale> {
    const sale = await this.shopper.sale(this.item.sale, options);
    const item = this.item.sku ? sale.items.find(({ sku }) => sku === this.item.sku) : sale.items[0];
    if (!item) throw new Error(`The sale ${sale.id} has no item ${this.item.sku}. It has: ${sale.items.slice(0, 10).map(({ sku }) => sku).join(', ')}`);
    this.item.sku = item.sku;
    // Once Buy can be pressed, only a refusal changes a price, so that none slips under a finger.
    const mayChange = !hasPassed(sale.starts_at, this.shopper.now() + 5_000);
    for (const { sku, price } of [{ sku: '', price: item.price }, ...(item.variants ?? [])]) {
      if (mayChange || !this.state.prices.has(sku)) this.state.prices.set(sku, price);
    }
    this.set({ loaded: { config, sale, item }, isReconnecting: false });
    return sale;
  }

  /** Takes in what a refusal says. Returns the buyer's earlier order if that is why. */
  private async afterRefusal(error: unknown): Promise<Order> {
    const { loaded, chosen } = this.state;
    if (!(error instanceof Refused) || !loaded) throw error;
    const { code, order_id: earlier, available_variants: available } = error.problem;
    if (code === 'limit_reached' && earlier) {
      this.report(error);
      return this.shopper.order(earlier);
    }
    if (code === 'sold_out') {
      loaded.item.variants?.filter(({ sku }) => !available?.includes(sku)).forEach((variant) => (variant.remaining = 0));
      if (!available?.length) loaded.item.remaining = 0;
      const variant = findVariant(loaded.item, chosen)?.name;
      throw new Explained((words) => (variant && available?.length ? words.say('variantSoldOut', { variant }) : ''));
    }
    return this.afterNewPrice(error);
  }

  /** Shows the new price, if that is why a request was refused. */
  private afterNewPrice(error: unknown): never {
    const { loaded, chosen, prices } = this.state;
    const price = isRefusal(error, 'price_changed') && error.problem.price;
    if (!price || !loaded) throw error;
    prices.set(chosen ?? '', price);
    throw new Explained((words) => words.say('priceChanged', { price: words.money(price, loaded.sale.currency) }));
  }

  private followLine(known?: LineStatus): void {
    this.run('line', async (options) => {
      const first = known ?? (await this.shopper.placeInLine(this.item, options));
      this.set({ place: first, chosen: first?.variant ?? this.state.chosen });
      for await (const place of this.shopper.followLine(this.item, first, options)) {
        const before = this.state.place;
        // The variant has been changed in another tab.
        const chosen = before?.variant === place.variant ? this.state.chosen : (place.variant ?? undefined);
        this.set({ place, chosen, isReconnecting: false });
        if (place.order_id && !this.state.order && !this.state.isRejoining) this.followOrderById(place.order_id);
      }
      // They have withdrawn in another tab.
      if (!['ordered', 'lapsed'].includes(this.state.place?.state ?? '')) this.set({ place: null });
    });
  }

  private followOrderById(id: string): void {
    this.run('order', async (options) => {
      const order = await this.shopper.order(id, options).catch(nullIfNotFound);
      if (order) this.followOrder(order);
    });
  }

  private followOrder(first: Order): void {
    this.run('order', async (options) => {
      try {
        for await (const order of this.shopper.follow(first, options)) {
          const isNewAction = order.next_action && !this.state.order?.next_action;
          this.set({ order, isReconnecting: false });
          // Only the tab that is being looked at opens the bank's window by itself.
          if (isNewAction && !this.state.loaded?.config.sandbox && !document.hidden) void this.authenticate(order);
        }
      } catch (error) {
        if (!isRefusal(error, 'not_found')) throw error;
        // It was only `reserved`, and was lost before it was recorded.
        this.set({ order: { ...first, status: 'rejected' } });
      }
    });
  }
}

/** The last two are what a gateway of an earlier release answers. */
function cannotSetUp(error: unknown): boolean {
  return error instanceof Unanswered || ['invalid_state', 'not_found', 'invalid_request'].some((code) => isRefusal(error, code));
}

function explain(error: unknown): Notice {
  if (error instanceof Explained) return error.notice;
  if (isRefusal(error, 'challenge_failed')) return (words) => words.say('challengeFailed');
  if (error instanceof Refused) return (words) => words.explain('refusal', error.code, error.message);
  if (!(error instanceof Unanswered)) console.error(error);
  return (words) => words.say('unanswered');
}
