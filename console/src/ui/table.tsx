import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';

import type { PagedRead } from '../api/cache.js';
import { Button } from './button.js';
import { Loaded } from './loaded.js';
import { RowPosition } from './press.js';

const ROWS_AT_ONCE = 100;

/** Each column's heading, and what a row has in it. */
export type Columns<Row> = Record<string, (row: Row) => ComponentChildren>;

interface TableProps<Row> {
  rows: Row[];
  columns: Columns<Row>;
  /** Needed where rows have controls, so that an open dialog stays with its row as others come and go. */
  keyOf?: (row: Row) => string | number;
  /** What to say when there are no rows. */
  empty?: string;
  /** It has few enough columns to stay a table on a phone. */
  isNarrow?: boolean;
}

export function Table<Row>({ rows, columns, keyOf, empty, isNarrow }: TableProps<Row>): VNode {
  if (rows.length === 0) return <p class="empty">{empty}</p>;
  const cells = Object.entries(columns);
  return (
    <div class={isNarrow ? 'scroll narrow-table' : 'scroll'}>
      <table>
        <thead><tr>{cells.map(([name]) => <th key={name} scope="col">{name}</th>)}</tr></thead>
        <tbody>
          {rows.map((row, position) => (
            <RowPosition key={keyOf?.(row) ?? position} value={position}>
              <tr>{cells.map(([name, cell]) => <td key={name} data-column={name}>{cell(row)}</td>)}</tr>
            </RowPosition>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** For rows that can be thousands. It shows the first of those whose `textOf` matches a search. */
export function LongTable<Row>({ rows, textOf, empty, ...table }: TableProps<Row> & { textOf: (row: Row) => string }): VNode {
  const [[search, setSearch], [most, setMost]] = [useState(''), useState(ROWS_AT_ONCE)];
  const wanted = search.trim().toLowerCase();
  const found = useMemo(() => (wanted ? rows.filter((row) => textOf(row).toLowerCase().includes(wanted)) : rows), [rows, textOf, wanted]);
  const label = `Showing ${Math.min(found.length, most).toLocaleString()} of ${rows.length.toLocaleString()} rows. Search them`;
  return (
    <>
      {(rows.length > ROWS_AT_ONCE || search) && <label>{label}<input type="search" value={search} onInput={({ currentTarget }) => setSearch(currentTarget.value)} onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()} /></label>}
      <Table {...table} rows={found.slice(0, most)} empty={wanted ? 'Nothing matches.' : empty} />
      {found.length > most && <Button isHarmless onPress={() => setMost(most + ROWS_AT_ONCE)}>Show more rows</Button>}
    </>
  );
}

/** For a list that the gateway gives a page at a time. */
export function PagedTable<Row>({ read, ...table }: Omit<TableProps<Row>, 'rows'> & { read: PagedRead<Row> }): VNode {
  return <Loaded read={read}>{(rows) => <><Table {...table} rows={rows} />{read.showMore && <Button isHarmless onPress={read.showMore}>Show more</Button>}</>}</Loaded>;
}
