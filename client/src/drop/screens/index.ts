// Chooses the screen. It is a function of the facts, the time and what the shopper has begun, and of nothing that the
// element has seen happen, so a reload, a second tab and a return next day show the same.
import { isRefusal } from '../../http.js';
import type { Sale } from '../../types.js';
import { lacksValidToken } from '../kept-token.js';
import type { Resource } from '../resource.js';
import type { Scene, Screen } from '../screen.js';
import { leadingOrder } from '../state.js';
import { lineScreen } from './line.js';
import { orderScreen } from './order.js';
import { calledOffScreen, raceScreen, signedOutScreen } from './sale.js';

/** One or two failures in a row are shown as loading. */
const FAILURES_UNTIL_ERROR = 3;

export function chooseScreen(scene: Scene): Screen {
  const { sale, item, place, intent, words, now, controller } = scene;
  const order = leadingOrder(scene, intent, now);
  const calledOff = calledOffScreen(scene, order);
  if (calledOff) return calledOff;
  if (scene.isSignedOut) return signedOutScreen(scene);
  const screen = order ? orderScreen(scene, order) : sale.line ? lineScreen(scene, sale.line) : raceScreen(scene);
  if (!place || screen.name === 'line-open') return screen;
  return { ...screen, aside: { label: words.say('checkDraw', { ticket: String(place.ticket) }), address: controller.shopper.addressOfDrawCheck(sale, item.sku, place) } };
}

/** The sale is read again by itself in each of these. The button only spares the wait. */
export function screenWithoutSale(frame: Pick<Scene, 'words' | 'controller' | 'back' | 'signInAddress'>, { value, error, failures }: Resource<Sale>, isWaiting: boolean): Screen {
  const { words, controller, back, signInAddress: address } = frame;
  const tryAgain = { label: words.say('tryAgain'), run: (): void => controller.cache.refreshAll() };
  if (isRefusal(error, 'not_found') || lacksValidToken(error)) {
    return { name: 'not-invited', title: words.say('notInvitedTitle'), body: words.say('notInvitedBody'), primary: address ? { label: words.say('signIn'), address } : tryAgain, secondary: back };
  }
  if (value && !isWaiting) return { name: 'error', tone: 'bad', title: words.say('goneTitle'), primary: back };
  if (failures < FAILURES_UNTIL_ERROR && !isRefusal(error, 'blocked')) return { name: 'loading', tone: 'working', title: words.say('loading') };
  return { name: 'error', tone: 'bad', title: words.say('errorTitle'), body: words.say('errorBody'), primary: tryAgain, secondary: back };
}
