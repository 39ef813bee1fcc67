// Lets the elements of one page share their reads of a sale, so that eight products cost the gateway as much as one.
import type { Shopper } from '../shopper.js';
import type { Sale } from '../types.js';

/** A little under the shortest poll interval. */
const SHARED_FOR_MS = 2_500;

const reads = new Map<string, { at: number; sale: Promise<Sale> }>();

/** `key` names the gateway and the sale. */
export function readSale(key: string, shopper: Shopper, id: string): Promise<Sale> {
  const recent = reads.get(key);
  if (recent && performance.now() - recent.at < SHARED_FOR_MS) return recent.sale;
  const read = { at: performance.now(), sale: shopper.sale(id, { maxTries: 1 }) };
  read.sale.catch(() => reads.get(key) === read && reads.delete(key));
  reads.set(key, read);
  return read.sale;
}

/** Makes the next read ask the gateway. */
export function forgetSale(key: string): void {
  reads.delete(key);
}
