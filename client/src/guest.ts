// Tokens that need nothing from the shop's server: a guest's, for a solved challenge, and those of presale codes.
import { type CallOptions, Gateway, isRefusal } from './http.js';

const MAX_TRIES = 3;
const REFRESH_AFTER_MS = 600_000;
/** Each try is a call to the browser's own threads, so several are kept under way. */
const TRIES_AT_ONCE = 32;
/** Far longer than a write to `localStorage` takes to reach the other tabs. */
const ANNOUNCE_FOR_MS = 10_000;

/** The part of ALTCHA's protocol 2 that a gateway uses. */
export interface Challenge {
  parameters: { algorithm: string; cost: number; keyLength: number; keyPrefix: string; nonce: string; salt: string };
}

const bytesOf = (hex: string): Uint8Array<ArrayBuffer> => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));

/** The payload that ALTCHA's widget would give. It needs a page on HTTPS or localhost. */
export async function solve(challenge: Challenge): Promise<string> {
  const { algorithm, cost: iterations, keyLength, keyPrefix, nonce, salt } = challenge.parameters;
  const [prefix, start, how] = [bytesOf(keyPrefix), bytesOf(nonce), { name: 'PBKDF2', hash: algorithm.split('/')[1], salt: bytesOf(salt), iterations }];
  let [next, solution]: [number, { counter: number; derivedKey: string }?] = [0];
  const search = async (): Promise<void> => {
    while (!solution) {
      const [counter, password] = [next++, new Uint8Array([...start, 0, 0, 0, 0])];
      new DataView(password.buffer).setUint32(start.length, counter);
      const key = new Uint8Array(await crypto.subtle.deriveBits(how, await crypto.subtle.importKey('raw', password, 'PBKDF2', false, ['deriveBits']), keyLength * 8));
      if (prefix.every((byte, at) => byte === key[at])) solution = { counter, derivedKey: [...key].map((byte) => byte.toString(16).padStart(2, '0')).join('') };
    }
  };
  await Promise.all(Array.from({ length: TRIES_AT_ONCE }, search));
  return btoa(JSON.stringify({ challenge, solution }));
}

/** @internal */
export async function newGuestToken(gateway: Gateway, challenge?: () => Promise<string>): Promise<string> {
  const body = challenge ? { turnstile_token: await challenge() } : { altcha: await solve((await gateway.call('get', '/auth/challenge', {})) as Challenge) };
  return (await gateway.call('post', '/auth/guest', { body })).access_token;
}

export interface GuestOptions {
  /** The gateway's address. */
  gateway: string;
  /** Gives a Turnstile token, to use in place of the proof of work. */
  challenge?: () => Promise<string>;
}

/** This browser's guest. Give `() => guest.token()` to a `Shopper` as its `getToken`. */
export class Guest {
  private readonly gateway: Gateway;
  private readonly storageKey: string;
  private readonly locks = globalThis.navigator?.locks as LockManager | undefined;
  private kept?: { token: string; at: number };
  private asking?: Promise<string>;

  constructor(private readonly options: GuestOptions) {
    this.gateway = new Gateway(options.gateway, MAX_TRIES);
    this.storageKey = `doorbuster-guest ${options.gateway}`;
  }

  /** The same guest in every tab, and until they stay away for 30 days. With `wasRefused`, the gateway is asked about the token. */
  token(wasRefused = false): Promise<string> {
    const ask = (): Promise<string> => this.findOrMake(wasRefused);
    return (this.asking ??= Promise.resolve(this.locks ? this.locks.request(this.storageKey, ask) : ask()).finally(() => (this.asking = undefined)));
  }

  /**
   * A token for 30 minutes with the sale's `access`: for the buyer of `token`, or without one, for the code. A guest with a
   * code of one use becomes the code too, so that they can come back on another device.
   */
  async redeem(sale: string, code: string, token?: string, options: CallOptions = {}): Promise<string> {
    const call = { ...options, path: { sale }, body: { code, portable: true }, token: token ? async (): Promise<string> => token : undefined };
    return (await this.gateway.call('post', '/sales/{sale}/redeem', call)).access_token;
  }

  private async findOrMake(wasRefused: boolean): Promise<string> {
    try {
      this.kept = JSON.parse(localStorage.getItem(this.storageKey) ?? 'null') ?? this.kept;
    } catch {
      // Without storage, the guest lasts as long as the page.
    }
    const { kept } = this;
    if (!kept) return this.make();
    if (!wasRefused && Date.now() - kept.at < REFRESH_AFTER_MS) return kept.token;
    // Only a refusal ends a guest. Any other failure must not cost them their place.
    return this.gateway.call('post', '/auth/refresh', { token: async () => kept.token, maxTries: 1 })
      .then(({ access_token: token }) => this.keep(token), (error: unknown) => (isRefusal(error, 'unauthorized') ? this.make() : kept.token));
  }

  /**
   * The next tab can get the lock before it sees what this one has stored. Its own guest would then replace this one, and the
   * orders with it. So a new token is also announced in the name of a lock, which every tab sees at once.
   */
  private async make(): Promise<string> {
    const prefix = `${this.storageKey} is `;
    const names = (await this.locks?.query())?.held?.map(({ name }) => name) ?? [];
    const announced = names.find((name) => name?.startsWith(prefix) && name !== prefix + this.kept?.token);
    if (announced) return this.keep(announced.slice(prefix.length));
    const token = await newGuestToken(this.gateway, this.options.challenge);
    void this.locks?.request(prefix + token, () => new Promise((resolve) => setTimeout(resolve, ANNOUNCE_FOR_MS)));
    return this.keep(token);
  }

  private keep(token: string): string {
    this.kept = { token, at: Date.now() };
    try {
      localStorage.setItem(this.storageKey, JSON.stringify(this.kept));
    } catch {
      // As above.
    }
    return token;
  }
}
