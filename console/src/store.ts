// A value that lives outside any component, such as the session, and that components can follow.
import { useLayoutEffect, useState } from 'preact/hooks';

export class Store<T> {
  readonly listeners = new Set<() => void>();

  constructor(private value: T) {}

  get(): T {
    return this.value;
  }

  set(value: T): void {
    this.value = value;
    this.listeners.forEach((listener) => listener());
  }
}

export function useStore<T>(store: Store<T>): T {
  const [, setSeen] = useState(store.get());
  useLayoutEffect(() => {
    const listener = (): void => setSeen(() => store.get());
    store.listeners.add(listener);
    listener();
    return (): void => void store.listeners.delete(listener);
  }, [store]);
  return store.get();
}

/** Reads what `keep` wrote. Storage that is forbidden, or holds something else, gives nothing. */
export function kept<T>(storage: Storage, key: string): T | undefined {
  try {
    return (JSON.parse(storage.getItem(key) ?? 'null') as T | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Keeps `value` across a reload, or with `undefined` forgets it. */
export function keep(storage: Storage, key: string, value: unknown): void {
  if (value === undefined) storage.removeItem(key);
  else storage.setItem(key, JSON.stringify(value));
}
