// The screens of a shopper who has an order.
import type { Order } from '../../types.js';
import type { Scene, Screen } from '../screen.js';
import { checkoutAddress, hasPassed } from '../state.js';
import { afterTurn } from './entry.js';

export function orderScreen(scene: Scene, order: Order): Screen {
  const { sale, orders, selected, words, controller, now, back } = scene;
  // A turn in line is good for one order.
  const mayBuyAgain = !sale.line && !hasPassed(sale.ends_at, now) && selected.room > 0;
  const again = (label: 'tryAgain' | 'buyAnother'): Screen['primary'] => ({ label: words.say(label), run: () => controller.intend({ dismissed: orders[0]?.id }) });
  switch (order.status) {
    case 'reserved':
    case 'pending':
    case 'payment_in_progress':
      return openOrder(scene, order);
    case 'confirmed': {
      const body = words.say('confirmedBody', { number: order.reference ?? order.id });
      return { name: 'confirmed', tone: 'good', title: words.say('confirmedTitle'), body, primary: back, secondary: mayBuyAgain ? again('buyAnother') : undefined };
    }
    case 'refunded':
      return { name: 'refunded', title: words.say('refundedTitle'), body: words.say('refundedBody'), primary: back, secondary: mayBuyAgain ? again('buyAnother') : undefined };
    default: {
      const actions = mayBuyAgain ? { primary: again('tryAgain'), secondary: back } : sale.line ? afterTurn(scene) : { primary: back };
      const body = [order.status === 'failed' && declineReason(scene, order), words.say('unpaidBody')].filter(Boolean).join(' ');
      return { name: order.status, tone: 'bad', title: words.say(`${order.status}Title`), body, ...actions };
    }
  }
}

function declineReason({ words }: Scene, { last_payment_error: error }: Order): string | undefined {
  return error ? words.explain('payment_error', error.code, error.message) : undefined;
}

function openOrder(scene: Scene, order: Order): Screen {
  const { sale, config, intent, isBusy, words, controller, back } = scene;
  const timer = order.expires_at ? { label: words.say('heldFor'), until: order.expires_at } : undefined;
  const cancel = { label: words.say('cancel'), run: (): void => controller.intend({ cancelling: order.id }) };
  const isBeingPaid = !order.next_action && (order.status === 'payment_in_progress' || (order.status === 'pending' && !timer));
  if (isBeingPaid) return { name: 'paying', tone: 'working', title: words.say('payingTitle'), body: words.say('payingBody') };
  if (intent.cancelling === order.id) {
    const [primary, secondary] = [{ label: words.say('keepOrder'), run: (): void => controller.intend({ cancelling: undefined }) }, { label: words.say('confirmCancel'), run: (): Promise<void> => controller.cancel(order) }];
    return { name: 'cancelling', title: words.say('cancellingTitle'), body: words.say('cancellingBody'), timer, primary, secondary };
  }
  if (order.next_action) {
    const answer = (passed: boolean): Screen['primary'] => ({ label: words.say(passed ? 'sandboxPass' : 'sandboxFail'), run: () => controller.authenticateInSandbox(order, passed) });
    const atBank = { label: words.say('authenticate'), run: (): Promise<void> => controller.authenticate(order) };
    const actions = config.sandbox ? { primary: answer(true), secondary: answer(false) } : { primary: atBank, secondary: cancel };
    return { name: 'authenticating', tone: 'turn', title: words.say('authenticateTitle'), body: words.say('authenticateBody'), timer, ...actions };
  }
  const held = { tone: 'good', title: words.say('heldTitle'), body: words.say('heldBody'), timer, secondary: cancel } as const;
  const address = checkoutAddress(sale, order);
  if (address || sale.checkout === 'shop') return { ...held, name: 'held', primary: address ? { label: words.say('checkout'), address } : back };
  const label = isBusy ? words.say('payingTitle') : words.say('pay', { price: words.money(order.amount, order.currency) });
  const pay = { ...held, showsCard: true, primary: { label, run: (): Promise<void> => controller.pay(order) } };
  const reason = declineReason(scene, order);
  if (!reason) return { ...pay, name: 'pay' };
  const body = `${reason} ${words.say('declinedBody', { count: order.payment_tries_left })}`;
  return { ...pay, name: 'declined', tone: 'bad', title: words.say('declinedTitle'), body };
}
