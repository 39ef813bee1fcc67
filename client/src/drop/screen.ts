// What one state of the element shows. The files beside this one choose it, and view.ts draws it.
import type { Controller } from './controller.js';
import type { Loaded, State } from './state.js';
import type { Words } from './words.js';

/** It is also the element's `state` attribute. */
export type ScreenName =
  | 'loading' | 'error' | 'not-invited' | 'signed-out' | 'upcoming' | 'open' | 'paused' | 'sold-out' | 'ended'
  | 'line-upcoming' | 'line-open' | 'line-closed' | 'entered' | 'drawing' | 'waiting' | 'leaving' | 'line-sold-out'
  | 'turn' | 'ordering' | 'lost' | 'lapsed' | 'turn-used'
  | 'held' | 'pay' | 'declined' | 'paying' | 'authenticating' | 'confirmed' | 'failed' | 'expired' | 'cancelled' | 'rejected' | 'refunded';

/** A button, a link, or with neither `run` nor `address`, a button that cannot be pressed yet. */
export interface Action {
  label: string;
  run?: () => unknown;
  address?: string;
}

export interface Screen {
  name: ScreenName;
  /** `working` means that the next step comes by itself. */
  tone?: 'good' | 'bad' | 'turn' | 'working';
  title: string;
  body?: string;
  /** A remark beside the buttons. */
  hint?: string;
  timer?: { label: string; until: string };
  /** From 0 to 1. */
  progress?: number;
  figures?: [label: string, value: string][];
  showsVariants?: boolean;
  showsQuantity?: boolean;
  showsCard?: boolean;
  primary?: Action;
  secondary?: Action;
  /** A link that opens beside the page. */
  aside?: Required<Omit<Action, 'run'>>;
}

/** Everything that a screen is made from. */
export interface Scene extends Loaded {
  state: State;
  words: Words;
  controller: Controller;
  /** On the server's clock. */
  now: number;
  back: Action;
  signInAddress?: string;
}
