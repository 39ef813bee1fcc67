// The size picker: a radio button for each variant, with what is left of it, and its price if they differ.
import type { Variant } from '../../types.js';
import { h, setText } from '../dom.js';
import type { Words } from '../words.js';

interface Option {
  label: HTMLLabelElement;
  input: HTMLInputElement;
  name: HTMLElement;
  price: HTMLElement;
  left: HTMLElement;
}

export class VariantPicker {
  readonly #legend = h('legend');
  readonly #grid = h('div', { class: 'variants' });
  readonly element = h('fieldset', { part: 'variants' }, this.#legend, this.#grid);
  /** They are kept and updated, so that the one with the focus keeps it. */
  readonly #options = new Map<string, Option>();

  constructor(private readonly choose: (sku: string) => void) {}

  show(variants: Variant[], chosen: string | undefined, currency: string, words: Words): void {
    const pricesDiffer = variants.some(({ price }) => price !== variants[0]?.price);
    // The columns are made wide enough that no name breaks inside a word.
    this.#grid.style.setProperty('--longest-word', String(Math.max(...variants.flatMap(({ name }) => name.split(/\s/).map((word) => word.length)))));
    setText(this.#legend, words.say('variant'));
    this.#options.forEach(({ label }, sku) => (label.hidden = !variants.some((variant) => variant.sku === sku)));
    for (const [at, { sku, name, price, remaining }] of variants.entries()) {
      const option = this.#options.get(sku) ?? this.#add(sku);
      if (this.#grid.children[at] !== option.label) this.#grid.insertBefore(option.label, this.#grid.children[at] ?? null);
      setText(option.name, name);
      setText(option.price, pricesDiffer ? words.money(price, currency) : undefined);
      setText(option.left, remaining > 0 ? words.say('left', { count: remaining }) : words.say('noneLeft'));
      // One that is sold out can still be ticked, since a line gives turns for units that come back.
      option.label.classList.toggle('gone', remaining === 0);
      option.input.checked = sku === chosen;
    }
  }

  #add(sku: string): Option {
    const [input, name, price, left] = [h('input', { type: 'radio', name: 'variant' }), h('b'), h('small'), h('small')];
    input.addEventListener('change', () => this.choose(sku));
    const option = { label: this.#grid.appendChild(h('label', {}, input, name, ' ', price, ' ', left)), input, name, price, left };
    this.#options.set(sku, option);
    return option;
  }
}
