// Draws a screen. Every element is made once and then updated, so that focus, and a half-typed card, survive each poll.
import { h, setText } from './dom.js';
import type { Action, Screen } from './screen.js';
import { findVariant, shownPrice, type State } from './state.js';
import { VariantPicker } from './variant-picker.js';
import type { Words } from './words.js';

const MAX_QUANTITY_OFFERED = 20;
const URGENT_MS = 30_000;

/** Shows an action as a button or as a link. */
class ActionView {
  readonly button: HTMLButtonElement;
  readonly link: HTMLAnchorElement;
  private action?: Action;

  constructor(kind: 'primary' | 'secondary') {
    this.button = h('button', { type: 'button', class: kind, part: kind });
    this.link = h('a', { class: kind, part: kind });
    this.button.addEventListener('click', () => this.action?.run?.());
  }

  show(action: Action | undefined, isBusy: boolean): void {
    this.action = action;
    setText(this.button, action?.address ? undefined : action?.label);
    setText(this.link, action?.address ? action.label : undefined);
    if (action?.address) this.link.href = action.address;
    // A button that is really disabled would lose the keyboard's focus.
    this.button.setAttribute('aria-disabled', String(isBusy || !action?.run));
  }
}

export class View {
  private readonly name = h('h2', { id: 'name' });
  private readonly price = h('p', { class: 'price' });
  private readonly about = h('p', { class: 'about' });
  private readonly title = h('h3', { tabindex: '-1' });
  private readonly body = h('p');
  private readonly timerLabel = h('span', { id: 'timer-label' });
  private readonly timerValue = h('b', { role: 'timer', 'aria-labelledby': 'timer-label' });
  private readonly timer = h('p', { class: 'timer', part: 'timer' }, this.timerLabel, this.timerValue);
  private readonly progress = h('progress', { max: '1' });
  private readonly figures = h('dl');
  /** Only the title and the body are announced. The timer and the figures change too often for that. */
  private readonly status = h('div', { class: 'status', part: 'status' }, h('div', { role: 'status' }, this.title, this.body), this.timer, this.progress, this.figures);
  private readonly picker: VariantPicker;
  private readonly quantityLabel = h('span');
  private readonly quantityChoice = h('select');
  private readonly quantity = h('label', { class: 'labelled' }, this.quantityLabel, this.quantityChoice);
  private readonly cardLabel = h('span', { id: 'card-label' });
  private readonly card = h('div', { class: 'labelled' }, this.cardLabel);
  private readonly notice = h('p', { class: 'notice' });
  private readonly hint = h('p', { class: 'hint' });
  private readonly primary = new ActionView('primary');
  private readonly secondary = new ActionView('secondary');
  private readonly aside = h('a', { class: 'aside', target: '_blank' });
  private shown?: Screen['name'];

  constructor(private readonly root: ShadowRoot, choose: (sku: string) => void, setQuantity: (quantity: number) => void) {
    this.picker = new VariantPicker(choose);
    this.quantityChoice.addEventListener('change', () => setQuantity(Number(this.quantityChoice.value)));
    const [alerts, actions] = [h('div', { role: 'alert' }, this.notice), [this.primary, this.secondary].flatMap(({ button, link }) => [button, link])];
    const product = h('div', { class: 'product' }, this.name, this.price, this.about);
    const footer = h('div', { class: 'actions' }, alerts, this.hint, h('slot', { name: 'challenge' }), ...actions, this.aside);
    root.append(h('div', { class: 'card', part: 'card' }, h('slot'), product, this.status, this.picker.element, this.quantity, this.card, footer));
  }

  show(screen: Screen, state: State, words: Words, now: number): void {
    const hadFocus = this.root.activeElement;
    const isNew = this.shown !== screen.name;
    // As the countdown goes, the button must stay under the finger that is waiting on it.
    if (isNew) this.status.style.minHeight = this.shown === 'upcoming' && screen.name === 'open' ? `${this.status.offsetHeight}px` : '';
    this.showProduct(state, words);
    this.showStatus(screen, words, now);
    this.showChoices(screen, state, words);
    setText(this.notice, state.isReconnecting ? words.say('reconnecting') : state.notice?.(words));
    setText(this.hint, screen.hint);
    this.primary.show(screen.primary, Boolean(state.isBusy));
    this.secondary.show(screen.secondary, Boolean(state.isBusy));
    setText(this.aside, screen.aside?.label);
    if (screen.aside) this.aside.href = screen.aside.address;

    this.shown = screen.name;
    if (isNew && screen.name === 'turn' && (hadFocus || document.activeElement === document.body)) this.primary.button.focus();
    // What had the focus is gone, or now does something else. The start of a sale leaves it on the button that buys.
    else if (hadFocus && (hadFocus.closest('[hidden]') || (isNew && screen.name !== 'open' && hadFocus.tagName === 'BUTTON'))) this.title.focus();
  }

  showCardField(field: HTMLElement): void {
    if (field.parentNode !== this.card) this.card.replaceChildren(this.cardLabel, field);
  }

  private showProduct(state: State, words: Words): void {
    const { loaded, order } = state;
    setText(this.name, loaded?.item.name);
    // Until there is a product to name, the title is the first heading.
    this.title.setAttribute('aria-level', loaded ? '3' : '2');
    setText(this.price, loaded && words.money(order?.amount ?? shownPrice(state), loaded.sale.currency));
    if (!loaded) return setText(this.about, undefined);
    const { item } = loaded;
    const about = order
      ? [findVariant(item, order.variant)?.name, order.quantity > 1 && `× ${words.number(order.quantity)}`]
      : [!item.variants && item.remaining > 0 && words.say('left', { count: words.number(item.remaining) }), words.say('limit', { count: words.number(item.limit_per_buyer) })];
    setText(this.about, about.filter(Boolean).join(' · '));
  }

  private showStatus({ tone, title, body, timer, progress, figures = [] }: Screen, words: Words, now: number): void {
    this.status.dataset.tone = tone ?? '';
    setText(this.title, title);
    setText(this.body, body);
    this.timer.hidden = !timer;
    if (timer) {
      const left = Date.parse(timer.until) - now;
      setText(this.timerLabel, timer.label);
      setText(this.timerValue, words.countdown(left));
      this.timer.classList.toggle('urgent', left < URGENT_MS);
    }
    this.progress.hidden = progress === undefined;
    this.progress.value = progress ?? 0;
    this.progress.setAttribute('aria-label', words.say('progress'));
    this.figures.hidden = figures.length === 0;
    if (this.figures.textContent !== figures.flat().join('')) {
      this.figures.replaceChildren(...figures.map(([label, value]) => h('div', {}, h('dt', {}, label), h('dd', {}, value))));
    }
  }

  private showChoices(screen: Screen, { loaded, chosen, quantity }: State, words: Words): void {
    const variants = (screen.showsVariants && loaded?.item.variants) || [];
    this.picker.element.hidden = variants.length === 0;
    if (variants.length > 0) this.picker.show(variants, chosen, words);

    const most = Math.min(loaded?.item.limit_per_buyer ?? 1, MAX_QUANTITY_OFFERED);
    this.quantity.hidden = !screen.showsQuantity || most < 2;
    setText(this.quantityLabel, words.say('quantity'));
    if (this.quantityChoice.length !== most) {
      this.quantityChoice.replaceChildren(...Array.from({ length: most }, (_, at) => new Option(words.number(at + 1), String(at + 1), false, at + 1 === quantity)));
    }
    this.card.hidden = !screen.showsCard;
    setText(this.cardLabel, words.say(loaded?.config.sandbox ? 'sandboxCard' : 'card'));
  }
}
