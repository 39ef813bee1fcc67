// Tells an element when its facts may have changed unseen: in another tab, on another device, or while it was offline.

/** Someone who switches back and forth between windows, on a page with many elements, must stay within the rate limit. */
const MIN_GAP_MS = 15_000;

/** Calls `wake` until `lifetime` ends. Returns the function that wakes the other elements of the same `item`. */
export function listenForWakes(item: () => string, wake: () => void, lifetime: AbortSignal): () => void {
  let [last, timer] = [performance.now(), 0];
  const wakeSoon = (): void => {
    if (document.hidden || timer) return;
    timer = window.setTimeout(() => {
      [last, timer] = [performance.now(), 0];
      wake();
    }, last + MIN_GAP_MS - performance.now());
  };
  const options = { signal: lifetime };
  document.addEventListener('visibilitychange', wakeSoon, options);
  addEventListener('focus', wakeSoon, options);
  addEventListener('online', wake, options);
  addEventListener('pageshow', ({ persisted }) => persisted && wake(), options);

  const tabs = new BroadcastChannel('doorbuster-drop');
  tabs.addEventListener('message', ({ data }) => data === item() && wake());
  lifetime.addEventListener('abort', () => {
    clearTimeout(timer);
    tabs.close();
  });
  return () => tabs.postMessage(item());
}
