// The admin's token, which lasts as long as the tab.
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

export function signIn(token: string): void {
  sessionStorage.setItem(TOKEN, token);
  session.set({ token });
}

/** Also forgets what was typed into forms, which the next person at this tab must not see. */
export function signOut(): void {
  sessionStorage.clear();
  location.reload();
}

export function noteRefused(token: string): void {
  if (token === adminToken() && !session.get()?.hasEnded) session.set({ token, hasEnded: true });
}
