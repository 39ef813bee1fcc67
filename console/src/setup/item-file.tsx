// A file of items: choosing it, saying which column is which, and showing what it holds before anything is added.
import { useQuery } from '@tanstack/preact-query';
import type { VNode } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';

import { cache } from '../api/cache.js';
import { Refused } from '../api/client.js';
import type { Problem, Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { Choice, FileField, TextField } from '../forms/fields.js';
import { type Row, rowsOf, textOfRow } from '../sale/data.js';
import { skuCell } from '../sale/sku.js';
import { Button } from '../ui/button.js';
import { reasonOf, sentence } from '../ui/format.js';
import { Figure } from '../ui/layout.js';
import { useIsSettled } from '../ui/press.js';
import { type Columns, LongTable } from '../ui/table.js';

const RETRY_MS = 3_000;
const FIELDS = { sku: 'SKU', name: 'Name', price: 'Price', stock: 'Stock', variant: 'Size', limit_per_buyer: 'Limit per buyer' };

type Preview = Schemas['ItemListPreview'];
type PreviewRow = Row<Schemas['PreviewedItem'], Schemas['PreviewedVariant']>;
/** A refusal is an answer too, and asking again would not change it. */
type Outcome = { preview: Preview; problem?: undefined } | { preview?: undefined; problem: Problem };

export interface FileQuery {
  column: string[];
  charset?: string;
}

interface Chosen {
  file?: File;
  /** Tells this choice of a file from an earlier one of the same name. */
  serial: number;
  /** The heading of each field's column, where the user has named one. */
  columns: Record<string, string>;
  charset: string;
}

export interface ItemFile extends Chosen {
  query: FileQuery;
  outcome?: Outcome;
  error: Error | null;
  change(changes: Partial<Chosen>): void;
  clear(): void;
  /** What the file holds, if one is chosen. Throws if it cannot be used. */
  check(): Promise<Preview | undefined>;
}

const NOTHING: Chosen = { serial: 0, columns: {}, charset: '' };
/** By form. A file cannot be stored, so it outlasts Back and a new sign-in, but not a reload. */
const chosenFiles = new Map<string, Chosen>();

const COLUMNS: Columns<PreviewRow> = {
  SKU: skuCell,
  Name: ({ item, variant }) => (variant ?? item).name,
  Price: ({ item, variant }) => <Figure of={variant?.price ?? item.price} />,
  Stock: ({ item, variant }) => <Figure of={(variant ?? item).stock} />,
  Limit: ({ item, variant }) => !variant && item.limit_per_buyer,
};

/** `dependsOn` is whatever else `read` sends. */
export function useItemFile(id: string, dependsOn: string[], read: (file: File, query: FileQuery) => Promise<Preview>): ItemFile {
  const [chosen, setChosen] = useState(chosenFiles.get(id) ?? NOTHING);
  const { file, serial, columns, charset } = chosen;
  const query = { column: Object.entries(columns).filter(([, heading]) => heading).map(([name, heading]) => `${name}:${heading}`), charset: charset.trim() || undefined };
  const asOutcome = (error: unknown): Outcome | Promise<never> => (error instanceof Refused && error.code !== 'unauthorized' ? { problem: error.problem } : Promise.reject(error));
  const options = {
    queryKey: ['item file', id, serial, query, dependsOn],
    queryFn: (): Promise<Outcome> => (file ? read(file, query).then((preview) => ({ preview }), asOutcome) : Promise.reject(new Error('No file is chosen.'))),
    staleTime: 'static',
  } as const;
  // The file is not sent again for each key that is typed into a field that it depends on.
  const hasStoppedTyping = useIsSettled(String([charset, dependsOn]));
  const { data, error } = useQuery({ ...options, enabled: file !== undefined && hasStoppedTyping, placeholderData: (last, query) => (query?.queryKey[2] === serial ? last : undefined), refetchInterval: ({ state }) => state.status === 'error' && RETRY_MS });
  const change = (changes: Partial<Chosen>): void => {
    chosenFiles.set(id, { ...chosen, ...changes });
    setChosen({ ...chosen, ...changes });
  };
  const check = async (): Promise<Preview | undefined> => {
    const outcome = file && (await cache.fetchQuery(options));
    if (outcome?.problem) throw new FieldError('file', 'cannot be used as it is. What is wrong is listed under it');
    return outcome?.preview;
  };
  return { ...chosen, query, outcome: file && data, error, change, clear: () => change({ ...NOTHING, file: undefined }), check };
}

function Contents({ preview: { items, notes, ignored_columns: ignored, encoding } }: { preview: Preview }): VNode {
  const rows = useMemo<PreviewRow[]>(() => rowsOf(items), [items]);
  return (
    <>
      <LongTable rows={rows} columns={COLUMNS} textOf={textOfRow} empty="The file has no items." />
      {notes.map((note) => <p key={note} class="note">{note}</p>)}
      {ignored.length > 0 && <p class="note">Columns that are not used: {ignored.join(', ')}</p>}
      {encoding && <p class="note">The file was read as {encoding}. If names look wrong, choose its encoding below.</p>}
    </>
  );
}

function ColumnChoices({ list: { columns, charset, outcome, change } }: { list: ItemFile }): VNode | null {
  // Some refusals do not list the columns, and the choices that led to one must stay.
  const [known, isOpen] = [useRef<string[]>([]), useRef(false)];
  known.current = (outcome?.preview ?? outcome?.problem)?.columns ?? known.current;
  isOpen.current ||= outcome?.problem !== undefined || outcome?.preview.encoding != null;
  if (known.current.length === 0) return null;
  const texts = { '': 'As detected', ...Object.fromEntries(known.current.filter(Boolean).map((name) => [name, name])) };
  return (
    <details open={isOpen.current}>
      <summary>Columns and encoding</summary>
      <fieldset>
        {Object.entries(FIELDS).map(([name, label]) => (
          <Choice key={name} name={`column_${name}`} label={`Column for ${label}`} texts={texts} value={columns[name] ?? ''} onChange={(heading) => change({ columns: { ...columns, [name]: heading } })} />
        ))}
        <TextField name="file_charset" label="Encoding" placeholder="As detected, or windows-1250" isOptional value={charset} onChange={(chosen) => change({ charset: chosen })} />
      </fieldset>
    </details>
  );
}

export function ItemFileFields({ label, list, isOptional }: { label: string; list: ItemFile; isOptional?: boolean }): VNode {
  const { file, serial, outcome, error, change, clear } = list;
  const problem = outcome?.problem;
  const trouble = error ? `${reasonOf(error)} This page keeps trying.` : (problem?.errors?.map(({ field, reason }) => `${field}: ${reason}`).join('\n') ?? (problem && sentence(problem.detail)));
  return (
    <>
      <FileField name="file" label={`${label}: Shopify's or WooCommerce's export, or a CSV or .xlsx sheet with sku, name, price, stock and perhaps size`}
        isOptional={isOptional} value={file} onChange={(chosen) => change({ ...NOTHING, file: chosen, serial: performance.now() })} />
      {file && trouble && <p class="error" role="alert" tabIndex={0}>{trouble}</p>}
      {file && !outcome && !error && <p class="loading" role="status">Reading the file…</p>}
      {outcome?.preview && <Contents preview={outcome.preview} />}
      {file && <ColumnChoices key={serial} list={list} />}
      {file && isOptional && <Button onPress={clear}>Leave the file out</Button>}
    </>
  );
}
