// Carries out what the shopper asks, one thing at a time. It knows nothing of the page.
import { type CallOptions, isRefusal, Refused, Unanswered, wait } from '../http.js';
import { isOpen, Shopper, SignedOut } from '../shopper.js';
import type { BuyRequest, CardSetup, ItemName, Order, StandingOrder } from '../types.js';
import { Cache } from './cache.js';
import { type KeptToken, lacksValidToken, TokenUnavailable } from './kept-token.js';
import { explain, Explained, type Notice } from './notices.js';
import { checkoutAddress, type Facts, findVariant, type Intent, isInLine, needsCard, selection } from './state.js';
import { recall, remember } from './storage.js';

const CARD_SETUP_TRIES = 4;
/** How often, and how many seconds apart, a request is made again for want of a token. */
const TOKEN_RETRY = { tries: 15, seconds: 1 };
/** The refusals that the screen shows by itself once the sale and the place have been read again. */
const SHOWN_BY_THE_SCREEN = ['sold_out', 'paused', 'ended', 'not_started', 'not_admitted'];
const STALE_REFUSAL_SHOWN_MS = 5_000;

export type BuyerDetails = Pick<BuyRequest, 'metadata' | 'shipping' | 'receipt_email'>;

/** What the controller needs from the page. */
export interface Page {
  render(): void;
  /** Ends this controller, with whatever it is doing and any card that was typed, and starts another. */
  restart(): void;
  goTo(address: string): void;
  /** With a guest's email. It throws while that is asked for and missing. */
  details(): BuyerDetails;
  /** Tells the other tabs that the shopper's facts may have changed. */
  announce(): void;
  /** A Turnstile token. */
  challenge(): Promise<string>;
  /** The `pm_…` id of the card that the shopper has entered. */
  paymentMethod(): Promise<string>;
  /** Runs 3-D Secure. */
  authenticate(clientSecret: string): Promise<void>;
}

export class Controller {
  readonly shopper: Shopper;
  readonly cache: Cache;
  intent: Intent;
  notice?: Notice;
  /** An action of the shopper's is under way. */
  isBusy = false;
  /** Its request is being made again. */
  isRetrying = false;
  readonly #variantKey: string;

  constructor(gateway: string, private readonly item: ItemName, private readonly token: KeptToken, private readonly page: Page, private readonly lifetime: AbortSignal) {
    this.shopper = new Shopper({ gateway, getToken: token.get.bind(token) });
    this.#variantKey = `doorbuster-variant ${item.sale}/${item.sku}`;
    const quantities = recall('sessionStorage', `${this.#variantKey} lines`);
    this.intent = { variant: recall('sessionStorage', this.#variantKey), quantities: quantities ? JSON.parse(quantities) : undefined };
    this.cache = new Cache(this.shopper, token, item, gateway, {
      changed: (): void => page.render(),
      buyerChanged: (): void => void (!lifetime.aborted && page.restart()),
      placeMoved: (): void => this.#forgetWhatWasBegun(),
      // Only the tab that is being looked at opens the bank's window by itself.
      needsAuthentication: (order): void => void (!this.cache.facts?.config.sandbox && !document.hidden && this.authenticate(order)),
    }, lifetime);
    this.cache.sale.refresh();
  }

  /** Notes what the shopper has ticked or begun. Nothing is sent. */
  intend(changes: Intent): void {
    if (changes.variant) remember('sessionStorage', this.#variantKey, changes.variant);
    if (changes.quantities) remember('sessionStorage', `${this.#variantKey} lines`, JSON.stringify(changes.quantities));
    [this.intent, this.notice] = [{ ...this.intent, ...changes }, undefined];
    this.page.render();
  }

  /** `facts` are those on the screen, so nobody is charged a price that they have not seen. */
  buy(facts: Facts): Promise<void> {
    return this.#act(async (options) => {
      const request = { ...this.page.details(), ...this.#chosen(facts) };
      const knownOrders = facts.orders.map(({ id }) => id);
      const order = await this.#withToken(() => this.shopper.buy(this.item, request, { ...options, knownOrders })).catch((error: unknown) => this.#afterRefusal(error, facts, request));
      this.cache.setOrder(order);
      const address = checkoutAddress(facts.sale, order);
      if (address && isOpen(order)) this.page.goTo(address);
    });
  }

  /** Also changes an entry: its variant, quantity, price or card. */
  join(facts: Facts): Promise<void> {
    return this.#act(async (options) => {
      const enter = this.#entry(facts, options);
      if (!needsCard(facts, this.intent)) return enter({});
      // With a new payment method, since a setup may have used the first one up.
      const enterWithBareCard = async (): Promise<void> => enter({ payment_method: await this.page.paymentMethod() });
      const setup = await this.#setUpCard(options);
      if (!setup) return enterWithBareCard();
      if (setup.next_action && facts.config.sandbox) return this.intend({ cardAtSandboxBank: setup.setup_intent });
      if (setup.next_action) await this.page.authenticate(setup.next_action.client_secret);
      return enter({ setup_intent: setup.setup_intent }).catch((error: unknown) => (cannotSetUp(error) ? enterWithBareCard() : Promise.reject(error)));
    });
  }

  authenticateCardInSandbox(facts: Facts, setupIntent: string, passed: boolean): Promise<void> {
    return this.#act(async (options) => {
      await this.shopper.authenticateCardInSandbox(this.item, setupIntent, passed, options);
      await this.#entry(facts, options)({ setup_intent: setupIntent }).finally(() => this.intend({ cardAtSandboxBank: undefined }));
    });
  }

  leave(): Promise<void> {
    return this.#act(async (options) => {
      await this.#withToken(() => this.shopper.leaveLine(this.item, options)).finally(() => (this.intent.isLeaving = false));
      this.cache.place.set(null);
    });
  }

  pay({ id }: Order): Promise<void> {
    return this.#act(async (options) => {
      const request = { ...this.page.details(), payment_method: await this.page.paymentMethod() };
      this.cache.setOrder(await this.#withToken(() => this.shopper.pay(id, request, options)));
    });
  }

  cancel({ id }: Order): Promise<void> {
    return this.#act(async (options) => this.cache.setOrder(await this.#withToken(() => this.shopper.cancel(id, options)).finally(() => (this.intent.cancelling = undefined))));
  }

  authenticate({ next_action: action }: Order): Promise<void> {
    return this.#act(async () => void (action && (await this.page.authenticate(action.client_secret))));
  }

  authenticateInSandbox({ id }: Order, passed: boolean): Promise<void> {
    return this.#act(async (options) => this.cache.setOrder(await this.shopper.authenticateInSandbox(id, passed, options)));
  }

  /** A place in line now says what was chosen, except for the lines that are chosen in a turn. */
  #forgetWhatWasBegun(): void {
    this.intent = this.cache.sale.value?.line?.auto_order ? {} : { quantities: this.intent.quantities };
  }

  async #act(action: (options: CallOptions) => Promise<void>): Promise<void> {
    if (this.isBusy) return;
    [this.isBusy, this.notice] = [true, undefined];
    this.page.render();
    const failure = await action({ signal: this.lifetime, onRetry: () => (this.isRetrying = true) }).then(() => undefined, (error: unknown) => ({ error }));
    if (this.lifetime.aborted) return;
    [this.isBusy, this.isRetrying, this.notice] = [false, false, failure && explain(failure.error)];
    // A request that failed may have been carried out, or refused for a change that this tab has not heard of.
    // The crowd that is told of a sell-out has nothing to look for.
    if (failure && !(failure.error instanceof Explained)) this.cache.refreshShopper();
    this.page.announce();
    this.page.render();
  }

  /** Makes a request again while the shop gives no token, or one that the gateway refuses. It is never made for another buyer. */
  async #withToken<T>(request: () => Promise<T>): Promise<T> {
    let { buyer } = this.cache;
    for (let tries = 1; ; tries += 1) {
      try {
        const current = await this.shopper.buyer();
        if ((buyer ??= current) === current) return await request();
        break;
      } catch (error) {
        if (tries === TOKEN_RETRY.tries || !(lacksValidToken(error) || error instanceof TokenUnavailable)) throw error;
        this.token.forget();
        this.isRetrying = true;
        await wait(TOKEN_RETRY.seconds, this.lifetime);
      }
    }
    throw new SignedOut();
  }

  #chosen(facts: Facts): Pick<BuyRequest, 'variant' | 'quantity' | 'expected_price' | 'lines'> {
    const { variant, quantity, price, lines } = selection(facts, this.intent);
    if (lines?.length === 0) throw new Explained((words) => words.say('chooseQuantity'));
    if (lines) return { lines: lines.map((line) => ({ variant: line.variant.sku, quantity: line.quantity, expected_price: line.variant.price })) };
    if (facts.item.variants && !variant) throw new Explained((words) => words.say('chooseVariant'));
    return { variant: variant?.sku, quantity, expected_price: price };
  }

  /** Null if the shop or its provider cannot do it just now, which must not keep anyone out of a raffle. */
  async #setUpCard(options: CallOptions): Promise<CardSetup | null> {
    const [method, challenge] = [await this.page.paymentMethod(), (): Promise<string> => this.page.challenge()];
    return this.#withToken(() => this.shopper.setUpCard(this.item, method, { ...options, maxTries: CARD_SETUP_TRIES, challenge })).catch((error: unknown) => {
      if (cannotSetUp(error)) return null;
      throw error;
    });
  }

  /** Fixes what is entered as the screen has it now, and gives the function that sends it with a card. */
  #entry(facts: Facts, options: CallOptions): (card: Pick<StandingOrder, 'payment_method' | 'setup_intent'>) => Promise<void> {
    const autoOrder = facts.sale.line?.auto_order;
    const [chosen, details] = [facts.sale.mixed_orders && !autoOrder ? {} : this.#chosen(facts), autoOrder && this.page.details()];
    const { variant, quantity, expected_price, lines } = chosen;
    const [rejoin, challenge] = [facts.place && !isInLine(facts.place) ? true : undefined, (): Promise<string> => this.page.challenge()];
    // A gateway of an earlier release does not say what was entered, and the quantity then stays as it is.
    const terms = { expected_price, lines, ...((facts.entered || !isInLine(facts.place)) && { quantity }) };
    return async (card) => {
      const order = details ? { ...details, ...card, ...terms } : undefined;
      const joining = this.#withToken(() => this.shopper.joinLine(this.item, { ...options, variant: variant ?? undefined, order, rejoin, challenge }));
      this.cache.place.set(await joining.catch((error: unknown) => this.#afterRefusal(error, facts, chosen)));
      this.#forgetWhatWasBegun();
      if (!order) return;
      this.cache.entered.clear();
      this.cache.entered.refresh();
    };
  }

  /** Takes in what a refusal says of the sale, and throws what the shopper is to be told. */
  #afterRefusal(error: unknown, facts: Facts, request: BuyRequest): never {
    if (!(error instanceof Refused)) throw error;
    const { code, price, order_id: earlier, available_variants: available, variant: ofLine, remaining } = error.problem;
    const [variant, { quantity }] = [ofLine ?? request.variant, request];
    const name = ofLine ? `${findVariant(facts.item, ofLine)?.name}: ` : '';
    this.cache.want(earlier);
    if (code === 'price_changed' && price) {
      this.cache.correctSale((_, item) => ((findVariant(item, variant) ?? item).price = price));
      throw new Explained((words) => name + words.say('priceChanged', { price: words.money(price, facts.sale.currency) }));
    }
    if (remaining !== undefined) {
      this.cache.sale.refresh();
      throw new Explained((words) => name + (remaining ? words.say('left', { count: remaining }) : words.say('noneLeft')));
    }
    if (code === 'insufficient_stock') {
      const isShort = (now = this.cache.facts): boolean => now === undefined || now.sale === facts.sale || (findVariant(now.item, variant) ?? now.item).remaining < (quantity ?? 1);
      throw new Explained(explain(error).say, isShort);
    }
    if (!SHOWN_BY_THE_SCREEN.includes(code)) throw error;
    if (code === 'paused') this.cache.correctSale((sale) => (sale.paused = true));
    if (code === 'sold_out') {
      this.cache.correctSale((_, item) => [...(item.variants ?? []), item].forEach((each) => {
        if (each === item ? !available?.length : !available?.includes(each.sku)) each.remaining = 0;
      }));
    }
    if (facts.sale.line) this.cache.place.refresh();
    const until = ['sold_out', 'paused'].includes(code) ? 0 : Date.now() + STALE_REFUSAL_SHOWN_MS;
    throw new Explained(explain(error).say, () => Date.now() < until);
  }
}

/** The last two are what a gateway of an earlier release answers. */
function cannotSetUp(error: unknown): boolean {
  return error instanceof Unanswered || ['invalid_state', 'not_found', 'invalid_request'].some((code) => isRefusal(error, code));
}
