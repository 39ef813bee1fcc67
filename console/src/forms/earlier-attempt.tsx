// What a form says and does about its last change, if that got no answer. It is for routes that take an Idempotency-Key.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { type Attempt, sendWithKey, unanswered } from '../api/attempts.js';
import { isRefusal } from '../api/client.js';
import { when } from '../ui/format.js';

export interface SafeRepeat<Values> {
  earlier?: Attempt<Values>;
  /** What the form opens with: the values of the earlier attempt, or else the defaults. They do not change after that. */
  initial: Values;
  send<T>(values: Values, request: (key: string) => Promise<T>): Promise<T>;
}

export function useSafeRepeat<Values extends object>(subject: string, defaults: Values): SafeRepeat<Values> {
  const [earlier, setEarlier] = useState(() => unanswered<Values>(subject));
  const [initial] = useState(earlier?.values ?? defaults);
  const explainMismatch = (error: unknown): never => {
    if (!isRefusal(error, 'idempotency_mismatch')) throw error;
    throw new Error('The earlier one went through, so this one was not made. Send it again if you want both.');
  };
  // It goes by the attempt that it shows, even if another tab has settled that since.
  return { earlier, initial, send: (values, request) => sendWithKey(subject, values, request, earlier).catch(explainMismatch).finally(() => setEarlier(unanswered(subject))) };
}

export function EarlierAttempt({ at, children }: { at: number; children: string }): VNode {
  return <p class="note warn" role="status">{children} on {when(at)} got no answer. If it went through, sending it again does nothing more.</p>;
}
