// What one state of the element shows. screens/ chooses it, and view/ draws it.
import type { Controller } from './controller.js';
import type { Facts, Intent, Selection } from './state.js';
import type { Words } from './words.js';

/** It is also the element's `state` attribute. */
export type ScreenName =
  | 'loading' | 'error' | 'not-invited' | 'signed-out' | 'upcoming' | 'open' | 'paused' | 'sold-out' | 'ended' | 'sale-cancelled' | 'removed'
  | 'line-upcoming' | 'line-open' | 'line-closed' | 'entered' | 'needs-agreement' | 'drawing' | 'waiting' | 'leaving' | 'line-sold-out'
  | 'turn' | 'ordering' | 'lost' | 'lapsed' | 'turn-used'
  | 'held' | 'pay' | 'declined' | 'paying' | 'authenticating' | 'cancelling' | 'confirmed' | 'failed' | 'expired' | 'cancelled' | 'rejected' | 'refunded';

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
  /** Why the main button cannot be pressed. It stands where a notice would. */
  warning?: string;
  /** A remark beside the buttons. */
  hint?: string;
  timer?: { label: string; until: string };
  /** From 0 to 1. */
  progress?: number;
  figures?: [label: string, value: string][];
  /** What a turn will order, beside the buttons. */
  terms?: [label: string, value: string][];
  showsVariants?: boolean;
  showsQuantity?: boolean;
  showsCard?: boolean;
  /** Its main button orders with no payment after it, so a guest gives their email here. */
  isLastStep?: boolean;
  /** A field to type into. */
  asksFor?: 'email' | 'code';
  primary?: Action;
  secondary?: Action;
  /** A lesser action, which looks like a link. */
  more?: Action;
  /** A link that opens beside the page. */
  aside?: Required<Omit<Action, 'run'>>;
}

/** Everything that a screen is made from. */
export interface Scene extends Facts {
  intent: Intent;
  selected: Selection;
  isBusy: boolean;
  words: Words;
  /** On the server's clock. */
  now: number;
  /** Only for the actions. Choosing a screen calls none of them. */
  controller: Controller;
  back: Action;
  signInAddress?: string;
  /** What to call the card of their entry. */
  cardName?: string;
}
