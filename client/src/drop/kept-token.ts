// Keeps the page's token, so that a crowd that polls its line does not also ask the shop for one each time.
import type { ShopperOptions } from '../shopper.js';
import { claimsOf } from '../token.js';

const RENEW_BEFORE_MS = 60_000;

type Token = string | null | undefined;

export class KeptToken {
  private kept?: { token: Promise<Token>; renewAt: number };

  /** `now` is the server's time, since a phone's clock can be far off. */
  constructor(private readonly source: ShopperOptions['getToken'], private readonly now: () => number) {}

  get(): Promise<Token> {
    if (this.kept && this.now() < this.kept.renewAt) return this.kept.token;
    const kept = (this.kept = { token: this.ask(), renewAt: Infinity });
    const keepUntilExpiry = (token: Token): void => void (kept.renewAt = (claimsOf(token ?? '').exp ?? 0) * 1000 - RENEW_BEFORE_MS);
    kept.token.then(keepUntilExpiry, () => keepUntilExpiry(null));
    return kept.token;
  }

  forget(): void {
    this.kept = undefined;
  }

  private async ask(): Promise<Token> {
    const token = await this.source();
    if (token && typeof token !== 'string') throw new TypeError('getToken must give the token as a string.');
    return token;
  }
}
