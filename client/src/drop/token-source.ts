// Where the element's token comes from: the page's `getToken`, or for guests and codes a module that is loaded for them.
import type { GuestEntry, Host } from './guest-entry.js';
import { recall } from './storage.js';

/** Set in the script that a gateway serves. The npm package leaves the module to the shop's bundler. */
declare const IS_SERVED: boolean | undefined;

type GuestModule = typeof import('./guest-entry.js');

let failedLoads = 0;

function loadGuestModule(gateway: string): Promise<GuestModule> {
  if (typeof IS_SERVED === 'undefined') return import('./guest-entry.js');
  // A browser remembers a failed import, so the next try needs another address.
  const address = `${new URL(`${gateway.replace(/\/+$/, '')}/assets/drop-guest.js`, location.href)}${failedLoads ? `?${failedLoads}` : ''}`;
  return import(address).catch((error: unknown) => {
    failedLoads += 1;
    throw error;
  });
}

export class TokenSource {
  entry?: GuestEntry;
  /** The last token is not the page's, so the shop does not know how to reach its buyer. */
  isGuest = false;
  readonly #inAddress = new URLSearchParams(location.search).get('code') ?? undefined;

  constructor(private readonly host: Host) {}

  async token(): Promise<string | null | undefined> {
    const [host, inAddress] = [this.host, this.#inAddress];
    if (!this.entry && !host.takesGuests && !inAddress && !recall('localStorage', `doorbuster-code ${host.sale}`)) return host.ownToken();
    const { GuestEntry: Entry } = await loadGuestModule(host.gateway);
    const ownToken = async (): ReturnType<Host['ownToken']> => {
      const own = await host.ownToken();
      this.isGuest = !own;
      return own || undefined;
    };
    return (this.entry ??= new Entry({ ...host, ownToken }, inAddress)).token();
  }
}
