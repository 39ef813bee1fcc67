// For a mixed order: a quantity for each kind, with its price and what is left of it, and the total.
import { h, setText } from '../dom.js';
import type { Scene } from '../screen.js';
import { QuantityChoice } from './quantity-choice.js';

interface Row {
  row: HTMLElement;
  name: HTMLElement;
  about: HTMLElement;
  choice: QuantityChoice;
}

export class LinePicker {
  readonly #legend = h('legend');
  readonly #list = h('div');
  readonly #totalLabel = h('span');
  readonly #total = h('b');
  readonly element = h('fieldset', { class: 'lines', part: 'lines' }, this.#legend, this.#list, h('p', { role: 'status' }, this.#totalLabel, ' ', this.#total));
  /** They are kept and updated, so that the one with the focus keeps it. */
  readonly #rows = new Map<string, Row>();
  #quantities: Record<string, number> = {};

  constructor(private readonly choose: (quantities: Record<string, number>) => void) {}

  show({ sale, item, selected: { lines = [], price, room }, words }: Scene): void {
    this.#quantities = Object.fromEntries(lines.map(({ variant, quantity }) => [variant.sku, quantity]));
    const unused = lines.reduce((left, { quantity }) => left - quantity, room);
    setText(this.#legend, words.say('quantity'));
    setText(this.#totalLabel, words.say('total'));
    setText(this.#total, words.money(price, sale.currency));
    this.#rows.forEach(({ row }, sku) => (row.hidden = !item.variants?.some((variant) => variant.sku === sku)));
    for (const [at, variant] of (item.variants ?? []).entries()) {
      const { row, name, about, choice } = this.#rows.get(variant.sku) ?? this.#add(variant.sku);
      const chosen = lines.find((line) => line.variant === variant)?.quantity ?? 0;
      if (this.#list.children[at] !== row) this.#list.insertBefore(row, this.#list.children[at] ?? null);
      setText(name, variant.name);
      setText(about, `${words.money(variant.price, sale.currency)} · ${variant.remaining > 0 ? words.say('left', { count: variant.remaining }) : words.say('noneLeft')}`);
      // An entry may ask for what is sold out, since units come back.
      choice.show(chosen, Math.min(chosen + unused, sale.line?.auto_order ? room : variant.remaining), words);
    }
  }

  #add(sku: string): Row {
    const [name, about, choice] = [h('b'), h('small'), new QuantityChoice(0, (quantity) => this.choose({ ...this.#quantities, [sku]: quantity }))];
    const parts = { row: h('label', {}, h('span', {}, name, ' ', about), choice.element), name, about, choice };
    this.#rows.set(sku, parts);
    return parts;
  }
}
