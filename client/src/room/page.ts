// The waiting page's script: it takes a place, keeps it, and goes on to the site. A gateway serves it, and the npm package does not use it.
import { turnstileToken } from '../drop/turnstile.js';
import { newGuestToken } from '../guest.js';
import { Gateway, isRefusal } from '../http.js';
import { type Place, type Texts, View } from './view.js';

const MAX_PAUSE_SECONDS = 30;
/** So that a page whose pass does not arrive cannot reload as fast as it can. */
const RELOAD_AFTER_MS = 500;
/** After this many places in a row that the next poll did not find, the browser is taken to keep no cookies. */
const MAX_LOST_PLACES = 2;

interface Settings {
  room: string;
  texts: Texts;
  isForForm: boolean;
  turnstileSitekey: string | null;
}

const { room, texts, isForForm, turnstileSitekey } = JSON.parse(document.querySelector('main')?.dataset.settings ?? '{}') as Settings;
const view = new View(document.getElementById('live') ?? document.body, texts);
const [site, onSite] = [new Gateway(location.origin, 1), new Gateway(`${location.origin}/.doorbuster`, 3)];
let [token, lostPlaces]: [string | undefined, number] = [undefined, 0];

const poll = (): Promise<Place> => site.call('get', '/.doorbuster/rooms/{id}/line', { path: { id: room } });

/** Tabs take turns, so that the second finds the place of the first. */
function takePlace(): Promise<Place> {
  const take = async (): Promise<Place> => {
    const found = await poll();
    if (found.state !== 'no_place') return found;
    // The token is kept until the answer is in, so that a join whose answer was lost finds the same place.
    const guest = (token ??= await newGuestToken(onSite, turnstileSitekey ? (): Promise<string> => turnstileToken(view.challenge, turnstileSitekey) : undefined));
    await site.call('post', '/.doorbuster/rooms/{id}/line', { path: { id: room }, token: async () => guest });
    [token, lostPlaces] = [undefined, lostPlaces + 1];
    return poll();
  };
  const locks = navigator.locks as LockManager | undefined;
  return Promise.resolve(locks ? locks.request(`doorbuster-room ${room}`, take) : take());
}

/**
 * It ends early when the phone is unlocked or back online. A page that is out of sight waits until it is looked at: it is passed
 * over meanwhile and keeps its place, where a pass would run out unused.
 */
function pause(seconds: number): Promise<void> {
  const over = new AbortController();
  return new Promise<void>((resolve) => {
    const end = (): void => void (document.hidden || resolve());
    setTimeout(end, seconds * 1000);
    addEventListener('online', end, { signal: over.signal });
    document.addEventListener('visibilitychange', end, { signal: over.signal });
  }).finally(() => over.abort());
}

function goIn(): void {
  view.say('goingIn');
  // Reloading would ask whether to send the form again, in words that nobody trusts with a payment.
  if (isForForm) view.offerWayBack();
  else setTimeout(() => location.reload(), RELOAD_AFTER_MS);
}

/** Returns the seconds until the next step, or nothing if there is none. */
async function step(): Promise<number | void> {
  let place = await poll();
  if (place.state === 'no_place') {
    view.show(place);
    if (lostPlaces >= MAX_LOST_PLACES) return view.say('noCookies');
    view.say('joining');
    place = await takePlace();
  }
  if (place.state === 'in') return goIn();
  if (place.state === 'waiting') lostPlaces = 0;
  view.show(place);
  view.say(place.opens_at ? 'early' : place.is_held ? 'held' : 'waiting');
  return place.retry_after_seconds;
}

async function wait(): Promise<void> {
  if (!navigator.cookieEnabled) return view.say('noCookies');
  for (let failures = 0; ; ) {
    try {
      const seconds = await step();
      if (seconds === undefined) return;
      failures = 0;
      await pause(seconds);
    } catch (error) {
      if (isRefusal(error, 'blocked')) return view.say('refused');
      view.say('reconnecting');
      failures += 1;
      await pause(Math.min(2 ** failures, MAX_PAUSE_SECONDS) * (0.5 + Math.random() / 2));
      // The room may be gone, or Doorbuster may be down and the site open.
      if (await fetch(location.href, { method: 'HEAD', cache: 'no-store', redirect: 'manual' }).then(({ status }) => ![401, 403, 429].includes(status) && status < 500, () => false)) return goIn();
    }
  }
}

void wait();
