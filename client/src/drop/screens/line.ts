// The screens of a sale with a line, for a shopper whose order is not what matters now.
import type { LineStatus } from '../../types.js';
import type { Scene, Screen } from '../screen.js';
import { findVariant, hasPassed, isInLine } from '../state.js';
import { afterTurn, entryChange, joinScreen, type Line, sandboxBankScreen, termsOf } from './entry.js';
import { buyAction, isFree, pausedScreen, untilStart } from './sale.js';

const LAPSE_TEXTS = { withdrew: undefined, removed: undefined, price_rose: 'priceRoseBody', too_few_left: 'tooFewLeftBody', over_limit: 'overLimitBody' } as const;

export function lineScreen(scene: Scene, line: Line): Screen {
  const { sale, place, entered, intent, words, controller, now, back } = scene;
  if (place === undefined) return { name: 'loading', tone: 'working', title: words.say('loading') };
  if (intent.cardAtSandboxBank) return sandboxBankScreen(scene, intent.cardAtSandboxBank);
  if (!place || (intent.isJoining && !isInLine(place))) return joinScreen(scene, line);
  if (place.state === 'lapsed') {
    const reason = place.lapse_reason && LAPSE_TEXTS[place.lapse_reason];
    return { name: 'lapsed', tone: 'bad', title: words.say(reason ? 'notOrderedTitle' : 'lapsedTitle'), body: words.say(reason ?? 'lapsedBody'), ...afterTurn(scene) };
  }
  if (place.state === 'ordered') return { name: 'turn-used', title: words.say('turnUsedTitle'), body: words.say('turnUsedBody'), primary: back };
  // A mixed order's turn waits for units of each of its lines.
  const awaitsUnits = entered?.lines?.some(({ variant, quantity }) => quantity > (findVariant(scene.item, variant)?.remaining ?? 0));
  if (place.state === 'admitted' && awaitsUnits) return { name: 'line-sold-out', tone: 'working', title: words.say('lineSoldOutTitle'), body: words.say('autoOrderBody') };
  if (place.state === 'admitted' && line.auto_order) return { name: 'ordering', tone: 'working', title: words.say('orderingTitle'), body: words.say('orderingBody') };
  if (hasPassed(sale.ends_at, now)) {
    // The last poll may be from before the end, and a turn may have come since.
    if (place.state !== 'sold_out') return { name: 'ended', tone: 'working', title: words.say('endedTitle'), body: words.say('drawingBody') };
    return { name: 'lost', tone: 'bad', title: words.say('lostTitle'), body: words.say(line.auto_order ? 'lostForGoodBody' : 'noTurnBody'), primary: back };
  }
  if (intent.isLeaving && place.state !== 'admitted') {
    const [primary, secondary] = [{ label: words.say('stay'), run: (): void => controller.intend({ isLeaving: false }) }, { label: words.say('confirmLeave'), run: (): Promise<void> => controller.leave() }];
    return { name: 'leaving', title: words.say('leavingTitle'), body: words.say('leavingBody'), primary, secondary };
  }
  const leave = place.state === 'admitted' ? undefined : { label: words.say('leave'), run: (): void => controller.intend({ isLeaving: true }) };
  const changeCard = entered?.payment_method ? { label: words.say('changeCard'), run: (): void => controller.intend({ isChangingCard: true }) } : undefined;
  const ofEntry = entered ? { showsQuantity: true, terms: termsOf(scene), more: changeCard } : {};
  return { secondary: leave, showsVariants: true, ...ofEntry, ...placeScreen(scene, line, place), ...entryChange(scene, place) };
}

function placeScreen(scene: Scene, { auto_order: autoOrder, beacon }: Line, place: LineStatus): Screen {
  const { sale, item, words, back } = scene;
  const { position, ahead, eta_seconds: eta, turn_ends_at: turnEnd } = place;
  const untilDraw = untilStart(scene, 'drawIn');
  // A gateway of an earlier release does not say it in polls.
  const isPaused = place.paused ?? sale.paused;
  if (position === null && isPaused) return { ...pausedScreen(scene), timer: untilDraw };
  if (position === null && !untilDraw) return { name: 'drawing', tone: 'working', title: words.say('drawingTitle'), body: words.say(beacon ? 'drawingWithBeaconBody' : 'drawingBody') };
  if (position === null) return { name: 'entered', tone: 'good', title: words.say('enteredTitle'), body: words.say(autoOrder ? 'autoOrderBody' : 'enteredBody'), timer: untilDraw };
  const figures: Screen['figures'] = [[words.say('position'), words.number(position)]];
  if (ahead) figures.push([words.say('ahead'), words.number(ahead)]);
  if (isPaused) return { ...pausedScreen(scene), figures };
  if (place.state === 'admitted' && turnEnd) {
    const timer = { label: words.say('turnEndsIn'), until: turnEnd };
    return { name: 'turn', tone: 'turn', title: words.say('turnTitle'), body: words.say('turnBody'), timer, showsQuantity: true, isLastStep: isFree(scene), primary: buyAction(scene) };
  }
  if (place.state === 'sold_out') {
    const othersLeft = item.variants?.some(({ sku, remaining }) => sku !== place.variant && remaining > 0);
    const hint = othersLeft ? words.say('otherVariantsLeft') : undefined;
    const mayGetOne = place.holds_may_return || Boolean((findVariant(item, place.variant) ?? item).more_at);
    if (autoOrder && mayGetOne) return { name: 'line-sold-out', tone: 'working', title: words.say('lineSoldOutTitle'), body: words.say(place.holds_may_return ? 'autoOrderSoldOutBody' : 'autoOrderBody'), figures, hint };
    if (autoOrder) return { name: 'lost', tone: 'bad', title: words.say('lostTitle'), body: words.say('lostBody'), figures, hint, primary: back };
    const body = place.holds_may_return ? 'lineSoldOutBody' : mayGetOne ? 'waitingBody' : 'lineGoneBody';
    return { name: 'line-sold-out', tone: mayGetOne ? 'working' : 'bad', title: words.say(mayGetOne ? 'lineSoldOutTitle' : 'soldOutTitle'), body: words.say(body), figures, hint, secondary: back };
  }
  if (eta !== null) figures.push([words.say('estimate'), words.estimate(eta)]);
  const body = [ahead === 0 ? words.say('next') : '', words.say(autoOrder ? 'autoOrderBody' : 'waitingBody')].join(' ').trim();
  return { name: 'waiting', tone: 'working', title: words.say('waitingTitle'), body, progress: (position - (ahead ?? 0)) / (position + 1), figures };
}
