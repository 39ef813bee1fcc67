// The fields of a sale's terms and of its line, which both setting up and editing ask for.
import type { VNode } from 'preact';

import type { Line, Sale, Schemas } from '../api/types.js';
import { Checkbox, NumberField, TextField } from '../forms/fields.js';
import { numberOrNull } from '../forms/numbers.js';
import type { FormState } from '../forms/state.js';
import { TimeField, ZoneField } from '../forms/time-field.js';

const DEFAULT_MAX_HOLD_SECONDS = 3_600;

export interface TermValues {
  name: string;
  starts_at: string;
  ends_at: string;
  time_zone: string;
  access: string;
  checkout: Sale['checkout'];
  checkout_url: string;
  hold_seconds: string;
  max_hold_seconds: string;
  payment_tries: string;
  one_per_card: boolean;
  guests: boolean;
  mixed_orders: boolean;
}

export interface LineValues {
  opens_at: string;
  closes_at: string;
  admit_per_second: string;
  turn_seconds: string;
  max_entries_per_address: string;
}

/** A form that has these fields, and perhaps more. */
type FormWith<Values> = Pick<FormState<Values>, 'values' | 'field'>;

export function termValues(sale: Sale): TermValues {
  // The API shows the default as a number. Sent back, it would no longer follow the hold.
  const hasOwnMaxHold = sale.max_hold_seconds !== Math.max(DEFAULT_MAX_HOLD_SECONDS, sale.hold_seconds);
  return {
    name: sale.name,
    starts_at: sale.starts_at,
    ends_at: sale.ends_at ?? '',
    time_zone: sale.time_zone ?? '',
    access: sale.access ?? '',
    checkout: sale.checkout,
    checkout_url: sale.checkout_url ?? '',
    hold_seconds: String(sale.hold_seconds),
    max_hold_seconds: hasOwnMaxHold ? String(sale.max_hold_seconds) : '',
    payment_tries: String(sale.payment_tries),
    one_per_card: sale.one_per_card,
    guests: sale.guests,
    mixed_orders: sale.mixed_orders,
  };
}

/** The fields that the checkout does not have are left out, since the form does not show them. */
export function termsForApi(values: TermValues): Omit<Schemas['NewSale'], 'id' | 'currency'> {
  return {
    name: values.name.trim(),
    starts_at: values.starts_at || null,
    ends_at: values.ends_at || null,
    time_zone: values.time_zone || null,
    access: values.access.trim() || null,
    checkout: values.checkout,
    checkout_url: values.checkout_url.trim() || null,
    hold_seconds: Number(values.hold_seconds),
    guests: values.guests,
    mixed_orders: values.mixed_orders,
    one_per_card: values.checkout === 'stripe' && values.one_per_card,
    ...(values.checkout === 'shop' ? { max_hold_seconds: numberOrNull(values.max_hold_seconds) } : { payment_tries: Number(values.payment_tries) }),
  };
}

export function lineValues(line: Line): LineValues {
  return {
    opens_at: line.opens_at,
    closes_at: line.closes_at ?? '',
    admit_per_second: String(line.admit_per_second),
    turn_seconds: String(line.turn_seconds),
    max_entries_per_address: String(line.max_entries_per_address ?? ''),
  };
}

export function lineForApi(values: LineValues): Schemas['LineFields'] {
  return {
    opens_at: values.opens_at || null,
    closes_at: values.closes_at || null,
    admit_per_second: Number(values.admit_per_second),
    turn_seconds: Number(values.turn_seconds),
    max_entries_per_address: numberOrNull(values.max_entries_per_address),
  };
}

/** An emptied start or opening means now. In an edit, null would leave it as it is. */
export function withEmptyAsNow<Changes extends { starts_at?: string | null; opens_at?: string | null }>(changes: Changes): Changes {
  const now = new Date().toISOString();
  return { ...changes, ...(changes.starts_at === null && { starts_at: now }), ...(changes.opens_at === null && { opens_at: now }) };
}

/** A raffle's entries close at its start, so an error about their closing is shown there. */
export function TimeFields({ form, isRaffle }: { form: FormWith<TermValues>; isRaffle?: boolean }): VNode {
  return (
    <>
      <ZoneField {...form.field('time_zone')} />
      <fieldset>
        <TimeField {...form.field('starts_at')} label="Starts (empty: now)" field={isRaffle ? 'starts_at line.closes_at' : undefined} zone={form.values.time_zone} />
        <TimeField {...form.field('ends_at')} label="Ends (empty: never)" zone={form.values.time_zone} />
      </fieldset>
    </>
  );
}

/** Who may buy, and how. */
export function AccessFields({ form }: { form: FormWith<TermValues> }): VNode {
  return (
    <>
      <TextField {...form.field('access')} label="Invitation: only for holders of a code, and tokens whose access claim has this word (empty: for everyone)" isOptional />
      <Checkbox {...form.field('guests')} label="Guests may take part, without an account" />
      <Checkbox {...form.field('mixed_orders')} label="One order may have several variants of an item" />
    </>
  );
}

/** What depends on who takes the money. */
export function CheckoutFields({ form }: { form: FormWith<TermValues> }): VNode {
  const isShop = form.values.checkout === 'shop';
  return (
    <>
      <NumberField {...form.field('hold_seconds')} label="Seconds that an unpaid order is held" min={1} />
      <TextField {...form.field('checkout_url')} label={`The shop's page where winners are sent to pay${isShop ? '' : ' (empty: they pay on the spot)'}`} type="url" isOptional />
      {isShop && <NumberField {...form.field('max_hold_seconds')} label="Seconds to which the shop may extend a hold (empty: an hour, or the hold)" min={1} isOptional />}
      {!isShop && <NumberField {...form.field('payment_tries')} label="Cards that a buyer may try for one order" min={1} max={5} />}
      {!isShop && <Checkbox {...form.field('one_per_card')} label="A card pays for only one buyer's orders of an item" />}
    </>
  );
}

export function LineFields({ form, zone, isRaffle }: { form: FormWith<LineValues>; zone: string | null; isRaffle?: boolean }): VNode {
  return (
    <>
      <fieldset>
        <TimeField {...form.field('opens_at')} field="line.opens_at" label="Joining opens (empty: now)" zone={zone} />
        {!isRaffle && <TimeField {...form.field('closes_at')} field="line.closes_at" label="Joining closes (empty: never)" zone={zone} />}
      </fieldset>
      <fieldset>
        <NumberField {...form.field('admit_per_second')} field="line.admit_per_second" label="Turns a second; 0 holds the line" min={0} />
        <NumberField {...form.field('turn_seconds')} field="line.turn_seconds" label="Seconds that a turn lasts" min={1} />
        <NumberField {...form.field('max_entries_per_address')} field="line.max_entries_per_address" label="Entries per address (empty: any)" min={1} isOptional />
      </fieldset>
    </>
  );
}
