// The token of whoever has signed in, which lasts as long as the tab.
import { Store } from '../store.js';

const TOKEN = 'doorbuster-admin-token';

export interface Session {
  token: string;
  /** The gateway has refused the token. The page stays as it is, under a request to sign in again. */
  hasEnded?: boolean;
}

const stored = sessionStorage.getItem(TOKEN);
export const session = new Store<Session | null>(stored === null ? null : { token: stored });

export const adminToken = (): string | undefined => session.get()?.token;

/** What a token says of the account made here that it belongs to, if any. It decides only what is shown. */
export function accountOf(token: string | undefined): { id: string; isSupport: boolean } | undefined {
  try {
    const claims = JSON.parse(atob((token?.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'))) as { sub: string; role?: string; doorbuster_session?: unknown };
    return claims.doorbuster_session ? { id: claims.sub.replace('local:', ''), isSupport: claims.role === 'support' } : undefined;
  } catch {
    return undefined;
  }
}

export function signIn(token: string): void {
  sessionStorage.setItem(TOKEN, token);
  session.set({ token });
}

export function noteRefused(token: string): void {
  if (token === adminToken() && !session.get()?.hasEnded) session.set({ token, hasEnded: true });
}
