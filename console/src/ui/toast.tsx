// A short message that goes by itself.
import type { VNode } from 'preact';

import { Store, useStore } from '../store.js';

const SHOWN_MS = 6_000;

const message = new Store('');
let timer = 0;
addEventListener('hashchange', () => message.set(''));

export function toast(text: string): void {
  message.set(text);
  clearTimeout(timer);
  timer = setTimeout(() => message.set(''), SHOWN_MS);
}

export const Toast = (): VNode => <div id="toast" role="status">{useStore(message) || null}</div>;
