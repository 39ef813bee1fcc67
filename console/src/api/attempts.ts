// Makes a change safe to repeat after its answer was lost, also after a reload or in another tab.
import { newKey } from '../../../client/src/http.js';
import { keep, kept } from '../store.js';
import { isRefusal, Refused } from './client.js';

const REMEMBERED_MS = 24 * 3_600_000;

export interface Attempt<Values> {
  /** Its Idempotency-Key. */
  key: string;
  at: number;
  /** What its form held. */
  values: Values;
}

const storageKey = (subject: string): string => `doorbuster-attempt ${subject}`;

/** The last try to change `subject`, if it got no answer. */
export function unanswered<Values>(subject: string): Attempt<Values> | undefined {
  const attempt = kept<Attempt<Values>>(localStorage, storageKey(subject));
  return attempt && Date.now() - attempt.at < REMEMBERED_MS ? attempt : undefined;
}

/**
 * Sends a change under the key of the last one that got no answer, or else under a new key. A route that takes no key
 * refuses a repeat instead: after a lost answer, the refusals in `meansDone` count as success, and give nothing.
 */
export async function once<T>(subject: string, values: object, send: (key: string) => Promise<T>, meansDone: string[] = []): Promise<T | undefined> {
  const earlier = unanswered(subject);
  const [attempt, forget] = [{ key: earlier?.key ?? newKey(), at: Date.now(), values }, (): void => keep(localStorage, storageKey(subject), undefined)];
  keep(localStorage, storageKey(subject), attempt);
  try {
    const answer = await send(attempt.key);
    forget();
    return answer;
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    const isDone = earlier && meansDone.includes(error.code) && JSON.stringify(earlier.values) === JSON.stringify(values);
    // Any other refusal says nothing about the earlier try, so its key stays.
    if (isDone || isRefusal(error, 'idempotency_mismatch')) forget();
    else keep(localStorage, storageKey(subject), earlier);
    if (isDone) return undefined;
    throw error;
  }
}
