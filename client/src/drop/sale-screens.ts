// The screens of a shopper who has no order: before, during and after a sale, with a line or without.
import type { LineStatus } from '../types.js';
import type { Action, Scene, Screen } from './screen.js';
import { findVariant, hasPassed } from './state.js';

export function saleScreen(scene: Scene): Screen {
  const { sale, state, words, now, back } = scene;
  if (hasPassed(sale.ends_at, now)) return { name: 'ended', title: words.say('endedTitle'), body: words.say('endedBody'), primary: back };
  if (state.isSignedOut) return signedOut(scene);
  if (!sale.line) return race(scene);
  return state.place ? inLine(scene, state.place) : outsideLine(scene, sale.line);
}

function untilStart({ sale, words, now }: Scene, label: 'startsIn' | 'drawIn'): Screen['timer'] {
  return hasPassed(sale.starts_at, now) ? undefined : { label: words.say(label), until: sale.starts_at };
}

function signedOut(scene: Scene): Screen {
  const { words, controller, signInAddress: address } = scene;
  const lookAgain = { label: words.say('signedIn'), run: (): void => controller.findShopper() };
  return {
    name: 'signed-out',
    title: words.say('signInTitle'),
    body: words.say('signInBody'),
    timer: untilStart(scene, 'startsIn'),
    showsVariants: true,
    primary: address ? { label: words.say('signIn'), address } : lookAgain,
  };
}

function paused({ words }: Scene): Screen {
  return { name: 'paused', tone: 'working', title: words.say('pausedTitle'), body: words.say('pausedBody'), showsVariants: true };
}

function buyAction({ state, words, controller }: Scene): Action {
  return { label: words.say(state.isBusy ? 'buying' : 'buy'), run: () => controller.buy() };
}

function race(scene: Scene): Screen {
  const { sale, item, state, words, now, back } = scene;
  const choices = { showsVariants: true, showsQuantity: true };
  if (!hasPassed(sale.starts_at, now)) {
    const body = words.say('upcomingBody', { time: words.time(sale.starts_at) });
    return { name: 'upcoming', title: words.say('upcomingTitle'), body, timer: untilStart(scene, 'startsIn'), ...choices, primary: { label: words.say('notOpenYet') } };
  }
  if (sale.paused) return paused(scene);
  if (item.remaining === 0 && !state.isBusy) return { name: 'sold-out', tone: 'bad', title: words.say('soldOutTitle'), body: words.say('soldOutBody'), primary: back };
  const variant = findVariant(item, state.chosen);
  const isGone = variant?.remaining === 0 && !state.isBusy;
  return {
    name: 'open',
    tone: 'good',
    title: words.say('openTitle'),
    body: words.say('openBody'),
    hint: isGone && !state.notice ? words.say('variantSoldOut', { variant: variant.name }) : undefined,
    timer: sale.ends_at ? { label: words.say('endsIn'), until: sale.ends_at } : undefined,
    ...choices,
    primary: isGone ? { label: words.say('noneLeft') } : buyAction(scene),
  };
}

function outsideLine(scene: Scene, line: NonNullable<Scene['sale']['line']>): Screen {
  const { state, words, controller, now, back } = scene;
  if (hasPassed(line.closes_at, now)) return { name: 'line-closed', title: words.say('lineClosedTitle'), body: words.say('lineClosedBody'), primary: back };
  const timer = untilStart(scene, 'drawIn');
  const kind = timer ? 'enter' : 'join';
  if (!hasPassed(line.opens_at, now)) {
    const [title, body] = [words.say('lineUpcomingTitle'), words.say('lineUpcomingBody', { time: words.time(line.opens_at) })];
    return { name: 'line-upcoming', title, body, timer: { label: words.say('opensIn'), until: line.opens_at }, showsVariants: true, primary: { label: words.say(kind) } };
  }
  if (state.place === undefined) return { name: 'loading', tone: 'working', title: words.say('loading') };
  const primary = { label: words.say(state.isBusy ? 'joining' : kind), run: (): Promise<void> => controller.join() };
  return { name: 'line-open', title: words.say(`${kind}Title`), body: words.say(`${kind}Body`), timer, showsVariants: true, primary };
}

function inLine(scene: Scene, place: LineStatus): Screen {
  const { item, state, words, controller, back } = scene;
  if (place.state === 'lapsed') return { name: 'lapsed', tone: 'bad', title: words.say('lapsedTitle'), body: words.say('lapsedBody'), primary: back };
  if (place.state === 'ordered') return { name: 'turn-used', title: words.say('turnUsedTitle'), body: words.say('turnUsedBody'), primary: back };
  const screen = { ...placeScreen(scene, place), showsVariants: true };
  const [entered, ticked] = [findVariant(item, place.variant), findVariant(item, state.chosen)];
  if (!entered || !ticked || entered === ticked) return screen;
  // Ticking a size changes nothing by itself, since arrow keys tick each one on their way.
  return {
    ...screen,
    hint: words.say(place.state === 'admitted' ? 'changeEndsTurn' : 'changeKeepsPlace'),
    primary: { label: words.say('changeVariant', { variant: ticked.name }), run: () => controller.join() },
    secondary: { label: words.say('keepVariant', { variant: entered.name }), run: () => controller.choose(entered.sku) },
  };
}

function placeScreen(scene: Scene, place: LineStatus): Screen {
  const { sale, item, words, back } = scene;
  const { position, ahead, eta_seconds: eta, turn_ends_at: turnEnd } = place;
  if (position === null) return { name: 'entered', tone: 'good', title: words.say('enteredTitle'), body: words.say('enteredBody'), timer: untilStart(scene, 'drawIn') };
  const figures: Screen['figures'] = [[words.say('position'), words.number(position)]];
  if (ahead !== null) figures.push([words.say('ahead'), words.number(ahead)]);
  if (sale.paused) return { ...paused(scene), figures };
  if (place.state === 'admitted' && turnEnd) {
    const timer = { label: words.say('turnEndsIn'), until: turnEnd };
    return { name: 'turn', tone: 'turn', title: words.say('turnTitle'), body: words.say('turnBody'), timer, showsQuantity: true, primary: buyAction(scene) };
  }
  if (place.state === 'sold_out') {
    const othersLeft = item.variants?.some(({ sku, remaining }) => sku !== place.variant && remaining > 0);
    const [title, body] = place.holds_may_return ? (['lineSoldOutTitle', 'lineSoldOutBody'] as const) : (['soldOutTitle', 'lineGoneBody'] as const);
    const hint = othersLeft ? words.say('otherVariantsLeft') : undefined;
    return { name: 'line-sold-out', tone: place.holds_may_return ? 'working' : 'bad', title: words.say(title), body: words.say(body), figures, hint, secondary: back };
  }
  if (eta !== null) figures.push([words.say('estimate'), words.estimate(eta)]);
  const progress = (position - (ahead ?? 0)) / (position + 1);
  return { name: 'waiting', tone: 'working', title: words.say('waitingTitle'), body: words.say('waitingBody'), progress, figures };
}
