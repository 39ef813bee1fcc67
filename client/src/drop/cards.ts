// Taking a card: with Stripe.js, or in `doorbuster dev` from a list of the sandbox's.
import type { Stripe, StripeCardElement, StripeElementLocale } from '@stripe/stripe-js';

import { h, loadScript } from './dom.js';
import { Explained } from './notices.js';
import type { Loaded } from './state.js';
import { recall, remember } from './storage.js';

const STRIPE_JS = 'https://js.stripe.com/v3/';
const CARD_NAME = 'doorbuster-card';
const SANDBOX_CARDS: Record<string, string> = {
  pm_card_visa: 'A card that works',
  pm_card_chargeDeclined: 'A card that is declined',
  pm_card_chargeDeclinedIncorrectCvc: 'A card with a wrong security code',
  pm_card_authenticationRequired: 'A card that needs 3-D Secure',
  pm_card_authenticationRequiredOnSetup: 'A card that needs 3-D Secure once',
  pm_card_chargeCustomerFail: 'A card that is accepted now and declined later',
};

export interface CardForm {
  /** What the element's shadow tree shows of it. */
  readonly field: HTMLElement;
  /** Gets it ready. It may be called any number of times. */
  prepare(): Promise<void>;
  paymentMethod(): Promise<string>;
  /** What to call a payment method, if it was made in this browser. */
  nameOf(paymentMethod: string): string | undefined;
  authenticate(clientSecret: string): Promise<void>;
}

export function cardForm({ config, sale }: Loaded, host: HTMLElement, language?: string): CardForm {
  return config.sandbox ? new SandboxCards() : new StripeCard(config.stripe_publishable_key, sale.one_per_card, host, language);
}

class SandboxCards implements CardForm {
  readonly field = h('select', { 'aria-labelledby': 'card-label' }, ...Object.entries(SANDBOX_CARDS).map(([value, name]) => h('option', { value }, name)));

  async prepare(): Promise<void> {}

  async paymentMethod(): Promise<string> {
    return this.field.value;
  }

  nameOf(paymentMethod: string): string | undefined {
    return SANDBOX_CARDS[paymentMethod];
  }

  async authenticate(): Promise<void> {}
}

class StripeCard implements CardForm {
  /** Stripe's fields cannot live in a shadow tree, so they are a child of the host that this slot shows. */
  readonly field = h('div', { class: 'field', role: 'group', 'aria-labelledby': 'card-label' }, h('slot', { name: 'card' }));
  #ready?: Promise<{ stripe: Stripe; card: StripeCardElement }>;

  constructor(private readonly key: string | null, private readonly isOnePerCard: boolean, private readonly host: HTMLElement, private readonly language = 'auto') {}

  async prepare(): Promise<void> {
    await this.#load();
  }

  async paymentMethod(): Promise<string> {
    const { stripe, card } = await this.#load();
    const { paymentMethod, error } = await stripe.createPaymentMethod({ type: 'card', card });
    if (!paymentMethod) throw new Explained((words) => error.message ?? words.say('paymentUnavailable'));
    if (paymentMethod.card) remember('localStorage', CARD_NAME, `${paymentMethod.id} ${paymentMethod.card.brand.toUpperCase()} •••• ${paymentMethod.card.last4}`);
    return paymentMethod.id;
  }

  nameOf(paymentMethod: string): string | undefined {
    return recall('localStorage', CARD_NAME)?.split(`${paymentMethod} `)[1];
  }

  /** Its outcome reaches the order or the entry through the gateway, so only a failure to show the check matters here. */
  async authenticate(clientSecret: string): Promise<void> {
    const { stripe } = await this.#load();
    try {
      const { error } = await stripe.handleNextAction({ clientSecret });
      if (error && error.type !== 'card_error' && !error.code?.endsWith('authentication_failure')) throw new Error(error.message);
    } catch (error) {
      console.error(error);
      throw new Explained((words) => words.say('authenticateFailed', { reason: error instanceof Error ? error.message : '' }));
    }
  }

  #load(): Promise<{ stripe: Stripe; card: StripeCardElement }> {
    this.#ready ??= this.#mount().catch((error: unknown) => {
      console.error(error);
      this.#ready = undefined;
      throw new Explained((words) => words.say('paymentUnavailable'));
    });
    return this.#ready;
  }

  async #mount(): Promise<{ stripe: Stripe; card: StripeCardElement }> {
    if (!this.key) throw new Error('Set STRIPE_PUBLISHABLE_KEY on the gateways.');
    if (!window.Stripe) await loadScript(STRIPE_JS);
    const stripe = window.Stripe?.(this.key, { locale: this.language as StripeElementLocale });
    if (!stripe) throw new Error('Stripe.js did not load.');
    const { color, fontFamily } = getComputedStyle(this.field);
    // A Link method has no card's fingerprint, so one_per_card could not check it.
    const card = stripe.elements().create('card', { disableLink: this.isOnePerCard, style: { base: { color, fontFamily, fontSize: '16px' } } });
    card.mount(this.host.appendChild(h('div', { slot: 'card' })));
    return { stripe, card };
  }
}
