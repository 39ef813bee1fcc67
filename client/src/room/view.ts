// The part of the waiting page that changes.
import { h, setText } from '../drop/dom.js';
import type { components } from '../schema.js';

export type Place = components['schemas']['RoomPlace'];
export type Status = 'joining' | 'waiting' | 'early' | 'held' | 'reconnecting' | 'noCookies' | 'refused' | 'goingIn';
export type Texts = Record<Status | 'goBack' | 'position' | 'estimate' | 'opensAt' | 'left' | 'noneLeft' | 'draw', string>;

export class View {
  readonly #locale = document.documentElement.lang;
  readonly #status = h('p', { role: 'status' });
  readonly #figures = h('dl', { hidden: '' });
  readonly #stock = h('ul');
  readonly #draw = h('a', { hidden: '' });
  readonly challenge = h('div');

  constructor(private readonly root: HTMLElement, private readonly texts: Texts) {
    root.append(this.#figures, this.#status, this.#stock, this.#draw, this.challenge);
  }

  say(status: Status): void {
    this.root.dataset.state = status;
    setText(this.#status, this.texts[status]);
  }

  show({ room, position, eta_seconds: eta, opens_at: opensAt, notice, stock, ticket, has_draw: hasDraw }: Place): void {
    const [texts, locale, noticeElement] = [this.texts, this.#locale, document.getElementById('notice')];
    const figures = [
      [texts.opensAt, opensAt && new Date(opensAt).toLocaleString(locale, { dateStyle: 'short', timeStyle: 'short' })],
      [texts.position, position?.toLocaleString(locale)],
      [texts.estimate, typeof eta === 'number' && this.#duration(eta)],
    ].flatMap(([label, value]) => (label && value ? [h('div', {}, h('dt', {}, label), h('dd', {}, value))] : []));
    this.#figures.replaceChildren(...figures);
    this.#figures.hidden = figures.length === 0;
    const left = (count: number): string => (count > 0 ? texts.left.replace('{count}', count.toLocaleString(locale)) : texts.noneLeft);
    this.#stock.replaceChildren(...stock.map(({ name, remaining }) => h('li', {}, h('span', {}, name), h('b', {}, left(remaining)))));
    if (noticeElement) setText(noticeElement, notice ?? undefined);
    Object.assign(this.#draw, { href: `/.doorbuster/rooms/${room}/draw`, target: '_blank' });
    setText(this.#draw, hasDraw && typeof ticket === 'number' ? texts.draw.replace('{ticket}', String(ticket)) : undefined);
  }

  offerWayBack(): void {
    const button = h('button', {}, this.texts.goBack);
    button.addEventListener('click', () => history.back());
    this.root.replaceChildren(this.#status, button);
    button.focus();
  }

  #duration(seconds: number): string {
    const minutes = Math.max(Math.ceil(seconds / 60), 1);
    const [count, unit] = minutes < 120 ? [minutes, 'minute'] : [Math.round(minutes / 60), 'hour'];
    return count.toLocaleString(this.#locale, { style: 'unit', unit });
  }
}
