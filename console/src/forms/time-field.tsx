// A time in the admin's own zone. Its value is the instant, so a time that is not edited never moves.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { ZONE } from '../ui/format.js';
import { Field, type Labelled } from './fields.js';
import type { Binding } from './state.js';

/** By how much clocks are put back, in the zones that do so. */
const CLOCK_CHANGES_MS = [3_600_000, 1_800_000];

const onTheClock = (time: number): string => new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);

/** The instants at which the clock shows the same as at `time`: two in the hour that is repeated when summer time ends. */
function sameOnTheClock(time: number): number[] {
  const near = [time, ...CLOCK_CHANGES_MS.flatMap((change) => [time - change, time + change])];
  return near.filter((other) => onTheClock(other) === onTheClock(time)).sort((one, other) => one - other);
}

/** The value is RFC 3339, or empty. */
export function TimeField({ label, value, onChange, ...names }: Labelled & Binding<string>): VNode {
  // What was typed stays as it is, also while it passes through a time that does not exist.
  const [typed, setTyped] = useState({ text: '', value: '' });
  const type = (text: string): void => {
    const time = Date.parse(text);
    const instant = Number.isNaN(time) ? '' : new Date(time).toISOString();
    setTyped({ text, value: instant });
    onChange(instant);
  };
  const time = Date.parse(value);
  const instants = value ? sameOnTheClock(time) : [];
  const which = instants.length > 1 && (
    <label>
      The clocks change, and this time comes twice
      <select value={time} onInput={({ currentTarget }) => onChange(new Date(Number(currentTarget.value)).toISOString())}>
        {instants.map((instant, at) => <option key={instant} value={instant}>{`The ${at ? 'second' : 'first'}: ${new Date(instant).toLocaleTimeString(undefined, { timeStyle: 'long' })}`}</option>)}
      </select>
    </label>
  );
  const text = typed.value === value ? typed.text : value && onTheClock(time).replace(/:00$/, '');
  return (
    <Field {...names} label={`${label}, in ${ZONE} time`} after={which}>
      {(attributes) => <input type="datetime-local" step="any" max="9999-12-31T23:59" {...attributes} value={text} onInput={({ currentTarget }) => type(currentTarget.value)} />}
    </Field>
  );
}
