// Whether what the console shows can be trusted to be current.
import { useEffect } from 'preact/hooks';

import { Store, useStore } from '../store.js';
import { type Read, refreshAll, useRead } from './cache.js';
import { bodyOf, quickApi } from './client.js';
import type { Schemas } from './types.js';

export function useLive(seconds: number): Read<Schemas['Live']> {
  return useRead(['live'], () => bodyOf(quickApi.GET('/admin/live')), { seconds, restFactor: 0 });
}

/** What is wrong, while the gateway or one of its stores does not answer. */
const outage = new Store<string | undefined>(undefined);

export const useOutage = (): string | undefined => useStore(outage);

/** Polls the gateway, for `useOutage`. The frame calls it once. */
export function useOutageMonitor(): void {
  const { data, error } = useLive(2);
  const trouble = error?.message ?? (data?.backlog === null ? 'Postgres does not answer.' : undefined);
  useEffect(() => {
    const isOver = outage.get() !== undefined && trouble === undefined;
    outage.set(trouble);
    // Reads that were sent into the outage may hang for a long time yet.
    if (isOver) void refreshAll();
  }, [trouble]);
}
