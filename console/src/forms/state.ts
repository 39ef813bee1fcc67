// A form's values. It keeps only the fields that were edited, so the others follow the server, and it knows which of
// its edits clash with someone else's.
import { useState } from 'preact/hooks';

import { keep, kept } from '../store.js';
import { FieldError } from './errors.js';
import { type Clash, isSame, merge } from './merge.js';

interface Edits<Values> {
  typed: Partial<Values>;
  /** What each edited field held when its editing began. */
  before: Partial<Values>;
}

export interface Binding<T> {
  name: string;
  value: T;
  onChange(value: T): void;
}

export interface FormState<Values> {
  values: Values;
  /** It was opened with what was typed into it earlier. */
  isRestored: boolean;
  set(changes: Partial<Values>): void;
  field<Name extends keyof Values & string>(name: Name): Binding<Values[Name]>;
  /** Drops all edits. */
  discard(): void;
  /** The edits on top of `latest`. Throws, once for each, if someone else has changed one of the same fields. */
  mergeInto(latest: Values): Values;
}

/** The fields of `after` that differ from `before`. */
export function changedFields<T extends object>(before: T, after: T): Partial<T> {
  return Object.fromEntries(Object.entries(after).filter(([name, value]) => !isSame(value, before[name as keyof T]))) as Partial<T>;
}

/**
 * `current` is what the fields hold unless they are edited. With an `id`, the edits outlast Back, a reload and the end
 * of a session.
 */
export function useForm<Values extends object>(id: string | null, current: Values): FormState<Values> {
  const storageKey = `doorbuster-form ${id}`;
  const [edits, setEdits] = useState(() => (id === null ? undefined : kept<Edits<Values>>(sessionStorage, storageKey)));
  const [isRestored, setRestored] = useState(edits !== undefined);
  const { typed, before }: Edits<Values> = edits ?? { typed: {}, before: {} };
  const save = (next: Edits<Values> | undefined): void => {
    setEdits(next);
    if (id !== null) keep(sessionStorage, storageKey, next);
  };
  const set = (changes: Partial<Values>): void => {
    const next = { typed: { ...typed, ...changes }, before: { ...before } };
    for (const name of Object.keys(changes) as (keyof Values)[]) {
      next.before[name] ??= current[name];
      if (isSame(changes[name], current[name])) [next.typed, next.before].forEach((fields) => delete fields[name]);
    }
    save(Object.keys(next.typed).length > 0 ? next : undefined);
  };
  const values = { ...current, ...typed };
  return {
    values,
    isRestored,
    set,
    field: <Name extends keyof Values & string>(name: Name): Binding<Values[Name]> => ({ name, value: values[name], onChange: (value) => set({ [name]: value } as unknown as Partial<Values>) }),
    discard(): void {
      save(undefined);
      setRestored(false);
    },
    mergeInto(latest): Values {
      const merged = { ...latest };
      for (const name of Object.keys(typed) as (keyof Values & string)[]) {
        const clashes: Clash[] = [];
        merged[name] = merge(before[name], typed[name], latest[name], name, clashes) as Values[typeof name];
        if (!clashes[0]) continue;
        save({ typed: { ...typed, [name]: merged[name] }, before: { ...before, [name]: latest[name] } });
        throw FieldError.clash(clashes[0], clashes.length - 1);
      }
      return merged;
    },
  };
}
