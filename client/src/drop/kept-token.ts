// Keeps the page's token, so that a crowd that polls its line does not also ask the shop for one each time.
import { isRefusal } from '../http.js';
import { type ShopperOptions, SignedOut } from '../shopper.js';
import { claimsOf } from '../token.js';

const RENEW_BEFORE_MS = 60_000;
const RENEW_AGAIN_MS = 3_000;
const TIMEOUT_MS = 10_000;

type Token = string | null | undefined;

/** The page's `getToken` has thrown, or has not answered in time. */
export class TokenUnavailable extends Error {}

/** Whether a request had no token, or one that the gateway refused. */
export function lacksValidToken(error: unknown): boolean {
  return error instanceof SignedOut || isRefusal(error, 'unauthorized');
}

export class KeptToken {
  #kept?: { token: string; expiresAt: number; renewAt: number };
  #asking?: Promise<Token>;

  /** `now` is the server's time, since a phone's clock can be far off. */
  constructor(private readonly source: ShopperOptions['getToken'], private readonly now: () => number) {}

  /** A token that is about to expire stays in use while the next is asked for, so that a slow or failing shop stops nothing. */
  async get(): Promise<Token> {
    const kept = this.#kept;
    if (!kept || this.now() >= kept.expiresAt) return this.#ask();
    if (this.now() >= kept.renewAt) {
      kept.renewAt = this.now() + RENEW_AGAIN_MS;
      this.#ask().catch(() => undefined);
    }
    return kept.token;
  }

  forget(): void {
    this.#kept = this.#asking = undefined;
  }

  #ask(): Promise<Token> {
    if (this.#asking) return this.#asking;
    const asking = (this.#asking = this.#askThePage());
    const keep = (token: Token): void => {
      if (this.#asking !== asking) return;
      this.#asking = undefined;
      const expiresAt = (claimsOf(token ?? '').exp ?? 0) * 1000;
      if (token) this.#kept = { token, expiresAt, renewAt: Math.max(expiresAt - RENEW_BEFORE_MS, this.now() + RENEW_AGAIN_MS) };
    };
    asking.then(keep, () => keep(null));
    return asking;
  }

  async #askThePage(): Promise<Token> {
    try {
      const late = new Promise<never>((_, reject) => setTimeout(reject, TIMEOUT_MS, new Error('It did not answer.')));
      const token = await Promise.race([late, Promise.resolve().then(this.source)]);
      if (token && typeof token !== 'string') throw new TypeError('It must give the token as a string.');
      return token;
    } catch (error) {
      console.error('doorbuster-drop: getToken failed:', error);
      throw new TokenUnavailable();
    }
  }
}
