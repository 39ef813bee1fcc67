// The element's token for someone with no account, or with a presale code. It is loaded only for them.
import { Guest } from '../guest.js';
import { Gateway, isRefusal } from '../http.js';
import { claimsOf } from '../token.js';
import { recall, remember } from './storage.js';

/** How long a page may take to set `getToken` after it has loaded. A code of one use must not go to nobody before that. */
const SIGN_IN_GRACE_MS = 300;

export interface Host {
  gateway: string;
  sale: string;
  takesGuests: boolean;
  /** The page signs its customers in, so a code waits for that. */
  hasAccounts(): boolean;
  ownToken(): Promise<string | null | undefined>;
  challenge?: () => Promise<string>;
}

export class GuestEntry {
  /** The last code that was offered is not valid. */
  wasCodeRefused = false;
  private readonly guest: Guest;
  private readonly codeKey: string;
  /** A code that has worked here. */
  private redeemed?: string;
  private hasGivenToken = false;

  /** `offered` is a code that has yet to be tried. */
  constructor(private readonly host: Host, public offered?: string) {
    this.guest = new Guest(host);
    this.codeKey = `doorbuster-code ${host.sale}`;
    this.redeemed = recall('localStorage', this.codeKey);
  }

  async token(): Promise<string | null | undefined> {
    const { host } = this;
    if (this.offered) await pageHasSettled();
    const customer = await host.ownToken();
    const own = customer || (host.takesGuests ? await this.guest.token(this.hasGivenToken) : undefined);
    this.hasGivenToken = true;
    if (!own && host.hasAccounts()) return own;
    // `code` in a page's address may also be meant for the shop, as after signing in.
    if (this.offered && customer && (await this.isOpenTo(own))) this.offered = undefined;
    const codes = [...new Set([this.offered, this.redeemed])].filter((code): code is string => Boolean(code));
    const token = await this.redeemAny(codes, own, Boolean(customer)).catch((error: unknown) => this.afterFailure(error, own));
    return token ?? own;
  }

  private async redeemAny(codes: string[], own: string | undefined, isCustomer: boolean): Promise<string | undefined> {
    for (const code of codes) {
      // Its one use may have gone to the code itself, before they signed in.
      const token = (await this.redeem(code, own)) ?? (isCustomer && code === this.redeemed ? await this.redeem(code, undefined) : undefined);
      [this.offered, this.wasCodeRefused] = [undefined, !token];
      if (!token) continue;
      remember('localStorage', this.codeKey, (this.redeemed = code));
      remember('localStorage', this.tokenKey(own), token);
      return token;
    }
    return undefined;
  }

  /** A refusal is remembered for this tab, since each counts as a guess. */
  private async redeem(code: string, own: string | undefined): Promise<string | undefined> {
    const refusedKey = `${this.tokenKey(own)} refused ${code}`;
    if (recall('sessionStorage', refusedKey)) return undefined;
    return this.guest.redeem(this.host.sale, code, own).catch((error: unknown) => {
      if (!isRefusal(error, 'invalid_code')) throw error;
      remember('sessionStorage', refusedKey, 'true');
      return undefined;
    });
  }

  /** Redeeming needs Postgres, and an address that is not blocked for guessing. Buying needs neither. */
  private async afterFailure(error: unknown, own: string | undefined): Promise<string | undefined> {
    const last = recall('localStorage', this.tokenKey(own));
    if (last && (claimsOf(last).exp ?? 0) * 1000 > Date.now()) return last;
    if (!this.redeemed && (await this.isOpenTo(own))) return undefined;
    throw error;
  }

  private tokenKey(own: string | undefined): string {
    return `${this.codeKey} for ${claimsOf(own ?? '').sub ?? ''}`;
  }

  private isOpenTo(own: string | undefined): Promise<boolean> {
    const reading = new Gateway(this.host.gateway, 1).call('get', '/sales/{sale}', { path: { sale: this.host.sale }, token: own ? async (): Promise<string> => own : undefined });
    return reading.then(() => true, (error: unknown) => (isRefusal(error, 'not_found') ? false : Promise.reject(error)));
  }
}

async function pageHasSettled(): Promise<void> {
  if (document.readyState === 'loading') await new Promise((resolve) => addEventListener('DOMContentLoaded', resolve));
  await new Promise((resolve) => setTimeout(resolve, SIGN_IN_GRACE_MS));
}
