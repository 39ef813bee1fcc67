// An identity provider's token is dear for the gateway to check. So a shopper who is waiting anyway gets a cheap one.
import { type Gateway, isRefusal } from './http.js';
import { algorithmOf } from './token.js';

const RENEW_BEFORE_MS = 45_000;
/** Each try counts against the rate limit that the buy will need. */
const AFTER_FAILURE_MS = 60_000;
const UNUSABLE_BEFORE_MS = 5_000;

export class Exchange {
  private kept?: { original: string; token: string; expiresAt: number; renewAt: number };
  /** It does not ask before this time. */
  private askAt = 0;

  /** The cheap token for `original` if there is one, and otherwise `original`. It never waits. */
  cheapest(original: string): string {
    return this.kept?.original === original && Date.now() < this.kept.expiresAt ? this.kept.token : original;
  }

  /** Gets the cheap token, unless there is no need. A failure changes nothing, since the original still works. */
  async prepare(gateway: Gateway, original: string): Promise<void> {
    const isFresh = this.kept?.original === original && Date.now() < this.kept.renewAt;
    if (isFresh || Date.now() < this.askAt || algorithmOf(original) === 'HS256') return;
    this.askAt = Infinity;
    try {
      const asked = Date.now();
      const { access_token: token, expires_in: seconds } = await gateway.call('post', '/auth/exchange', { token: async () => original, maxTries: 1 });
      const end = asked + seconds * 1000;
      // One that ends this soon ends with the original, and asking again would not make it longer.
      const renewAt = end - asked > RENEW_BEFORE_MS ? end - RENEW_BEFORE_MS : end;
      this.kept = { original, token, expiresAt: end - UNUSABLE_BEFORE_MS, renewAt };
      this.askAt = 0;
    } catch (error) {
      const isOff = isRefusal(error, 'forbidden') || isRefusal(error, 'not_found');
      if (!isOff) this.askAt = Date.now() + AFTER_FAILURE_MS * (1 + Math.random());
    }
  }

  /** Drops a token that the gateway has refused, as after a change of its secret. Says whether it was the cheap one. */
  forget(refused: string): boolean {
    const wasCheap = this.kept?.token === refused;
    if (this.kept && wasCheap) this.kept.expiresAt = this.kept.renewAt = 0;
    return wasCheap;
  }
}
