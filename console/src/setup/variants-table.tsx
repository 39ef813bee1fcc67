// The table in which an item's variants are entered. It always ends in an empty row.
import type { TargetedClipboardEvent, TargetedKeyboardEvent, VNode } from 'preact';
import { useRef } from 'preact/hooks';

import type { Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { type Labelled, useControl } from '../forms/fields.js';
import { readAmount, readCount } from '../forms/numbers.js';
import { Button } from '../ui/button.js';

/** Each column's heading and example. */
const COLUMNS = { sku: ['SKU', '42'], name: ['Name', 'EU 42'], stock: ['Stock', '50'], price: ['Price', 'As the item'] } as const;
const NAMES = Object.keys(COLUMNS) as Column[];
const EMPTY: VariantValues = { sku: '', name: '', stock: '', price: '' };

type Column = keyof typeof COLUMNS;
export type VariantValues = Record<Column, string>;

export const isFilled = (row: VariantValues): boolean => NAMES.some((name) => row[name].trim() !== '');

/** `path` is the list's name in the API. Empty rows are left out. */
export function variantsForApi(rows: VariantValues[], path: string, currency: string): Schemas['NewVariant'][] {
  return rows.filter(isFilled).map(({ sku, name, stock, price }, at) => {
    if (!sku.trim()) throw new FieldError(`${path}[${at}].sku`, 'must be filled in');
    return { sku: sku.trim(), name: name.trim() || null, stock: readCount(`${path}[${at}].stock`, stock), price: price.trim() ? readAmount(`${path}[${at}].price`, price, currency) : null };
  });
}

interface CellProps extends Labelled {
  value: string;
  placeholder?: string;
  onChange(value: string): void;
  onPaste(event: TargetedClipboardEvent<HTMLInputElement>): void;
  onKeyDown(event: TargetedKeyboardEvent<HTMLInputElement>): void;
}

function Cell({ label, field, name, onChange, ...input }: CellProps): VNode {
  const [attributes, error] = useControl({ label, field, name });
  return <td data-column={label.split(' ')[0]}><input {...attributes} {...input} name={undefined} aria-label={label} size={8} onInput={({ currentTarget }) => onChange(currentTarget.value)} />{error}</td>;
}

export function VariantsTable({ path, value, onChange }: { path: string; value: VariantValues[]; onChange(rows: VariantValues[]): void }): VNode {
  const [body, last] = [useRef<HTMLTableSectionElement>(null), value.findLastIndex(isFilled)];
  const rows = [...value.slice(0, last + 1), EMPTY];
  const focus = (row: number, selector: string, at: number): void => body.current?.rows[row]?.querySelectorAll<HTMLElement>(selector)[at]?.focus();

  /** Writes `lines` of cells from the given cell on. */
  const write = (top: number, left: number, lines: string[][]): void => {
    const changed = [...rows];
    lines.forEach((cells, down) => (changed[top + down] = { ...(changed[top + down] ?? EMPTY), ...Object.fromEntries(NAMES.slice(left, left + cells.length).map((name, across) => [name, cells[across]])) }));
    onChange(changed.slice(0, changed.findLastIndex(isFilled) + 1));
  };
  const pasteFromSpreadsheet = (event: ClipboardEvent, top: number, left: number): void => {
    const text = event.clipboardData?.getData('text').trimEnd() ?? '';
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    write(top, left, text.split(/\r?\n/).map((line) => line.split('\t')));
  };
  // As in a spreadsheet, and so that it does not send the form.
  const enterGoesDown = (event: KeyboardEvent, row: number, column: number): void => {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    focus(row + 1, 'input', column === NAMES.length - 1 ? 0 : column);
  };
  const move = (from: number, by: -1 | 1): void => {
    const [one, other] = [rows[from], from + by <= last ? rows[from + by] : undefined];
    if (!one || !other) return;
    onChange(rows.with(from, other).with(from + by, one).slice(0, -1));
    focus(from + by, 'button', by < 0 ? 0 : 1);
  };

  return (
    <table class="entry">
      <caption>Variants, such as sizes</caption>
      <thead><tr>{NAMES.map((name) => <th key={name} scope="col">{COLUMNS[name][0]}</th>)}<th scope="col">Order</th></tr></thead>
      <tbody ref={body}>
        {rows.map((row, at) => {
          // An empty row is not sent, so it has no place in the API's list, unless it is the only one.
          const sentAs = isFilled(row) || last < 0 ? `${path}[${rows.slice(0, at).filter(isFilled).length}]` : `${path}.empty${at}`;
          return (
            <tr key={at}>
              {NAMES.map((name, column) => (
                <Cell key={name} name={name} field={`${sentAs}.${name}`} label={`${COLUMNS[name][0]} of variant ${at + 1}`} value={row[name]} placeholder={at === 0 ? COLUMNS[name][1] : undefined}
                  onChange={(text) => write(at, column, [[text]])} onPaste={(event) => pasteFromSpreadsheet(event, at, column)} onKeyDown={(event) => enterGoesDown(event, at, column)} />
              ))}
              <td class="order">
                {at <= last && last > 0 && <Button isHarmless name={`Move ${row.sku || 'this row'} up`} onPress={() => move(at, -1)}>↑</Button>}
                {at <= last && last > 0 && <Button isHarmless name={`Move ${row.sku || 'this row'} down`} onPress={() => move(at, 1)}>↓</Button>}
              </td>
            </tr>
          );
        })}
      </tbody>
    </table>
  );
}
