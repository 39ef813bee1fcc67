// One thing that the element reads from a server: kept, polled, and read again after any failure.
import { Unanswered, wait } from '../http.js';

const MAX_BACKOFF_SECONDS = 8;

export interface Source<T> {
  /** Makes one try. */
  read(signal: AbortSignal): Promise<T>;
  /** How many seconds to wait before reading again, or nothing to wait for a refresh. */
  pollAfter?(value: T): number | undefined;
  /** The longest wait between tries that fail in this way. */
  maxBackoff?(error: unknown): number | undefined;
  /** Is told of each answer and each failure. */
  changed(before: T | undefined): void;
}

export class Resource<T> {
  /** The last answer, which outlasts failures. */
  value?: T;
  /** Why the last try failed. */
  error?: unknown;
  /** How many tries have failed in a row. */
  failures = 0;
  #running?: AbortController;

  /** Nothing is read once `lifetime` is aborted. */
  constructor(private readonly source: Source<T>, private readonly lifetime: AbortSignal) {
    lifetime.addEventListener('abort', () => this.#running?.abort());
  }

  /** Whether the first try has yet to end. */
  get isUnknown(): boolean {
    return this.value === undefined && this.failures === 0;
  }

  /** Reads again. An answer that is on its way is dropped, since it may be older than the reason for this call. */
  refresh(afterSeconds = 0): void {
    this.#running?.abort();
    if (this.lifetime.aborted) return;
    const { signal } = (this.#running = new AbortController());
    (afterSeconds > 0 ? wait(afterSeconds, signal) : Promise.resolve()).then(() => this.source.read(signal)).then(
      (value) => signal.aborted || this.set(value),
      (error: unknown) => signal.aborted || this.#fail(error),
    );
  }

  /** Takes in a value that another request has brought, and polls on from there. */
  set(value: T): void {
    const [before, seconds] = [this.value, this.source.pollAfter?.(value)];
    [this.value, this.error, this.failures] = [value, undefined, 0];
    if (seconds === undefined) this.#running?.abort();
    else this.refresh(seconds);
    this.source.changed(before);
  }

  /** Forgets everything, and reads nothing until the next refresh. */
  clear(): void {
    this.#running?.abort();
    [this.value, this.error, this.failures] = [undefined, undefined, 0];
  }

  #fail(error: unknown): void {
    [this.error, this.failures] = [error, this.failures + 1];
    const asked = error instanceof Unanswered && error.cause instanceof Response ? Number(error.cause.headers.get('retry-after')) : 0;
    this.refresh(Math.max(asked || 0, Math.min(2 ** (this.failures - 1), this.source.maxBackoff?.(error) ?? MAX_BACKOFF_SECONDS)));
    this.source.changed(this.value);
  }
}
