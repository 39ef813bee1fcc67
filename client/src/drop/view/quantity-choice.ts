// A list of quantities to choose from.
import { h } from '../dom.js';
import type { Words } from '../words.js';

const MAX_OFFERED = 20;

export class QuantityChoice {
  readonly element = h('select');
  #shown?: number;

  constructor(private readonly least: number, choose: (quantity: number) => void) {
    this.element.addEventListener('change', () => choose(Number(this.element.value)));
  }

  show(quantity: number, most: number, words: Words): void {
    const { element, least } = this;
    const length = Math.max(quantity, Math.min(most, MAX_OFFERED)) - least + 1;
    const isRebuilt = element.length !== length;
    if (isRebuilt) element.replaceChildren(...Array.from({ length }, (_, at) => new Option(words.number(at + least), String(at + least))));
    // Setting it on every tick would undo the highlight in an open list.
    if (element.value !== String(quantity) && (isRebuilt || !element.matches(':focus') || quantity !== this.#shown)) element.value = String(quantity);
    this.#shown = quantity;
  }
}
