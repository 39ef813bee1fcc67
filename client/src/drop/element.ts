// <doorbuster-drop>: ties the controller, the screens and the view to the page. docs/integrate/drop-element.md is its manual.
import { Refused } from '../http.js';
import type { ShopperOptions } from '../shopper.js';
import type { LineStatus, Order } from '../types.js';
import { type CardForm, cardForm } from './cards.js';
import { type BuyerDetails, Controller, type Page } from './controller.js';
import { KeptToken } from './kept-token.js';
import { chooseLanguage, type Language, loadTranslation } from './languages.js';
import { explain, Explained, type Notice } from './notices.js';
import { Resource } from './resource.js';
import type { Scene, Screen, ScreenName } from './screen.js';
import { chooseScreen, screenWithoutSale } from './screens/index.js';
import { leadingOrder, selection } from './state.js';
import type { Texts } from './texts.js';
import { TokenSource } from './token-source.js';
import { turnstileToken } from './turnstile.js';
import { View } from './view/view.js';
import { listenForWakes } from './wake.js';
import { Words } from './words.js';

const TICK_MS = 250;
/** How long the first screen waits for the shopper's own facts and for a translation. Buying must not depend on them. */
const FIRST_SCREEN_WAITS_MS = 1_500;
/** The gateway that this script came from, if it was loaded by a script tag. */
const SCRIPT_ORIGIN = (globalThis.document?.currentScript as HTMLScriptElement | null)?.src.replace(/\/assets\/[^/]*$/, '');

/** The `detail` of a `doorbuster-change` event. */
export interface DropChange {
  state: ScreenName;
  order: Order | null;
  place: LineStatus | null;
}

declare global {
  interface GlobalEventHandlersEventMap {
    'doorbuster-change': CustomEvent<DropChange>;
  }
}

/** So that importing this on a server, to render a page there, does not fail. */
const BaseElement = globalThis.HTMLElement ?? (Object as unknown as typeof HTMLElement);

/** What lasts from the element's entering a page until it leaves it, or is given another item. */
interface Run {
  lifetime: AbortController;
  startedAt: number;
  tokens: TokenSource;
  controller: Controller;
  translation: Resource<Partial<Texts>>;
  /** Loads the card's field. */
  cardReady: Resource<boolean>;
  card?: CardForm;
  /** The last screen: its name, whether it had the card's field, and its price. */
  shown?: { name: ScreenName; showsCard?: boolean; asksFor?: string; choice: string; price?: string; notice?: Notice };
}

export class DropElement extends BaseElement {
  static readonly observedAttributes = ['sale', 'sku', 'gateway', 'language', 'guests'];

  /** Replaces any of the element's texts. */
  declare texts?: Partial<Texts>;
  /** What goes with the order: `metadata`, `shipping` and `receipt_email`. */
  declare details?: BuyerDetails;

  #getToken?: ShopperOptions['getToken'];
  #run?: Run;
  #pageTitle?: string;
  #hadCodeOrGuest = false;
  readonly #view = new View(this.attachShadow({ mode: 'open' }), (intent) => this.#run?.controller.intend(intent));
  readonly #token = new KeptToken(() => this.#run?.tokens.token(), () => this.#run?.controller.shopper.now() ?? Date.now());

  constructor() {
    super();
    // The page may have set it before this script was loaded, and that would hide the setter.
    if (Object.hasOwn(this, 'getToken')) {
      this.#getToken = this.getToken;
      delete (this as Partial<DropElement>).getToken;
    }
  }

  get getToken(): ShopperOptions['getToken'] | undefined {
    return this.#getToken;
  }

  /** Gives the signed-in customer's token, or nothing. Set it again when they sign in or out. */
  set getToken(getToken: ShopperOptions['getToken'] | undefined) {
    this.#getToken = getToken;
    this.#token.forget();
    void this.#run?.controller.cache.changeBuyer();
  }

  connectedCallback(): void {
    const gateway = this.getAttribute('gateway') ?? SCRIPT_ORIGIN ?? location.origin;
    const item = { sale: this.getAttribute('sale') ?? '', sku: this.getAttribute('sku') ?? '' };
    const [lifetime, changed] = [new AbortController(), (): void => this.#render()];
    const announce = listenForWakes(() => `${item.sale}/${item.sku}`, () => run.controller.cache.refreshAll(), lifetime.signal);
    const readTranslation = async ({ translation } = this.#language()): Promise<Partial<Texts>> => (translation ? loadTranslation(gateway, translation) : {});
    const tokens = new TokenSource({
      gateway,
      sale: item.sale,
      takesGuests: this.hasAttribute('guests'),
      hasAccounts: (): boolean => this.#getToken !== undefined || this.hasAttribute('sign-in-url'),
      ownToken: async (): Promise<string | null | undefined> => this.#getToken?.(),
      challenge: this.getAttribute('guests') === 'turnstile' ? (): Promise<string> => this.#challenge() : undefined,
    });
    // A code's token is for one sale.
    if (this.#hadCodeOrGuest) this.#token.forget();
    const run: Run = (this.#run = {
      lifetime,
      tokens,
      startedAt: performance.now(),
      controller: new Controller(gateway, item, this.#token, this.#page(announce), lifetime.signal),
      translation: new Resource({ read: () => readTranslation(), changed }, lifetime.signal),
      cardReady: new Resource({ read: () => this.#card().prepare().then(() => true), changed }, lifetime.signal),
    });
    const ticker = setInterval(changed, TICK_MS);
    lifetime.signal.addEventListener('abort', () => clearInterval(ticker));
    run.translation.refresh();
    this.#render();
  }

  disconnectedCallback(): void {
    this.#hadCodeOrGuest = this.#run?.tokens.entry !== undefined;
    this.#run?.lifetime.abort();
    this.#run = undefined;
    this.querySelector(':scope > [slot=card]')?.remove();
    this.#signalTurn(undefined);
  }

  attributeChangedCallback(name: string): void {
    if (!this.#run) return;
    if (name === 'language') this.#run.translation.refresh();
    else this.#restart();
  }

  #restart(): void {
    this.disconnectedCallback();
    this.connectedCallback();
  }

  #language(): Language {
    return chooseLanguage(this.getAttribute('language'), this.closest('[lang]')?.getAttribute('lang') || undefined);
  }

  #card(): CardForm {
    if (!this.#run?.card) throw new Explained((words) => words.say('paymentUnavailable'));
    return this.#run.card;
  }

  #challenge(): Promise<string> {
    return turnstileToken(this, this.getAttribute('turnstile-sitekey'));
  }

  #details(): BuyerDetails {
    const { input } = this.#view;
    if (input.name === 'email' && input.validity.valid) return { receipt_email: input.value, ...this.details };
    if (this.#run?.shown?.asksFor !== 'email') return this.details ?? {};
    input.focus();
    throw new Explained((words) => words.say('emailMissing'));
  }

  /** Adds the fields that only a guest or the holder of a code fills in. */
  #withGuestFields(screen: Screen, { tokens: { entry, isGuest } }: Run, words: Words): Screen {
    if (isGuest && (screen.showsCard || screen.isLastStep) && !this.details?.receipt_email) return { ...screen, asksFor: 'email' };
    if (screen.name !== 'not-invited' || !entry || !(entry.wasCodeRefused || this.hasAttribute('guests'))) return screen;
    const run = (): void => {
      entry.offered = this.#view.input.value.trim();
      this.getToken = this.#getToken;
    };
    const warning = entry.wasCodeRefused && !entry.offered ? words.say('codeRefused') : undefined;
    const body = this.hasAttribute('sign-in-url') ? screen.body : undefined;
    return { ...screen, body, asksFor: 'code', warning, primary: { label: words.say('useCode'), run }, more: screen.primary?.address ? screen.primary : undefined };
  }

  #page(announce: () => void): Page {
    return {
      announce,
      restart: () => this.#restart(),
      render: () => this.#render(),
      goTo: (address) => location.assign(address),
      details: () => this.#details(),
      challenge: () => this.#challenge(),
      paymentMethod: () => this.#card().paymentMethod(),
      authenticate: (clientSecret) => this.#card().authenticate(clientSecret),
    };
  }

  #render(): void {
    const run = this.#run;
    if (!run) return;
    const { controller, translation } = run;
    const { cache, intent, isBusy } = controller;
    const [language, now] = [this.#language(), controller.shopper.now()];
    const words = new Words(language.locale, { ...translation.value, ...this.texts });
    const frame = { words, controller, back: { label: words.say('back'), address: this.getAttribute('back-url') ?? '/' }, signInAddress: this.getAttribute('sign-in-url') ?? undefined };
    const isWaiting = (cache.history.isUnknown || translation.isUnknown || cache.facts?.place === undefined) && performance.now() - run.startedAt < FIRST_SCREEN_WAITS_MS;
    const facts = isWaiting ? undefined : cache.facts;
    if (facts) this.#view.showCardField((run.card ??= cardForm(facts, this, language.translation)).field);
    const cardName = run.card?.nameOf(facts?.entered?.payment_method ?? '-');
    const scene = facts && { ...facts, ...frame, intent, selected: selection(facts, intent), isBusy, now, cardName };
    const [chosen, order] = scene ? [chooseScreen(scene), leadingOrder(scene, intent, now)] : [screenWithoutSale(frame, cache.sale, isWaiting)];
    const screen = this.#withGuestFields(chosen, run, words);

    if (screen.showsCard && !run.shown?.showsCard) run.cardReady.refresh();
    const notice = this.#notice(run, screen, scene, words);
    this.#view.show({ screen, scene, order, notice, words, language: translation.value && language.translation && words.locale });
    if (this.getAttribute('state') === screen.name) return;

    this.setAttribute('state', screen.name);
    this.#signalTurn(screen.name === 'turn' ? screen.title : undefined);
    const detail: DropChange = { state: screen.name, order: order ?? null, place: facts?.place ?? null };
    this.dispatchEvent(new CustomEvent('doorbuster-change', { detail, bubbles: true, composed: true }));
  }

  /** Drops the controller's notice once its cause has gone, and says what matters most of what is left. */
  #notice(run: Run, screen: Screen, scene: Scene | undefined, words: Words): string | undefined {
    const { controller, shown, cardReady } = run;
    const { variant, price, lines } = scene?.selected ?? {};
    const choice = String([variant?.sku, lines?.map((line) => [line.variant.sku, line.quantity])]);
    const isOld = controller.notice === shown?.notice && screen.name !== shown?.name;
    if (isOld || controller.notice?.holds?.() === false) controller.notice = undefined;
    const isNewPrice = shown?.name === screen.name && shown.choice === choice && shown.price !== price;
    if (scene && price && isNewPrice && (screen.showsVariants || screen.showsQuantity)) {
      controller.notice = { say: (words): string => words.say('newPrice', { price: words.money(price, scene.sale.currency) }) };
    }
    run.shown = { name: screen.name, showsCard: screen.showsCard, asksFor: screen.asksFor, choice, price, notice: controller.notice };

    const trouble = scene?.isSignedOut || screen.name === 'not-invited' ? undefined : controller.cache.trouble;
    if (trouble instanceof Refused && trouble.code !== 'unauthorized') return explain(trouble).say(words);
    if (controller.isRetrying || (trouble && scene)) return words.say('reconnecting');
    return (controller.notice ?? (screen.showsCard && cardReady.failures > 0 ? explain(cardReady.error) : undefined))?.say(words);
  }

  /** Reaches a shopper who is looking at another tab, or whose phone is on the table. */
  #signalTurn(words: string | undefined): void {
    if (this.#pageTitle !== undefined) document.title = this.#pageTitle;
    this.#pageTitle = words && document.title;
    if (!words) return;
    document.title = `${words} · ${document.title}`;
    if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.([200, 100, 200]);
  }
}
