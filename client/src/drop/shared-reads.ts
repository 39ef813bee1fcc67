// Lets the elements of one page share their reads, so that eight products cost the gateway about as much as one.

const reads = new Map<string, { at: number; answer: Promise<unknown> }>();

/** Calls `read`, unless a read of `key` began less than `maxAgeMs` ago and has not failed. */
export function sharedRead<T>(key: string, maxAgeMs: number, read: () => Promise<T>): Promise<T> {
  const recent = reads.get(key);
  if (recent && performance.now() - recent.at < maxAgeMs) return recent.answer as Promise<T>;
  const begun = { at: performance.now(), answer: read() };
  begun.answer.catch(() => reads.get(key) === begun && reads.delete(key));
  reads.set(key, begun);
  return begun.answer;
}
