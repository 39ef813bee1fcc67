// What the element says when something that the shopper asked for has not happened.
import { isRefusal, Refused, Unanswered } from '../http.js';
import { lacksValidToken, TokenUnavailable } from './kept-token.js';
import type { Words } from './words.js';

/** It goes when the screen changes, when the shopper does something, or when it no longer `holds`. */
export interface Notice {
  /** It is put into words only when it is shown, so that it follows the language. */
  say(words: Words): string;
  holds?(): boolean;
}

/** A failure that knows its own words. */
export class Explained extends Error implements Notice {
  constructor(readonly say: Notice['say'], readonly holds?: Notice['holds']) {
    super();
  }
}

/** How long it says that the shop could not be reached. By then the screen has caught up, or says that it is reconnecting. */
const UNANSWERED_SHOWN_MS = 30_000;

export function explain(error: unknown): Notice {
  if (error instanceof Explained) return error;
  if (error instanceof Unanswered || error instanceof TokenUnavailable || lacksValidToken(error)) {
    const until = Date.now() + UNANSWERED_SHOWN_MS;
    return { say: (words) => words.say('unanswered'), holds: () => Date.now() < until };
  }
  if (isRefusal(error, 'challenge_failed')) return { say: (words) => words.say('challengeFailed') };
  if (error instanceof Refused) return { say: (words) => words.explain('refusal', error.code, error.message) };
  console.error('doorbuster-drop:', error);
  return { say: (words) => words.say('unexpected') };
}
