// The one cache of server state. Everything on a page is drawn from it, and it keeps what is shown current.
import { QueryClient, type QueryKey, useInfiniteQuery, useQuery, type UseQueryResult } from '@tanstack/preact-query';
import { useRef } from 'preact/hooks';

import { session } from './session.js';

const POLL_SECONDS = 3;
/** A read rests this many times as long as it took, so that a costly one cannot keep the database busy. */
const REST_FACTOR = 10;
const MAX_REST_SECONDS = 60;
/** How long an action waits for the page to catch up with it. */
const CATCH_UP_MS = 1_500;
const PAGE_SIZE = 25;

// Polling is the retry. The browser's idea of being offline is ignored, since the gateway may be on this machine.
export const cache = new QueryClient({ defaultOptions: { queries: { retry: false, networkMode: 'always', refetchOnReconnect: true } } });

export interface Read<T> {
  /** The last answer, which outlasts failures. */
  data?: T;
  /** Why the last try failed. It stays until a try succeeds. */
  error?: Error;
  /** When `data` was read, in milliseconds since 1970. */
  readAt: number;
}

export interface PagedRead<T> extends Read<T[]> {
  showMore?: () => Promise<unknown>;
}

/** Times `read`, and gives the options that poll it. */
function usePolling<Context, T>(read: (context: Context) => Promise<T>, seconds: number, restFactor = REST_FACTOR): { queryFn: typeof read; refetchInterval: () => number | false } {
  const tookMs = useRef(0);
  return {
    queryFn: async (context): Promise<T> => {
      const started = performance.now();
      tookMs.current = 0;
      const answer = await read(context);
      tookMs.current = performance.now() - started;
      return answer;
    },
    refetchInterval: () => !session.get()?.hasEnded && Math.max(seconds * 1000, Math.min(restFactor * tookMs.current, MAX_REST_SECONDS * 1000)),
  };
}

/** The library drops the error of a query without data whenever it tries again, which would make the message blink. */
function useLastError({ error, errorUpdatedAt, dataUpdatedAt }: Pick<UseQueryResult, 'error' | 'errorUpdatedAt' | 'dataUpdatedAt'>): Error | undefined {
  const last = useRef<Error | undefined>(undefined);
  last.current = errorUpdatedAt > dataUpdatedAt ? (error ?? last.current) : undefined;
  return last.current;
}

export function useRead<T>(queryKey: QueryKey, read: () => Promise<T>, { seconds = POLL_SECONDS, enabled = true, restFactor = REST_FACTOR } = {}): Read<T> {
  const query = useQuery({ queryKey, enabled, ...usePolling<unknown, T>(read, seconds, restFactor) });
  return { data: query.data, error: useLastError(query), readAt: query.dataUpdatedAt };
}

/** A list that is read a page at a time. */
export function usePagedRead<T>(queryKey: QueryKey, read: (page: { cursor?: string; limit: number }) => Promise<{ data: T[]; next: string | null }>, seconds = POLL_SECONDS): PagedRead<T> {
  const polling = usePolling(({ pageParam }: { pageParam: string }) => read({ cursor: pageParam || undefined, limit: PAGE_SIZE }), seconds);
  const query = useInfiniteQuery({ queryKey, ...polling, initialPageParam: '', getNextPageParam: (page) => page.next });
  return {
    data: query.data?.pages.flatMap((page) => page.data),
    error: useLastError(query),
    readAt: query.dataUpdatedAt,
    showMore: query.hasNextPage ? (): Promise<unknown> => query.fetchNextPage() : undefined,
  };
}

/** Reads all that is on the page again, and drops answers that were on their way. */
export async function refreshAll(): Promise<void> {
  const refreshing = cache.cancelQueries({ predicate: (query) => !query.isStatic() }).then(() => cache.invalidateQueries());
  await Promise.race([refreshing, new Promise((resolve) => setTimeout(resolve, CATCH_UP_MS))]);
}
