// What keeps a hurried finger from doing harm. A control ignores a press while its action runs, and for a moment after
// it has appeared, moved to another row or changed its meaning.
import { createContext } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';

import { refreshAll } from '../api/cache.js';
import { Store, useStore } from '../store.js';

/** Longer than a double tap, and shorter than reading what has changed. */
const SETTLE_MS = 500;

/** The position of the table row that a control stands in. */
export const RowPosition = createContext(0);
const upheavals = new Store(0);

/** Says that anything on the page may have moved under the finger, as when a dialog has closed. */
export const noteUpheaval = (): void => upheavals.set(upheavals.get() + 1);

export function useIsSettled(meaning: string): boolean {
  const [settled, setSettled] = useState<string | undefined>(undefined);
  const now = `${meaning} ${useContext(RowPosition)} ${useStore(upheavals)}`;
  useEffect(() => {
    const timer = setTimeout(() => setSettled(now), SETTLE_MS);
    return (): void => clearTimeout(timer);
  }, [now]);
  return settled === now;
}

export interface Press {
  /** For the button. One that is really disabled would lose the keyboard's focus. */
  attributes: { 'aria-disabled': boolean; 'aria-busy': boolean };
  /** Runs `action` unless the press is to be ignored. After one that has waited for anything, the page is read again. */
  run(action: () => unknown, failed: (error: unknown) => void): void;
}

/** Without a `meaning`, the control is harmless to press twice and needs no moment to settle. */
export function usePress(meaning: string | undefined): Press {
  const [[isBusy, setBusy], isRunning] = [useState(false), useRef(false)];
  const isReady = (useIsSettled(meaning ?? '') || meaning === undefined) && !isBusy;
  const finish = async (running: Promise<unknown>, failed: (error: unknown) => void): Promise<void> => {
    setBusy((isRunning.current = true));
    await running.catch(failed);
    await refreshAll();
    setBusy((isRunning.current = false));
    if (meaning !== undefined) noteUpheaval();
  };
  return {
    attributes: { 'aria-disabled': !isReady, 'aria-busy': isBusy },
    run(action, failed): void {
      if (!isReady || isRunning.current) return;
      const running = action();
      if (running instanceof Promise) void finish(running, failed);
    },
  };
}
