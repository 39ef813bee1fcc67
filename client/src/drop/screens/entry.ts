// The screens on which a shopper enters a line, or changes their entry.
import type { LineStatus, Sale } from '../../types.js';
import type { Action, Scene, Screen } from '../screen.js';
import { findVariant, hasPassed, needsCard } from '../state.js';
import { endedScreen, untilStart } from './sale.js';

export type Line = NonNullable<Sale['line']>;

/** For someone whose turn has come to nothing: a new place if the line is still open, and the way back. */
export function afterTurn({ sale, words, controller, now, back }: Scene): Pick<Screen, 'primary' | 'secondary'> {
  if (hasPassed(sale.line?.closes_at, now) || hasPassed(sale.ends_at, now)) return { primary: back };
  return { primary: { label: words.say('rejoin'), run: () => controller.intend({ isJoining: true }) }, secondary: back };
}

/** What a turn would order and charge, with the choices as they are ticked. */
export function termsOf(scene: Scene): Screen['terms'] {
  const { sale, item, entered, intent, selected: { variant, quantity, price, lines }, words, cardName } = scene;
  if (item.variants && !variant && !lines) return undefined;
  const total = words.money(price, sale.currency, quantity);
  // The total of lines stands below them.
  const terms: Screen['terms'] = lines ? [] : [[words.say('total'), quantity > 1 ? `${words.number(quantity)} × ${words.money(price, sale.currency)} = ${total}` : total]];
  if (entered?.payment_method && !needsCard(scene, intent)) terms.push([words.say('card'), cardName ?? words.say('cardGiven')]);
  return terms;
}

/** When the money is taken. After the draw, a unit that is free is ordered as soon as it is asked for. */
function whenCharged({ sale, item, selected: { variant, price, lines }, words, now }: Scene): string | undefined {
  if (hasPassed(sale.starts_at, now) && (variant ?? item).remaining > 0) return words.say('chargedAtOnce');
  if (lines) return sale.checkout === 'stripe' && Number(price) > 0 ? words.say('totalChargedIfYouWin') : undefined;
  const isCharged = sale.checkout === 'stripe' && Number(price) > 0 && (variant || !item.variants);
  return isCharged ? words.say('chargedIfYouWin', { price: words.money(price, sale.currency) }) : undefined;
}

export function sandboxBankScreen(scene: Scene, setupIntent: string): Screen {
  const { words, controller } = scene;
  const answer = (passed: boolean): Action => ({ label: words.say(passed ? 'sandboxPass' : 'sandboxFail'), run: () => controller.authenticateCardInSandbox(scene, setupIntent, passed) });
  return { name: 'authenticating', tone: 'turn', title: words.say('authenticateTitle'), body: words.say('authenticateCardBody'), primary: answer(true), secondary: answer(false) };
}

export function joinScreen(scene: Scene, line: Line): Screen {
  const { sale, item, intent, selected: { variant }, isBusy, words, controller, now, back } = scene;
  if (hasPassed(sale.ends_at, now)) return endedScreen(scene);
  if (hasPassed(line.closes_at, now)) return { name: 'line-closed', title: words.say('lineClosedTitle'), body: words.say('lineClosedBody'), primary: back };
  const timer = untilStart(scene, 'drawIn');
  const kind = timer ? 'enter' : 'join';
  if (!hasPassed(line.opens_at, now)) {
    const [title, body] = [words.say('lineUpcomingTitle'), words.say('lineUpcomingBody', { time: words.time(line.opens_at) })];
    return { name: 'line-upcoming', title, body, timer: { label: words.say('opensIn'), until: line.opens_at }, showsVariants: true, primary: { label: words.say(kind) } };
  }
  const primary = { label: words.say(isBusy ? 'joining' : kind), run: (): Promise<void> => controller.join(scene) };
  const open = { name: 'line-open', title: words.say(`${kind}Title`), body: words.say(`${kind}Body`), timer, showsVariants: true, primary } as const;
  if (!line.auto_order) return open;
  if (!timer && (variant ?? item).remaining === 0 && !intent.isJoining && !isBusy) {
    const secondary = { label: words.say('joinAnyway'), run: (): void => controller.intend({ isJoining: true }) };
    if (variant && item.remaining > 0) return { ...open, body: words.say('autoOrderJoinBody'), warning: words.say('variantSoldOut', { variant: variant.name }), primary: { label: words.say('noneLeft') }, secondary };
    return { name: 'sold-out', tone: 'bad', title: words.say('soldOutTitle'), body: words.say('raffleSoldOutBody'), primary: back, secondary };
  }
  return { ...open, body: timer ? open.body : words.say('autoOrderJoinBody'), showsQuantity: true, isLastStep: true, showsCard: needsCard(scene, intent), terms: termsOf(scene), hint: whenCharged(scene) };
}

/**
 * What to show on top of a place while the entry differs from what is ticked, or can no longer be ordered as it is.
 * Ticking changes nothing by itself, since arrow keys tick each size on their way.
 */
export function entryChange(scene: Scene, place: LineStatus): Partial<Screen> | undefined {
  const { sale, item, entered, intent, selected: { variant, quantity, price, lines }, words, controller } = scene;
  const [autoOrder, enteredVariant] = [sale.line?.auto_order, findVariant(item, place.variant)];
  // Until it is known what was entered, the total cannot be shown.
  const save = (label: string): Action => ({ label, run: autoOrder && entered === undefined ? undefined : (): Promise<void> => controller.join(scene) });
  const undo = (label: string): Action => ({ label, run: () => controller.intend({ variant: enteredVariant?.sku, quantity: undefined, quantities: undefined, isChangingCard: false }) });
  const form = { showsCard: needsCard(scene, intent), hint: autoOrder ? whenCharged(scene) : undefined, more: undefined };
  if (variant && enteredVariant && variant !== enteredVariant) {
    const hint = [words.say(place.state === 'admitted' ? 'changeEndsTurn' : 'changeKeepsPlace'), form.hint].join(' ').trim();
    return { ...form, hint, primary: save(words.say('changeVariant', { variant: variant.name })), secondary: undo(words.say('keepVariant', { variant: enteredVariant.name })) };
  }
  if (!entered) return undefined;
  const mustAgree = { ...form, name: 'needs-agreement', tone: 'bad', progress: undefined } as const;
  const enteredLine = (sku: string): NonNullable<typeof entered.lines>[number] | undefined => entered.lines?.find((line) => line.variant === sku);
  if (lines ? lines.some((line) => Number(line.variant.price) > Number(enteredLine(line.variant.sku)?.price)) : Number(price) > Number(entered.price)) {
    const body = words.say(lines ? 'newPrice' : 'agreeBody', { before: words.money(entered.price, sale.currency), price: words.money(price, sale.currency) });
    return { ...mustAgree, title: words.say('agreeTitle'), body, primary: save(words.say('agree', { price: words.money(price, sale.currency, quantity) })) };
  }
  const changeQuantity = save(words.say(lines ? 'changeLines' : 'changeQuantity', { count: quantity }));
  if (entered.quantity > item.limit_per_buyer) {
    return { ...mustAgree, title: words.say('limit', { count: item.limit_per_buyer }), body: words.say('lowerQuantityBody'), primary: changeQuantity };
  }
  if (intent.isChangingCard) return { ...form, primary: save(words.say('saveCard')), secondary: undo(words.say('keepCard')) };
  const isSame = lines ? lines.length === entered.lines?.length && lines.every((line) => enteredLine(line.variant.sku)?.quantity === line.quantity) : quantity === entered.quantity;
  return isSame ? undefined : { ...form, primary: changeQuantity, secondary: undo(words.say(lines ? 'keepLines' : 'keepQuantity', { count: entered.quantity })) };
}
