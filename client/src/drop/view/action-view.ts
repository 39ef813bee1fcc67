// Shows an action as a button or as a link. One that has just appeared or changed its meaning ignores a press for a
// moment, so that the second half of a double tap does nothing.
import { h, setText } from '../dom.js';
import type { Action } from '../screen.js';

/** Longer than a double tap, and shorter than reading a new screen. */
export const SETTLE_MS = 500;

export interface ActionContext {
  /** All that the action's meaning depends on, beside its label. */
  meaning: string;
  isBusy: boolean;
  /** The shopper has been waiting for this change, so it works at once. */
  isAwaited: boolean;
}

export class ActionView {
  readonly button: HTMLButtonElement;
  readonly link: HTMLAnchorElement;
  #run?: Action['run'];
  #meaning = '';
  #settledAt = 0;

  constructor(kind: 'primary' | 'secondary' | 'more') {
    this.button = h('button', { type: 'button', class: kind, part: kind });
    this.link = h('a', { class: kind, part: kind });
    this.button.addEventListener('click', () => this.#run?.());
  }

  show(action: Action | undefined, { meaning, isBusy, isAwaited }: ActionContext): void {
    setText(this.button, action?.address ? undefined : action?.label);
    setText(this.link, action?.address ? action.label : undefined);
    if (action?.address) this.link.href = action.address;
    // A busy button has another label for the same meaning.
    const now = `${meaning} ${action?.label}`;
    if (!isBusy && now !== this.#meaning) [this.#meaning, this.#settledAt] = [now, isAwaited ? 0 : performance.now() + SETTLE_MS];
    this.#run = isBusy || performance.now() < this.#settledAt ? undefined : action?.run;
    // A button that is really disabled would lose the keyboard's focus.
    this.button.setAttribute('aria-disabled', String(!this.#run));
    this.button.classList.toggle('off', isBusy || !action?.run);
  }
}
