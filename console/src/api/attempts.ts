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
const forget = (subject: string): void => keep(localStorage, storageKey(subject), undefined);

/** The last try to change `subject`, if it got no answer. */
export function unanswered<Values>(subject: string): Attempt<Values> | undefined {
  const attempt = kept<Attempt<Values>>(localStorage, storageKey(subject));
  return attempt && Date.now() - attempt.at < REMEMBERED_MS ? attempt : undefined;
}

/** Sends a change under the key of `earlier`, the last one that got no answer, or else under a new key. */
export async function sendWithKey<T>(subject: string, values: unknown, send: (key: string) => Promise<T>, earlier = unanswered(subject)): Promise<T> {
  const attempt = { key: earlier?.key ?? newKey(), at: Date.now(), values };
  keep(localStorage, storageKey(subject), attempt);
  try {
    const answer = await send(attempt.key);
    forget(subject);
    return answer;
  } catch (error) {
    // A mismatch says that the earlier try went through. Any other refusal says nothing of it, so its key stays.
    if (error instanceof Refused) keep(localStorage, storageKey(subject), error.code === 'idempotency_mismatch' ? undefined : earlier);
    throw error;
  }
}

/** A request can be megabytes long, so only this is kept of it. */
function digestOf(request: unknown): number {
  let digest = 0;
  for (const character of JSON.stringify(request)) digest = (Math.imul(digest, 31) + character.charCodeAt(0)) | 0;
  return digest;
}

/**
 * For a route that takes no key, and refuses a repeat instead. If the same `request` got no answer before, a refusal
 * with the code `meansDone` counts as success.
 */
export async function once(subject: string, request: unknown, send: () => Promise<unknown>, meansDone: 'already_exists' | 'not_found'): Promise<void> {
  const [digest, earlier] = [digestOf(request), unanswered(subject)];
  try {
    await sendWithKey(subject, digest, send);
  } catch (error) {
    if (earlier?.values !== digest || !isRefusal(error, meansDone)) throw error;
    forget(subject);
  }
}
