// A time on the clock of a sale's zone, or else of the admin's own. Its value is the instant, so a time that is not edited never moves.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { knownZone, ZONE } from '../ui/format.js';
import { Choice, Field, type Labelled } from './fields.js';
import type { Binding } from './state.js';

const DAY_MS = 86_400_000;

/** How far the zone's clock is ahead of UTC at `time`. */
function offsetMs(time: number, timeZone: string): number {
  const [, sign = '', hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(new Date(time).toLocaleTimeString('en', { timeZone, timeZoneName: 'longOffset' })) ?? [];
  return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

/** The instants at which the zone's clock shows what UTC's shows at `clock`: two in the hour that is repeated, and none in the one that is skipped. */
function instantsAt(clock: number, zone: string): number[] {
  const offsets = new Set([-DAY_MS, DAY_MS].map((shift) => offsetMs(clock + shift, zone)));
  return [...offsets].filter((offset) => offsetMs(clock - offset, zone) === offset).map((offset) => clock - offset);
}

/** The value is RFC 3339, or empty. */
export function TimeField({ label, value, onChange, zone: named, ...names }: Labelled & Binding<string> & { zone?: string | null }): VNode {
  const zone = knownZone(named) ?? ZONE;
  // What was typed stays as it is, also while it passes through a time that does not exist.
  const [typed, setTyped] = useState({ text: '', value: '', zone });
  const type = (text: string): void => {
    const clock = Date.parse(`${text}Z`);
    const instant = Number.isNaN(clock) ? '' : new Date(instantsAt(clock, zone)[0] ?? clock - offsetMs(clock - DAY_MS, zone)).toISOString();
    setTyped({ text, value: instant, zone });
    onChange(instant);
  };
  const time = Date.parse(value);
  const clock = value ? time + offsetMs(time, zone) : NaN;
  const instants = value ? instantsAt(clock, zone) : [];
  const which = instants.length > 1 && (
    <label>
      The clocks change, and this time comes twice
      <select value={time} onInput={({ currentTarget }) => onChange(new Date(Number(currentTarget.value)).toISOString())}>
        {instants.map((instant, at) => <option key={instant} value={instant}>{`The ${at ? 'second' : 'first'}: ${new Date(instant).toLocaleTimeString(undefined, { timeStyle: 'long', timeZone: zone })}`}</option>)}
      </select>
    </label>
  );
  const text = typed.value === value && typed.zone === zone ? typed.text : value && new Date(clock).toISOString().slice(0, 19).replace(/:00$/, '');
  return (
    <Field {...names} label={`${label}, in ${zone} time`} after={which}>
      {(attributes) => <input type="datetime-local" step="any" max="9999-12-31T23:59" {...attributes} value={text} onInput={({ currentTarget }) => type(currentTarget.value)} />}
    </Field>
  );
}

export function ZoneField(binding: Binding<string>): VNode {
  // A browser lists only one of a zone's names.
  const zones = [...new Set([ZONE, 'UTC', binding.value, ...Intl.supportedValuesOf('timeZone')])].filter(Boolean).sort();
  return <Choice {...binding} label="Time zone, whose hours a copy keeps" texts={{ '': "None: each admin's own", ...Object.fromEntries(zones.map((zone) => [zone, zone])) }} />;
}
