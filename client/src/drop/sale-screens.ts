// The screens of a shopper who has no order: before, during and after a sale, with a line or without.
import type { LineStatus } from '../types.js';
import type { Action, Scene, Screen } from './screen.js';
import { findVariant, hasPassed, needsCardToJoin, shownPrice } from './state.js';

const LAPSE_TEXTS = { withdrew: undefined, price_rose: 'priceRoseBody', too_few_left: 'tooFewLeftBody', over_limit: 'overLimitBody' } as const;

export function saleScreen(scene: Scene): Screen {
  const { sale, state, words, now, back } = scene;
  if (hasPassed(sale.ends_at, now)) return { name: 'ended', title: words.say('endedTitle'), body: words.say('endedBody'), primary: back };
  if (state.isSignedOut) return signedOut(scene);
  if (!sale.line) return race(scene);
  if (state.cardAtSandboxBank) return atSandboxBank(scene, state.cardAtSandboxBank);
  if (!state.place || state.isRejoining) return outsideLine(scene, sale.line);
  const address = scene.controller.shopper.addressOfDrawCheck(sale, scene.item.sku, state.place);
  return { ...inLine(scene, state.place), aside: { label: words.say('checkDraw', { ticket: String(state.place.ticket) }), address } };
}

/** For someone whose turn has come to nothing: a new place if the line is still open, and the way back. */
export function afterTurn({ sale, words, controller, now, back }: Scene): Pick<Screen, 'primary' | 'secondary'> {
  if (hasPassed(sale.line?.closes_at, now) || hasPassed(sale.ends_at, now)) return { primary: back };
  return { primary: { label: words.say('rejoin'), run: () => controller.offerToRejoin() }, secondary: back };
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

function atSandboxBank({ words, controller }: Scene, setupIntent: string): Screen {
  const answer = (passed: boolean): Action => ({ label: words.say(passed ? 'sandboxPass' : 'sandboxFail'), run: () => controller.authenticateCardInSandbox(setupIntent, passed) });
  return { name: 'authenticating', tone: 'turn', title: words.say('authenticateTitle'), body: words.say('authenticateCardBody'), primary: answer(true), secondary: answer(false) };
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
  const { sale, state, words, controller, now, back } = scene;
  if (hasPassed(line.closes_at, now)) return { name: 'line-closed', title: words.say('lineClosedTitle'), body: words.say('lineClosedBody'), primary: back };
  const timer = untilStart(scene, 'drawIn');
  const kind = timer ? 'enter' : 'join';
  if (!hasPassed(line.opens_at, now)) {
    const [title, body] = [words.say('lineUpcomingTitle'), words.say('lineUpcomingBody', { time: words.time(line.opens_at) })];
    return { name: 'line-upcoming', title, body, timer: { label: words.say('opensIn'), until: line.opens_at }, showsVariants: true, primary: { label: words.say(kind) } };
  }
  if (state.place === undefined) return { name: 'loading', tone: 'working', title: words.say('loading') };
  const primary = { label: words.say(state.isBusy ? 'joining' : kind), run: (): Promise<void> => controller.join() };
  const open = { name: 'line-open', title: words.say(`${kind}Title`), body: words.say(`${kind}Body`), timer, showsVariants: true, primary } as const;
  if (!line.auto_order) return open;
  const showsCard = needsCardToJoin(state);
  const hint = showsCard ? words.say('chargedIfYouWin', { price: words.money(shownPrice(state), sale.currency) }) : undefined;
  return { ...open, body: timer ? open.body : words.say('autoOrderJoinBody'), showsQuantity: true, showsCard, hint };
}

function inLine(scene: Scene, place: LineStatus): Screen {
  const { item, state, words, controller, back } = scene;
  if (place.state === 'lapsed') {
    const reason = place.lapse_reason && LAPSE_TEXTS[place.lapse_reason];
    return { name: 'lapsed', tone: 'bad', title: words.say(reason ? 'notOrderedTitle' : 'lapsedTitle'), body: words.say(reason ?? 'lapsedBody'), ...afterTurn(scene) };
  }
  if (place.state === 'ordered') return { name: 'turn-used', title: words.say('turnUsedTitle'), body: words.say('turnUsedBody'), primary: back };
  if (place.state === 'admitted' && scene.sale.line?.auto_order) return { name: 'ordering', tone: 'working', title: words.say('orderingTitle'), body: words.say('orderingBody') };
  if (state.isLeaving && place.state !== 'admitted') {
    const [primary, secondary] = [{ label: words.say('stay'), run: (): void => controller.askToLeave(false) }, { label: words.say('confirmLeave'), run: (): Promise<void> => controller.leave() }];
    return { name: 'leaving', title: words.say('leavingTitle'), body: words.say('leavingBody'), primary, secondary };
  }
  const leave = place.state === 'admitted' ? undefined : { label: words.say('leave'), run: (): void => controller.askToLeave(true) };
  const screen = { secondary: leave, ...placeScreen(scene, place), showsVariants: true };
  const [entered, ticked] = [findVariant(item, place.variant), findVariant(item, state.chosen)];
  if (!entered || !ticked || entered === ticked) return screen;
  // Ticking a size changes nothing by itself, since arrow keys tick each one on their way.
  return {
    ...screen,
    showsCard: needsCardToJoin(state),
    hint: words.say(place.state === 'admitted' ? 'changeEndsTurn' : 'changeKeepsPlace'),
    primary: { label: words.say('changeVariant', { variant: ticked.name }), run: () => controller.join() },
    secondary: { label: words.say('keepVariant', { variant: entered.name }), run: () => controller.choose(entered.sku) },
  };
}

function placeScreen(scene: Scene, place: LineStatus): Screen {
  const { sale, item, words, back } = scene;
  const { position, ahead, eta_seconds: eta, turn_ends_at: turnEnd } = place;
  const [autoOrder, untilDraw] = [sale.line?.auto_order, untilStart(scene, 'drawIn')];
  // A gateway of an earlier release does not say it in polls.
  const isPaused = place.paused ?? sale.paused;
  if (position === null && isPaused) return { ...paused(scene), timer: untilDraw };
  if (position === null && !untilDraw) return { name: 'drawing', tone: 'working', title: words.say('drawingTitle'), body: words.say(sale.line?.beacon ? 'drawingWithBeaconBody' : 'drawingBody') };
  if (position === null) return { name: 'entered', tone: 'good', title: words.say('enteredTitle'), body: words.say(autoOrder ? 'autoOrderBody' : 'enteredBody'), timer: untilDraw };
  const figures: Screen['figures'] = [[words.say('position'), words.number(position)]];
  if (ahead !== null) figures.push([words.say('ahead'), words.number(ahead)]);
  if (isPaused) return { ...paused(scene), figures };
  if (place.state === 'admitted' && turnEnd) {
    const timer = { label: words.say('turnEndsIn'), until: turnEnd };
    return { name: 'turn', tone: 'turn', title: words.say('turnTitle'), body: words.say('turnBody'), timer, showsQuantity: true, primary: buyAction(scene) };
  }
  if (place.state === 'sold_out') {
    const othersLeft = item.variants?.some(({ sku, remaining }) => sku !== place.variant && remaining > 0);
    const hint = othersLeft ? words.say('otherVariantsLeft') : undefined;
    if (autoOrder && place.holds_may_return) return { name: 'line-sold-out', tone: 'working', title: words.say('lineSoldOutTitle'), body: words.say('autoOrderSoldOutBody'), figures, hint };
    if (autoOrder) return { name: 'lost', tone: 'bad', title: words.say('lostTitle'), body: words.say('lostBody'), figures, hint, primary: back };
    const [title, body] = place.holds_may_return ? (['lineSoldOutTitle', 'lineSoldOutBody'] as const) : (['soldOutTitle', 'lineGoneBody'] as const);
    return { name: 'line-sold-out', tone: place.holds_may_return ? 'working' : 'bad', title: words.say(title), body: words.say(body), figures, hint, secondary: back };
  }
  if (eta !== null) figures.push([words.say('estimate'), words.estimate(eta)]);
  const progress = (position - (ahead ?? 0)) / (position + 1);
  return { name: 'waiting', tone: 'working', title: words.say('waitingTitle'), body: words.say(autoOrder ? 'autoOrderBody' : 'waitingBody'), progress, figures };
}
