// The screens of a sale without a line, and the pieces that a line's screens share with them.
import type { Order } from '../../types.js';
import type { Action, Scene, Screen } from '../screen.js';
import { hasPassed } from '../state.js';

export function untilStart({ sale, words, now }: Scene, label: 'startsIn' | 'drawIn'): Screen['timer'] {
  return hasPassed(sale.starts_at, now) ? undefined : { label: words.say(label), until: sale.starts_at };
}

export function endedScreen({ words, back }: Scene): Screen {
  return { name: 'ended', title: words.say('endedTitle'), body: words.say('endedBody'), primary: back };
}

/** For a sale that is cancelled, or a shopper who is removed from it. A paid order that stands keeps its own screen. */
export function calledOffScreen({ sale: { cancellation }, isRemoved, words, back }: Scene, order: Order | undefined): Screen | undefined {
  const isPaid = order?.status === 'confirmed';
  if (order?.status === 'refunded' || (isPaid && !cancellation?.refund)) return undefined;
  if (cancellation) return { name: 'sale-cancelled', tone: 'bad', title: words.say('saleCancelledTitle'), body: words.say(isPaid ? 'refundComingBody' : 'saleCancelledBody'), primary: back };
  return isRemoved ? { name: 'removed', tone: 'bad', title: words.say('removedTitle'), body: words.say('removedBody'), primary: back } : undefined;
}

export function pausedScreen({ words }: Scene): Screen {
  return { name: 'paused', tone: 'working', title: words.say('pausedTitle'), body: words.say('pausedBody'), showsVariants: true };
}

export function buyAction(scene: Scene): Action {
  return { label: scene.words.say(scene.isBusy ? 'buying' : 'buy'), run: () => scene.controller.buy(scene) };
}

export const isFree = ({ sale, selected: { price, lines } }: Scene): boolean => sale.checkout === 'stripe' && Number(price) === 0 && lines?.length !== 0;

export function signedOutScreen(scene: Scene): Screen {
  const { sale, words, controller, now, back, signInAddress: address } = scene;
  const signIn = address ? { label: words.say('signIn'), address } : { label: words.say('signedIn'), run: (): void => controller.cache.refreshShopper() };
  // Someone who comes back for a raffle's result may have to sign in first.
  if (hasPassed(sale.ends_at, now)) return { ...endedScreen(scene), ...(address && { primary: signIn, secondary: back }) };
  return { name: 'signed-out', title: words.say('signInTitle'), body: words.say('signInBody'), timer: untilStart(scene, 'startsIn'), showsVariants: true, primary: signIn };
}

export function raceScreen(scene: Scene): Screen {
  const { sale, item, selected: { variant }, isBusy, words, now, back } = scene;
  const choices = { showsVariants: true, showsQuantity: true };
  if (hasPassed(sale.ends_at, now)) return endedScreen(scene);
  if (!hasPassed(sale.starts_at, now)) {
    const body = words.say('upcomingBody', { time: words.time(sale.starts_at) });
    return { name: 'upcoming', title: words.say('upcomingTitle'), body, timer: untilStart(scene, 'startsIn'), ...choices, primary: { label: words.say('notOpenYet') } };
  }
  if (sale.paused) return pausedScreen(scene);
  if (item.remaining === 0 && !isBusy) {
    const timer = item.more_at ? { label: words.say('moreIn'), until: item.more_at } : undefined;
    return { name: 'sold-out', tone: 'bad', title: words.say(timer ? 'lineSoldOutTitle' : 'soldOutTitle'), body: words.say('soldOutBody'), timer, primary: back };
  }
  const isGone = variant?.remaining === 0 && !isBusy;
  return {
    name: 'open',
    tone: 'good',
    title: words.say('openTitle'),
    body: words.say('openBody'),
    warning: isGone ? words.say('variantSoldOut', { variant: variant.name }) : undefined,
    timer: sale.ends_at ? { label: words.say('endsIn'), until: sale.ends_at } : undefined,
    ...choices,
    isLastStep: isFree(scene),
    primary: isGone ? { label: words.say('noneLeft') } : buyAction(scene),
  };
}
