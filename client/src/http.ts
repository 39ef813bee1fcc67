// Calls to a gateway. Paths, bodies and answers are checked against the OpenAPI document as this is compiled.
import type { paths } from './schema.js';
import type { Problem } from './types.js';

const TIMEOUT_MS = 10_000;
const MAX_BACKOFF_SECONDS = 8;

type Method = 'get' | 'post' | 'delete';
type Operation<P extends keyof paths, M extends Method> = NonNullable<paths[P][M]>;
type Json<T> = T extends { content: { 'application/json': infer Body } } ? Body : never;
type RequestBody<O> = O extends { requestBody?: infer Body } ? Json<NonNullable<Body>> : never;
type Answer<O> = O extends { responses: infer All } ? Json<All[keyof All]> : never;
type PathParameters<O> = O extends { parameters: { path?: infer Names } } ? Names : never;

/** A refusal that trying again at once would not change. */
export class Refused extends Error {
  override readonly name = 'Refused';

  constructor(readonly problem: Problem) {
    super(problem.detail);
  }

  /** Stable, and meant for programs: `sold_out`, `hold_ended` and so on. */
  get code(): string {
    return this.problem.code;
  }
}

/** No try got a final answer, so the request may or may not have been carried out. Making it again is safe. */
export class Unanswered extends Error {
  override readonly name = 'Unanswered';

  /** `cause` is what came of the last try: an error, or a response. */
  constructor(url: string, cause: unknown) {
    const hint = typeof document === 'undefined' ? '' : " Is this page's origin in CORS_ORIGINS?";
    super(cause instanceof Response ? `${url} answered ${cause.status}.` : `${url} did not answer.${hint}`, { cause });
  }
}

export function isRefusal(error: unknown, code: string): error is Refused {
  return error instanceof Refused && error.code === code;
}

export function nullIfNotFound(error: unknown): null {
  if (isRefusal(error, 'not_found')) return null;
  throw error;
}

export interface CallOptions {
  signal?: AbortSignal;
  /** How often a request is sent before `Unanswered` is thrown. */
  maxTries?: number;
  /** Is told of each try that is going to be repeated. */
  onRetry?: () => void;
}

export interface Call<O> extends CallOptions {
  path?: PathParameters<O>;
  query?: Record<string, string | undefined>;
  body?: RequestBody<O>;
  idempotencyKey?: string;
  /** Is asked before each try. */
  token?: () => Promise<string>;
}

export function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

/** Waits a little longer than asked, at random, so that a crowd does not return as one. */
export function wait(seconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const finish = (): void => {
      signal?.removeEventListener('abort', abort);
      resolve();
    };
    const timer = setTimeout(finish, (seconds + Math.random() * Math.min(seconds, 1) * 0.5) * 1000);
    signal?.addEventListener('abort', abort, { once: true });
  });
}

export class Gateway {
  private readonly url: string;

  /** `hasAnotherToken` is told of a token that was refused, and says whether to try again with the next. */
  constructor(url: string, private readonly maxTries: number, private readonly hasAnotherToken?: (refused: string) => boolean) {
    this.url = url.replace(/\/+$/, '');
  }

  /** Sends a request again while its answer is `retryable` or never comes, as soon as `Retry-After` allows. */
  async call<P extends keyof paths, M extends Method>(method: M, route: P, call: Call<Operation<P, M>>): Promise<Answer<Operation<P, M>>> {
    const names = call.path as Record<string, string> | undefined;
    const query = String(new URLSearchParams(Object.entries(call.query ?? {}).filter((pair): pair is [string, string] => pair[1] !== undefined)));
    const url = this.url + route.replace(/\{(\w+)\}/g, (_, name: string) => {
      if (!names?.[name]) throw new TypeError(`The ${name} for ${route} is missing.`);
      return encodeURIComponent(names[name]);
    }) + (query && `?${query}`);
    for (let tries = 1; ; tries += 1) {
      // A public read has no header of ours, so that a browser sends no preflight and a CDN can answer it.
      const headers = new Headers();
      const token = await call.token?.();
      call.signal?.throwIfAborted();
      if (token) headers.set('authorization', `Bearer ${token}`);
      if (call.body) headers.set('content-type', 'application/json');
      if (call.idempotencyKey) headers.set('idempotency-key', call.idempotencyKey);
      const body = call.body ? JSON.stringify(call.body) : null;
      const outcome = await fetch(url, { method: method.toUpperCase(), headers, body, signal: AbortSignal.timeout(TIMEOUT_MS) }).catch((error: unknown) => error);
      const response = outcome instanceof Response ? outcome : null;
      const answer = await response?.json().catch(() => null);
      call.signal?.throwIfAborted();
      if (response?.ok && answer) return answer;
      if (answer?.code === 'unauthorized' && token && this.hasAnotherToken?.(token)) continue;
      if (answer?.retryable === false) throw new Refused(answer);
      if (tries >= (call.maxTries ?? this.maxTries)) throw new Unanswered(url, outcome);
      call.onRetry?.();
      await wait(Number(response?.headers.get('retry-after')) || Math.min(2 ** (tries - 1), MAX_BACKOFF_SECONDS), call.signal);
    }
  }
}
