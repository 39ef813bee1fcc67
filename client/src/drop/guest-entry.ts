// The element's token for someone with no account, or with a presale code. It is loaded only for them.
import { Guest } from '../guest.js';
import { Gateway, isRefusal } from '../http.js';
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
    const own = (await host.ownToken()) || (host.takesGuests ? await this.guest.token(this.hasGivenToken) : undefined);
    this.hasGivenToken = true;
    if (!own && host.hasAccounts()) return own;
    // `code` in a page's address may also be meant for the shop, as after signing in.
    if (this.offered && !host.takesGuests && (await this.isOpenTo(own))) this.offered = undefined;
    for (const code of new Set([this.offered, this.redeemed])) {
      const token = code && (await this.redeem(code, own));
      if (token) return token;
    }
    return own;
  }

  private async redeem(code: string, own: string | undefined): Promise<string | undefined> {
    const token = await this.guest.redeem(this.host.sale, code, own).catch((error: unknown) => (isRefusal(error, 'invalid_code') ? undefined : Promise.reject(error)));
    if (code === this.offered || !token) [this.offered, this.wasCodeRefused] = [undefined, !token];
    if (token || code === this.redeemed) remember('localStorage', this.codeKey, (this.redeemed = token ? code : ''));
    return token;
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
