// Keeping an account's session alive through a working day, and ending it.
import { keep, kept } from '../store.js';
import { api, bodyOf, isRefusal, quickApi } from './client.js';
import { accountOf, adminToken, session, signIn } from './session.js';

/** A token lasts 30 minutes, so it outlives many tries that fail. */
const RENEW_AFTER_MS = 5 * 60_000;
const LOOK_EVERY_MS = 30_000;
const UNHEARD = 'doorbuster-unheard-sign-out';

let renewedAt = 0;

async function renewIfDue(): Promise<void> {
  const token = adminToken();
  if (!accountOf(token) || session.get()?.hasEnded || Date.now() - renewedAt < RENEW_AFTER_MS) return;
  const renewed = await bodyOf(api.POST('/auth/refresh')).catch(() => undefined);
  // Someone may have signed in anew meanwhile.
  if (!renewed || adminToken() !== token) return;
  renewedAt = Date.now();
  signIn(renewed.access_token);
}

export function keepSessionAlive(): void {
  const look = (): void => void renewIfDue();
  setInterval(look, LOOK_EVERY_MS);
  for (const event of ['online', 'focus']) addEventListener(event, look);
  look();
}

/** Also forgets what was typed into forms, which the next person at this tab must not see. */
export async function signOut(): Promise<void> {
  const isUnheard = accountOf(adminToken()) && (await quickApi.POST('/auth/logout').then(() => false, (error: unknown) => !isRefusal(error, 'unauthorized')));
  sessionStorage.clear();
  keep(sessionStorage, UNHEARD, isUnheard || undefined);
  location.reload();
}

/** Whether this tab last signed out without the gateway hearing of it. */
export const wasSignOutUnheard = (): boolean => kept(sessionStorage, UNHEARD) === true;
