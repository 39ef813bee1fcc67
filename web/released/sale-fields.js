// The fields of a sale's terms, which both setting up and editing ask for.
import { checkbox, field, h } from './dom.js';

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @type {(iso?: string | null) => string | undefined} */
const localTime = (iso) => (iso ? new Date(Date.parse(iso) - new Date(iso).getTimezoneOffset() * 60_000).toISOString().slice(0, 19) : undefined);

/**
 * A time in the admin's own zone.
 * @type {(label: string, name: string, iso?: string | null) => HTMLElement}
 */
export const timeField = (label, name, iso) => field(`${label}, in ${ZONE} time`, name, { type: 'datetime-local', step: 1, required: false, value: localTime(iso) });

/** @type {(local?: string) => string | null} */
export const instant = (local) => (local ? new Date(local).toISOString() : null);

/**
 * For an edit, in which null would leave a start as it is.
 * @type {(local?: string) => string}
 */
export const instantOrNow = (local) => instant(local) ?? new Date().toISOString();

/** @type {(line: any) => HTMLElement} */
export const joiningFields = (line) =>
  h('fieldset', {}, timeField('Joining opens (empty: now)', 'opens_at', line.opens_at), timeField('Joining closes (empty: never)', 'closes_at', line.closes_at));

/**
 * Only the times that were changed, since a field drops a time's milliseconds.
 * @type {(values: Record<string, string>, line: any) => object}
 */
export function changedJoiningValues(values, line) {
  const times = { opens_at: instantOrNow(values.opens_at), closes_at: instant(values.closes_at) };
  return Object.fromEntries(Object.entries(times).filter(([name, time]) => time !== instant(localTime(line[name]))));
}

/**
 * The API shows the default as a number. Sent back, it would no longer follow the hold.
 * @type {(sale: any) => number | null}
 */
const ownMaxHold = ({ max_hold_seconds, hold_seconds }) => (max_hold_seconds === Math.max(3600, hold_seconds) ? null : max_hold_seconds);

/** @type {(sale: any) => HTMLElement} */
export const timeFields = (sale) => h('fieldset', {}, timeField('Starts (empty: now)', 'starts_at', sale.starts_at), timeField('Ends (empty: never)', 'ends_at', sale.ends_at));

/** @type {(sale: any) => HTMLElement} */
export const accessField = (sale) => field('Only for tokens whose access claim has this word (empty: for everyone)', 'access', { value: sale.access, required: false });

/**
 * What depends on who takes the money.
 * @type {(sale: any) => HTMLElement[]}
 */
export const checkoutFields = (sale) => [
  field('Seconds that an unpaid order is held', 'hold_seconds', { type: 'number', min: 1, value: sale.hold_seconds }),
  field(`The shop's page where winners are sent to pay${sale.checkout === 'shop' ? '' : ' (empty: they pay on the spot)'}`, 'checkout_url', { type: 'url', value: sale.checkout_url, required: false }),
  ...(sale.checkout === 'shop'
    ? [field('Seconds to which the shop may extend a hold (empty: an hour, or the hold)', 'max_hold_seconds', { type: 'number', min: 1, value: ownMaxHold(sale), required: false })]
    : [
        field('Cards that a buyer may try for one order', 'payment_tries', { type: 'number', min: 1, max: 5, value: sale.payment_tries }),
        checkbox("A card pays for only one buyer's orders of an item", 'one_per_card', sale.one_per_card),
      ]),
];

/**
 * What the fields above and a field `name` hold, as the API takes it.
 * @type {(values: Record<string, string>) => object}
 */
export const saleValues = ({ name, starts_at, ends_at, hold_seconds, access, payment_tries, one_per_card, checkout_url, max_hold_seconds }) => ({
  name,
  starts_at: instant(starts_at),
  ends_at: instant(ends_at),
  hold_seconds: Number(hold_seconds),
  access: access.trim() || null,
  checkout_url: checkout_url || null,
  ...(payment_tries ? { payment_tries: Number(payment_tries), one_per_card: Boolean(one_per_card) } : { max_hold_seconds: Number(max_hold_seconds) || null }),
});

/** @type {(line: any) => HTMLElement[]} */
export const paceFields = (line) => [
  field('Turns a second; 0 holds the line', 'admit_per_second', { type: 'number', min: 0, value: line.admit_per_second }),
  field('Seconds that a turn lasts', 'turn_seconds', { type: 'number', min: 1, value: line.turn_seconds }),
  field('Entries per address (empty: any)', 'max_entries_per_address', { type: 'number', min: 1, value: line.max_entries_per_address, required: false }),
];

/** @type {(values: Record<string, string>) => object} */
export const paceValues = (values) =>
  Object.fromEntries(['admit_per_second', 'turn_seconds', 'max_entries_per_address'].map((name) => [name, values[name] ? Number(values[name]) : null]));
