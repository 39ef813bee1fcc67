// What a browser remembers of a buyer's purchases, across reloads and tabs. None of it is personal data.
import { newKey } from './http.js';
import type { BuyRequest, ItemName } from './types.js';

const STORAGE_KEY = 'doorbuster-purchases';
const MAX_CHOICES = 10;

/** What a retry must repeat. */
export type Choice = Pick<BuyRequest, 'variant' | 'quantity' | 'lines' | 'payment_method'>;

export interface Purchase {
  /** Its Idempotency-Key, which is kept until it has got an order. */
  key: string;
  /** What has been sent under that key, latest first. At most one of them can have won. */
  choices: Choice[];
}

export interface Remembered {
  purchase?: Purchase;
  /** When it was last sent, on the browser's clock, if no answer has come since. */
  unansweredSince?: number;
  orderId?: string;
}

interface Stored {
  buyer: string;
  items: Record<string, Remembered>;
}

/** Only one buyer's are kept, so nothing that one began is ever sent for the next who signs in. */
export class Purchases {
  /** Stands in where the browser has no storage, or forbids it. */
  private inMemory: Stored | null = null;

  /** Notes `choice` under the item's unfinished purchase, or a new one. Two tabs that ask at once get the same key. */
  async begin(buyer: string, item: ItemName, choice: Choice): Promise<Purchase> {
    const begin = (): Purchase => {
      const { key, choices } = this.of(buyer, item).purchase ?? { key: newKey(), choices: [] };
      const others = choices.filter((earlier) => JSON.stringify(earlier) !== JSON.stringify(choice));
      const purchase = { key, choices: [choice, ...others].slice(0, MAX_CHOICES) };
      this.save(buyer, item, { purchase, unansweredSince: Date.now() });
      return purchase;
    };
    const locks = globalThis.navigator?.locks as LockManager | undefined;
    return locks ? locks.request(STORAGE_KEY, begin).catch(begin) : begin();
  }

  /** The key is kept, since a try in another tab may still win. */
  noteRefusal(buyer: string, item: ItemName): void {
    this.save(buyer, item, { ...this.of(buyer, item), unansweredSince: undefined });
  }

  /** Ends the item's purchase, so that the next one gets a new key. */
  finish(buyer: string, item: ItemName, orderId?: string): void {
    this.save(buyer, item, { orderId });
  }

  of(buyer: string, { sale, sku }: ItemName): Remembered {
    return this.read(buyer).items[`${sale}/${sku}`] ?? {};
  }

  private read(buyer: string): Stored {
    let stored = this.inMemory;
    try {
      stored ??= JSON.parse(localStorage.getItem(STORAGE_KEY) ?? 'null') as Stored | null;
    } catch {
      // Then there is nothing to remember.
    }
    return stored?.buyer === buyer ? stored : { buyer, items: {} };
  }

  private save(buyer: string, { sale, sku }: ItemName, remembered: Remembered): void {
    const stored = { buyer, items: { ...this.read(buyer).items, [`${sale}/${sku}`]: remembered } };
    try {
      localStorage.setItem(STORAGE_KEY, JSON.stringify(stored));
      this.inMemory = null;
    } catch {
      this.inMemory = stored;
    }
  }
}
