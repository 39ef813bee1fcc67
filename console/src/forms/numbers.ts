// Reads amounts and counts as people type them.
import { FieldError } from './errors.js';

const SPACES = /[\s'’]/g;
const GROUPED = /^\d{1,3}([.,])\d{3}(\1\d{3})*$/;

/** By ISO 4217, as the gateway has it. Browsers give some of these none. */
const WITH_THREE_DECIMALS = /^(BHD|IQD|JOD|KWD|LYD|OMR|TND)$/i;

function decimalsOf(currency: string): number {
  if (WITH_THREE_DECIMALS.test(currency)) return 3;
  return /^[a-z]{3}$/i.test(currency) ? (new Intl.NumberFormat('en', { style: 'currency', currency }).resolvedOptions().maximumFractionDigits ?? 2) : 2;
}

/** Turns 129,00, 1.290,00 and 1,290.00 into the API's decimal string. */
export function readAmount(field: string, typed: string, currency: string): string {
  const [text, decimals] = [typed.replace(SPACES, ''), decimalsOf(currency)];
  const [, whole = '', mark = '', fraction = ''] = /^(.*?)(?:([.,])(\d*))?$/.exec(text) ?? [];
  if (GROUPED.test(text) && !text.startsWith('0')) {
    if (decimals === 0 || whole.includes(mark)) return text.replaceAll(mark, '');
    if (decimals !== 3 || mark === ',') throw new FieldError(field, `could have decimals or thousands; write it as ${whole}${fraction} or as ${Number(`${whole}.${fraction}`).toFixed(decimals)}`);
  }
  const isWhole = /^\d*$/.test(whole) || (GROUPED.test(whole) && !whole.includes(mark));
  if (!isWhole || !(whole || fraction)) throw new FieldError(field, text ? 'must be an amount, such as 129.00' : 'must be filled in');
  return `${whole.replace(/[.,]/g, '') || '0'}${fraction && `.${fraction}`}`;
}

/** A whole number, perhaps with a separator of thousands. */
export function readCount(field: string, typed: string): number {
  const text = typed.replace(SPACES, '');
  if (!/^\d+$/.test(text) && !GROUPED.test(text)) throw new FieldError(field, text ? 'must be a whole number' : 'must be filled in');
  return Number(text.replace(/[.,]/g, ''));
}

export function readSignedCount(field: string, typed: string): number {
  return (/^\s*[-−]/.test(typed) ? -1 : 1) * readCount(field, typed.replace(/^\s*[-−+]/, ''));
}

/** For a number field that may be left empty. */
export const numberOrNull = (text: string): number | null => (text === '' ? null : Number(text));
