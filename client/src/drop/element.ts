// <doorbuster-drop>: ties the controller, the screens and the view to the page. docs/integrate/drop-element.md is its manual.
import { STORAGE_KEY } from '../purchases.js';
import { Shopper, type ShopperOptions } from '../shopper.js';
import type { LineStatus, Order } from '../types.js';
import { type CardForm, cardForm } from './cards.js';
import { type BuyerDetails, Controller, Explained, type Page } from './controller.js';
import { KeptToken } from './kept-token.js';
import { orderScreen } from './order-screens.js';
import { saleScreen } from './sale-screens.js';
import type { Screen, ScreenName } from './screen.js';
import { STYLES } from './styles.js';
import type { Texts } from './texts.js';
import { turnstileToken } from './turnstile.js';
import { View } from './view.js';
import { Words } from './words.js';

const TICK_MS = 250;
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

export class DropElement extends BaseElement {
  static readonly observedAttributes = ['sale', 'sku', 'gateway'];

  /** Replaces any of the element's texts. */
  declare texts?: Partial<Texts>;
  /** What goes with the order: `metadata`, `shipping` and `receipt_email`. */
  declare details?: BuyerDetails;

  #getToken?: ShopperOptions['getToken'];
  #controller?: Controller;
  #card?: CardForm;
  #showsCard?: boolean;
  #ticker?: ReturnType<typeof setInterval>;
  #pageTitle?: string;
  readonly #view: View;
  readonly #token = new KeptToken(() => this.#getToken?.(), () => this.#controller?.shopper.now() ?? Date.now());

  constructor() {
    super();
    const [root, styles] = [this.attachShadow({ mode: 'open' }), new CSSStyleSheet()];
    // A page's Content-Security-Policy may forbid a style element, but not this.
    styles.replaceSync(STYLES);
    root.adoptedStyleSheets = [styles];
    this.#view = new View(root, (sku) => this.#controller?.choose(sku), (quantity) => this.#controller?.setQuantity(quantity));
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
    this.#controller?.findShopper();
  }

  connectedCallback(): void {
    const gateway = this.getAttribute('gateway') ?? SCRIPT_ORIGIN ?? location.origin;
    const getToken: ShopperOptions['getToken'] = () => this.#token.get();
    const shopper = new Shopper({ gateway, getToken });
    const item = { sale: this.getAttribute('sale') ?? '', sku: this.getAttribute('sku') ?? '' };
    this.#controller = new Controller(shopper, item, this.#page());
    this.#ticker = setInterval(() => this.#render(), TICK_MS);
    addEventListener('storage', this.#onStorage);
    this.#controller.start();
  }

  disconnectedCallback(): void {
    this.#controller?.stop();
    this.#controller = this.#card = this.#showsCard = undefined;
    clearInterval(this.#ticker);
    removeEventListener('storage', this.#onStorage);
    this.#signalTurn(undefined);
  }

  attributeChangedCallback(): void {
    if (!this.#controller) return;
    this.disconnectedCallback();
    this.connectedCallback();
  }

  /** Another tab has bought something. */
  readonly #onStorage = ({ key, newValue }: StorageEvent): void => {
    if (key === STORAGE_KEY && newValue?.includes('orderId') && !this.#controller?.state.isBusy) this.#controller?.findShopper();
  };

  #page(): Page {
    const card = (): CardForm => {
      if (!this.#card) throw new Explained((words) => words.say('paymentUnavailable'));
      return this.#card;
    };
    return {
      render: () => this.#render(),
      goTo: (address) => location.assign(address),
      details: () => this.details ?? {},
      forgetToken: () => this.#token.forget(),
      challenge: () => turnstileToken(this, this.getAttribute('turnstile-sitekey')),
      paymentMethod: () => card().paymentMethod(),
      authenticate: (clientSecret) => card().authenticate(clientSecret),
    };
  }

  #screen(controller: Controller, words: Words, now: number): Screen {
    const { state } = controller;
    const back = { label: words.say('back'), address: this.getAttribute('back-url') ?? '/' };
    if (state.hasFailed) {
      const primary = { label: words.say('tryAgain'), run: (): void => controller.start() };
      return { name: 'error', tone: 'bad', title: words.say('errorTitle'), body: words.say('errorBody'), primary, secondary: back };
    }
    const signInAddress = this.getAttribute('sign-in-url') ?? undefined;
    if (state.isNotInvited) {
      const primary = signInAddress ? { label: words.say('signIn'), address: signInAddress } : { label: words.say('tryAgain'), run: (): void => controller.start() };
      return { name: 'not-invited', title: words.say('notInvitedTitle'), body: words.say('notInvitedBody'), primary, secondary: back };
    }
    if (!state.loaded) return { name: 'loading', tone: 'working', title: words.say('loading') };
    const scene = { ...state.loaded, state, words, controller, now, back, signInAddress };
    return state.order && !state.isSignedOut ? orderScreen(scene, state.order) : saleScreen(scene);
  }

  #render(): void {
    const controller = this.#controller;
    if (!controller) return;
    const { state } = controller;
    const [words, now] = [new Words(this.closest('[lang]')?.getAttribute('lang') || undefined, this.texts ?? {}), controller.shopper.now()];
    const screen = this.#screen(controller, words, now);
    if (state.loaded) {
      this.#card ??= cardForm(state.loaded, this);
      this.#view.showCardField(this.#card.field);
    }
    this.#view.show(screen, state, words, now);
    const isCardNew = screen.showsCard && !this.#showsCard;
    this.#showsCard = screen.showsCard;
    if (isCardNew) this.#card?.prepare().catch((error: unknown) => controller.report(error));
    if (this.getAttribute('state') === screen.name) return;

    this.setAttribute('state', screen.name);
    this.#signalTurn(screen.name === 'turn' ? screen.title : undefined);
    const detail: DropChange = { state: screen.name, order: state.order ?? null, place: state.place ?? null };
    this.dispatchEvent(new CustomEvent('doorbuster-change', { detail, bubbles: true, composed: true }));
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
