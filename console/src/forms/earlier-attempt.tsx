// What a form says and does about its last change, if that got no answer. It is for routes that take an Idempotency-Key.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { type Attempt, once, unanswered } from '../api/attempts.js';
import { isRefusal } from '../api/client.js';
import { when } from '../ui/format.js';

export interface SafeRepeat<Values> {
  earlier?: Attempt<Values>;
  send<T>(values: Values, request: (key: string) => Promise<T>): Promise<T | undefined>;
}

export function useSafeRepeat<Values extends object>(subject: string): SafeRepeat<Values> {
  const [earlier, setEarlier] = useState(() => unanswered<Values>(subject));
  const explainMismatch = (error: unknown): never => {
    if (!isRefusal(error, 'idempotency_mismatch')) throw error;
    throw new Error('The earlier one went through, so this one was not made. Send it again if you want both.');
  };
  return { earlier, send: (values, request) => once(subject, values, request).catch(explainMismatch).finally(() => setEarlier(unanswered(subject))) };
}

export function EarlierAttempt({ at, children }: { at: number; children: string }): VNode {
  return <p class="note warn" role="status">{children} on {when(at)} got no answer. If it went through, sending it again does nothing more.</p>;
}
