// Draws a screen. Every element is made once and then updated, so that focus, and a half-typed card, survive each poll.
import type { Order } from '../../types.js';
import { h, setText } from '../dom.js';
import type { Scene, Screen } from '../screen.js';
import { findVariant, type Intent } from '../state.js';
import type { Words } from '../words.js';
import { ActionView, SETTLE_MS } from './action-view.js';
import { LinePicker } from './line-picker.js';
import { linesInWords, OrderList } from './order-list.js';
import { QuantityChoice } from './quantity-choice.js';
import { STYLES } from './styles.js';
import { VariantPicker } from './variant-picker.js';

const URGENT_MS = 30_000;
/** A shopper on one of these is waiting for the Buy button, which therefore works from its first instant. */
const AWAITING_THE_START: Screen['name'][] = ['loading', 'upcoming', 'paused'];

export interface Picture {
  screen: Screen;
  /** Nothing until the sale has been read. */
  scene?: Scene;
  /** The order that the screen is about. */
  order?: Order;
  notice?: string;
  words: Words;
  /** Set if the texts are a translation. */
  language?: string;
}

function showPairs(list: HTMLDListElement, pairs: [string, string][] = []): void {
  list.hidden = pairs.length === 0;
  if (list.textContent !== pairs.flat().join('')) list.replaceChildren(...pairs.map(([label, value]) => h('div', {}, h('dt', {}, label), h('dd', {}, value))));
}

export class View {
  readonly #name = h('h2', { id: 'name' });
  readonly #price = h('p', { class: 'price' });
  readonly #about = h('p', { class: 'about' });
  readonly #saleNotice = h('p', { class: 'sale-notice', part: 'sale-notice' });
  readonly #title = h('h3', { tabindex: '-1' });
  readonly #body = h('p');
  readonly #timerLabel = h('span', { id: 'timer-label' });
  readonly #timerValue = h('b', { role: 'timer', 'aria-labelledby': 'timer-label' });
  readonly #timer = h('p', { class: 'timer', part: 'timer' }, this.#timerLabel, this.#timerValue);
  readonly #progress = h('progress', { max: '1' });
  readonly #figures = h('dl');
  /** Only the title and the body are announced. The timer and the figures change too often for that. */
  readonly #status = h('div', { class: 'status', part: 'status' }, h('div', { role: 'status' }, this.#title, this.#body), this.#timer, this.#progress, this.#figures);
  readonly #picker: VariantPicker;
  readonly #quantityLabel = h('span');
  readonly #quantityChoice: QuantityChoice;
  readonly #quantity = h('label', { class: 'labelled' }, this.#quantityLabel);
  readonly #lines: LinePicker;
  readonly #inputLabel = h('span');
  /** For what a screen `asksFor`. */
  readonly input = h('input', { class: 'field', required: '' });
  readonly #labelledInput = h('label', { class: 'labelled' }, this.#inputLabel, this.input);
  readonly #cardLabel = h('span', { id: 'card-label' });
  readonly #card = h('div', { class: 'labelled' }, this.#cardLabel);
  readonly #notice = h('p', { class: 'notice' });
  readonly #hint = h('p', { class: 'hint' });
  readonly #primary = new ActionView('primary');
  readonly #secondary = new ActionView('secondary');
  readonly #more = new ActionView('more');
  readonly #aside = h('a', { class: 'aside', target: '_blank' });
  readonly #terms = h('dl', { class: 'terms' });
  readonly #orders = new OrderList();
  readonly #whole = h('div', { class: 'card', part: 'card' });
  #shown?: Screen['name'];
  #settledAt = 0;

  constructor(private readonly root: ShadowRoot, intend: (intent: Intent) => void) {
    const styles = new CSSStyleSheet();
    // A page's Content-Security-Policy may forbid a style element, but not this.
    styles.replaceSync(STYLES);
    root.adoptedStyleSheets = [styles];
    this.#picker = new VariantPicker((variant) => intend({ variant }));
    this.#lines = new LinePicker((quantities) => intend({ quantities }));
    this.#quantityChoice = new QuantityChoice(1, (quantity) => intend({ quantity }));
    this.#quantity.append(this.#quantityChoice.element);
    this.input.addEventListener('keydown', ({ key }) => key === 'Enter' && this.#primary.button.click());
    // What was said of it no longer holds.
    this.input.addEventListener('input', () => intend({}));
    const [alerts, actions] = [h('div', { role: 'alert' }, this.#notice), [this.#primary, this.#secondary, this.#more].flatMap(({ button, link }) => [button, link])];
    const product = h('div', { class: 'product' }, this.#name, this.#price, this.#about);
    const footer = h('div', { class: 'actions' }, alerts, this.#hint, h('slot', { name: 'challenge' }), ...actions, this.#aside);
    this.#whole.append(h('slot'), product, h('div', { role: 'status', class: 'announced' }, this.#saleNotice), this.#status, this.#picker.element, this.#lines.element, this.#quantity, this.#labelledInput, this.#card, this.#terms, footer, this.#orders.element);
    root.append(this.#whole);
  }

  show({ screen, scene, order, notice, words, language }: Picture): void {
    const hadFocus = this.root.activeElement;
    const isNew = this.#shown !== screen.name;
    const noticeMoves = (scene?.sale.notice ?? '') !== this.#saleNotice.textContent;
    const isTheStart = isNew && screen.name === 'open' && AWAITING_THE_START.includes(this.#shown ?? 'loading');
    // As the countdown goes, the button must stay under the finger that is waiting on it.
    if (isNew) this.#status.style.minHeight = this.#shown === 'upcoming' && screen.name === 'open' ? `${this.#status.offsetHeight}px` : '';
    // On a new screen anything may have moved under the finger, so for a moment nothing takes a tap.
    if (isNew || noticeMoves) this.#settledAt = isTheStart ? 0 : performance.now() + SETTLE_MS;
    this.#whole.classList.toggle('settling', performance.now() < this.#settledAt);
    if (language) this.#whole.lang = language;
    else this.#whole.removeAttribute('lang');

    this.#showProduct(scene, order);
    setText(this.#saleNotice, scene?.sale.notice ?? undefined);
    this.#showStatus(screen, words, scene?.now ?? 0);
    this.#showChoices(screen, scene, words);
    showPairs(this.#terms, screen.terms);
    setText(this.#notice, notice ?? screen.warning);
    setText(this.#hint, screen.hint);
    const prices = order ? [order.id] : [scene?.item.price, ...(scene?.item.variants ?? []).map(({ price }) => price)];
    const context = { meaning: String([screen.name, prices]), isBusy: Boolean(scene?.isBusy), isAwaited: isTheStart };
    this.#primary.show(screen.primary, context);
    this.#secondary.show(screen.secondary, context);
    this.#more.show(screen.more, context);
    setText(this.#aside, screen.aside?.label);
    if (screen.aside) this.#aside.href = screen.aside.address;
    this.#orders.show(scene, order);

    this.#shown = screen.name;
    if (isNew && screen.name === 'turn' && (hadFocus || document.activeElement === document.body)) this.#primary.button.focus();
    // What had the focus is gone, or now does something else. The start of a sale leaves it on the button that buys.
    else if (hadFocus && (hadFocus.closest('[hidden]') || (isNew && screen.name !== 'open' && hadFocus.tagName === 'BUTTON'))) this.#title.focus();
  }

  showCardField(field: HTMLElement): void {
    if (field.parentNode !== this.#card) this.#card.replaceChildren(this.#cardLabel, field);
  }

  #showProduct(scene: Scene | undefined, order: Order | undefined): void {
    setText(this.#name, scene?.item.name);
    // Until there is a product to name, the title is the first heading.
    this.#title.setAttribute('aria-level', scene ? '3' : '2');
    if (!scene) return [this.#price, this.#about].forEach((element) => setText(element, undefined));
    const { sale, item, selected, words } = scene;
    const prices = order ? [order.amount] : selected.variant || !item.variants ? [selected.price] : item.variants.map(({ price }) => price);
    const lowest = prices.reduce((one, other) => (Number(other) < Number(one) ? other : one));
    const price = words.money(lowest, sale.currency);
    setText(this.#price, prices.every((each) => each === lowest) ? price : words.say('priceFrom', { price }));
    const { more_at: moreAt } = selected.variant ?? item;
    const more = moreAt && words.say('moreAt', { time: words.time(moreAt) });
    const about = order
      ? [...(order.lines?.[1] ? [linesInWords(order, scene)] : [findVariant(item, order.variant)?.name, order.quantity > 1 && `× ${words.number(order.quantity)}`]), order.status === 'confirmed' && order.quantity_returned > 0 && words.say('returned', { count: order.quantity_returned })]
      : [!item.variants && item.remaining > 0 && words.say('left', { count: item.remaining }), words.say('limit', { count: item.limit_per_buyer }), more];
    setText(this.#about, about.filter(Boolean).join(' · '));
  }

  #showStatus({ tone, title, body, timer, progress, figures }: Screen, words: Words, now: number): void {
    this.#status.dataset.tone = tone ?? '';
    setText(this.#title, title);
    setText(this.#body, body);
    this.#timer.hidden = !timer;
    if (timer) {
      const left = Date.parse(timer.until) - now;
      setText(this.#timerLabel, timer.label);
      setText(this.#timerValue, words.countdown(left));
      this.#timer.classList.toggle('urgent', left < URGENT_MS);
    }
    this.#progress.hidden = progress === undefined;
    this.#progress.value = progress ?? 0;
    this.#progress.setAttribute('aria-label', words.say('progress'));
    showPairs(this.#figures, figures);
  }

  #showChoices(screen: Screen, scene: Scene | undefined, words: Words): void {
    const { room = 1, quantity = 1, lines } = scene?.selected ?? {};
    this.#lines.element.hidden = !lines || !(screen.showsVariants || screen.showsQuantity);
    if (scene && lines) this.#lines.show(scene);
    const variants = (screen.showsVariants && !lines && scene?.item.variants) || [];
    this.#picker.element.hidden = variants.length === 0;
    if (scene && variants.length > 0) this.#picker.show(variants, scene.selected.variant?.sku, scene.sale.currency, words);

    this.#quantity.hidden = !screen.showsQuantity || lines !== undefined || Math.max(quantity, room) < 2;
    setText(this.#quantityLabel, words.say('quantity'));
    this.#quantityChoice.show(quantity, room, words);

    const { asksFor } = screen;
    this.#labelledInput.hidden = !asksFor;
    if (asksFor && this.input.name !== asksFor) Object.assign(this.input, { name: asksFor, value: '', ...(asksFor === 'email' ? { type: 'email', autocomplete: 'email' } : { type: 'text', autocomplete: 'off' }) });
    setText(this.#inputLabel, asksFor && words.say(asksFor));
    this.#card.hidden = !screen.showsCard;
    setText(this.#cardLabel, words.say(scene?.config.sandbox ? 'sandboxCard' : 'card'));
  }
}
