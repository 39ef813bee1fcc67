import type { ComponentChildren, VNode } from 'preact';

import type { Read } from '../api/cache.js';
import { Refused } from '../api/client.js';
import { useOutage } from '../api/health.js';
import { reasonOf } from './format.js';

/** Shows what has been read, and says so while it cannot be read. The cache keeps trying, so there is no button. */
export function Loaded<T>({ read: { data, error }, children }: { read: Read<T>; children: (data: T) => ComponentChildren }): VNode {
  // An outage is announced once, at the top of the page.
  const isAnnounced = useOutage() !== undefined;
  if (data === undefined && !error) return <p class="loading" role="status">Loading…</p>;
  const trouble = error && (data === undefined ? `${reasonOf(error)}${error instanceof Refused ? '' : ' This page keeps trying.'}` : !isAnnounced && `Not up to date. ${reasonOf(error)}`);
  return <>{trouble && <p class="error" role="alert">{trouble}</p>}{data !== undefined && children(data)}</>;
}
