// Finds the field that an error is about, and says the error in the form's own words.
import { Refused, Unanswered } from '../api/client.js';
import { reasonOf, sentence, when, words } from '../ui/format.js';
import type { Clash } from './merge.js';

/** `field` is the name in the API, such as `items[0].variants[2].sku`. */
export class FieldError extends Error {
  constructor(readonly field: string, reason: string) {
    super(reason);
  }

  static clash({ path, theirs }: Clash, more: number): FieldError {
    const value = typeof theirs === 'object' ? '' : ` to ${path.endsWith('_at') && theirs ? when(String(theirs)) : `“${String(theirs)}”`}`;
    const others = more > 0 ? `, and so were ${more} more of the things that you changed` : '';
    return new FieldError(path, `was ${theirs === undefined ? 'deleted' : `changed${value}`} while you were editing it${others}. Save again to replace that with yours`);
  }
}

export interface Fault {
  /** The control that is at fault, if the form has it. */
  control?: HTMLElement;
  /** What to say beside the control. */
  reason: string;
  /** What to say beside the form's button. */
  message: string;
}

export interface ErrorHints {
  /** What stands before the form's fields in the API's names, such as `items[0].`. */
  within?: string;
  /** The field to mark for a refusal that names none, by the refusal's code. */
  fieldByCode?: Record<string, string>;
}

/** Controls carry their names in the API in `data-field`, and their short label in `data-label`. */
export function findFault(form: HTMLFormElement, error: unknown, { within = '', fieldByCode = {} }: ErrorHints): Fault {
  if (error instanceof Unanswered) {
    const message = `${reasonOf(error)} It may or may not have been done. Sending it again is safe.`;
    return { reason: message, message };
  }
  const controls = [...form.querySelectorAll<HTMLElement>('[data-field]')];
  const find = (name: string): HTMLElement | undefined =>
    controls.find(({ dataset }) => dataset.field?.split(' ').some((field) => [field, within + field, field.replace(/^line\./, '')].includes(name)));
  const inFormsWords = (text: string): string =>
    text.replace(/\b[a-z]+(?:_[a-z]+|\[\d+\]|\.[a-z]+)+/g, (name) => (find(name) ? `“${find(name)?.dataset.label}”` : name));

  const named = error instanceof FieldError ? error.field : error instanceof Refused ? error.problem.field : undefined;
  const control = find(named ?? (error instanceof Refused ? (fieldByCode[error.code] ?? '') : ''));
  const text = error instanceof Error ? error.message : String(error);
  const reason = inFormsWords(named && text.startsWith(`${named}: `) ? text.slice(named.length + 2) : text);
  const label = control?.dataset.label ?? (named && words(named));
  return { control, reason: sentence(reason), message: sentence(label ? `${label}: ${reason}` : reason) };
}
