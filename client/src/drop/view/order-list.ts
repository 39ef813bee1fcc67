// The buyer's orders that the screen is not about, so that none that they have paid for is ever out of sight.
import { isOpen } from '../../shopper.js';
import type { Order } from '../../types.js';
import { h, setText } from '../dom.js';
import type { Scene } from '../screen.js';
import { findVariant } from '../state.js';
import type { TextKey } from '../texts.js';

const STATUS_TEXTS: Record<Order['status'], TextKey> = {
  reserved: 'orderHeld', pending: 'orderHeld', payment_in_progress: 'orderHeld', confirmed: 'orderPaid', refunded: 'orderRefunded',
  failed: 'failedTitle', expired: 'expiredTitle', cancelled: 'cancelledTitle', rejected: 'rejectedTitle',
};

/** Such as "2 × Adult, 1 × Child". A gateway of an earlier release gives no lines. */
export function linesInWords(order: Order, { item, words }: Scene): string {
  return (order.lines ?? [order]).map(({ variant, quantity }) => `${words.number(quantity)} × ${(findVariant(item, variant) ?? item).name}`).join(', ');
}

export class OrderList {
  readonly #title = h('h4');
  readonly #list = h('ul');
  readonly element = h('section', { part: 'orders' }, this.#title, this.#list);

  show(scene: Scene | undefined, leading: Order | undefined): void {
    // One that came to nothing matters only if it is the latest, and an earlier one that was paid has the screen.
    const matters = (order: Order, at: number): boolean => isOpen(order) || ['confirmed', 'refunded'].includes(order.status) || (at === 0 && leading?.status === 'confirmed');
    const orders = scene?.orders.filter((order, at) => order.id !== leading?.id && matters(order, at)) ?? [];
    this.element.hidden = orders.length === 0;
    if (!scene) return;
    const { words } = scene;
    setText(this.#title, words.say(leading ? 'otherOrders' : 'yourOrders'));
    const rows = orders.map((order) => [
      `${linesInWords(order, scene)}${order.status === 'confirmed' && order.quantity_returned ? ` · ${words.say('returned', { count: order.quantity_returned })}` : ''}`,
      order.reference ?? order.id,
      words.money(order.amount, order.currency),
      words.say(STATUS_TEXTS[order.status]),
    ] as const);
    if (this.#list.textContent === rows.flat().join('')) return;
    this.#list.replaceChildren(...rows.map(([what, number, amount, status]) => h('li', {}, h('span', {}, what, h('small', {}, number)), h('span', { class: 'amount' }, amount, h('small', {}, status)))));
  }
}
