// Reading a sale, and editing it without undoing what another admin has done.
import { once, unanswered } from '../api/attempts.js';
import { cache, type Read, useRead } from '../api/cache.js';
import { api, bodyOf, isRefusal, nullIfNotFound } from '../api/client.js';
import type { Item, Sale, Schemas, Variant } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import type { FormState } from '../forms/state.js';

const POLL_SECONDS = 1;
/** How often an edit is tried while others keep changing other fields. */
const MAX_TRIES = 3;

export interface VersionedSale {
  sale: Sale;
  etag?: string;
}

export const ofSale = (sale: string): { params: { path: { sale: string } } } => ({ params: { path: { sale } } });

async function readSale(id: string): Promise<VersionedSale> {
  const call = api.GET('/admin/sales/{sale}', ofSale(id));
  return { sale: await bodyOf(call), etag: (await call).response.headers.get('etag') ?? undefined };
}

export function useSale(id: string): Read<VersionedSale> {
  return useRead(['sale', id], () => readSale(id), { seconds: POLL_SECONDS, enabled: id !== '' });
}

/** Makes the sale `id`. A repeat after a lost answer succeeds, and an id that another sale has is refused. */
export async function createSale(id: string, request: object, send: () => Promise<unknown>): Promise<void> {
  const subject = `create ${id}`;
  const taken = (): FieldError => new FieldError('id', unanswered(subject) ? 'is taken, probably by your earlier try. Change that draft on its own page, or choose another id' : 'is that of another sale');
  // Checked first, since after a lost answer the gateway's refusal is taken for success.
  if (!unanswered(subject) && (await readSale(id).catch(nullIfNotFound))) throw taken();
  await once(subject, request, send, 'already_exists').catch((error: unknown) => Promise.reject(isRefusal(error, 'already_exists') ? taken() : error));
}

/** Changes a sale, unless it has changed since `etag`. It sends nothing if there is nothing to change. */
export async function patchSale({ sale, etag }: VersionedSale, body: Schemas['SaleEdit']): Promise<void> {
  if (Object.keys(body).length > 0) await api.PATCH('/admin/sales/{sale}', { params: { path: { sale: sale.id }, header: { 'If-Match': etag } }, body });
}

/**
 * Saves a form that shows some of a sale. `send` gets the form's values as the sale has them, and with the form's edits
 * on top. If the sale turns out to be newer, that is done again, unless one of the edited fields has changed.
 */
export async function saveEdits<Values>(id: string, form: FormState<Values>, valuesOf: (sale: Sale) => Values, send: (before: Values, after: Values, read: VersionedSale) => Promise<unknown>): Promise<void> {
  let read = cache.getQueryData<VersionedSale>(['sale', id]) ?? (await readSale(id));
  for (let tries = 1; ; tries += 1) {
    const before = valuesOf(read.sale);
    try {
      await send(before, form.mergeInto(before), read);
      return;
    } catch (error) {
      if (!isRefusal(error, 'changed_meanwhile') || tries === MAX_TRIES) throw error;
      read = await readSale(id);
      cache.setQueryData(['sale', id], read);
    }
  }
}

/** An item, or one of its variants. */
export interface Row<I = Item, V = Variant> {
  item: I;
  variant?: V;
}

type Named = { sku: string; name: string };

export function rowsOf<I extends { variants?: V[] }, V>(items: (I & { variants?: V[] })[]): Row<I, V>[] {
  return items.flatMap((item) => [{ item }, ...(item.variants ?? []).map((variant) => ({ item, variant }))]);
}

export const keyOfRow = ({ item, variant }: Row<{ sku: string }, { sku: string }>): string => `${item.sku}\n${variant?.sku ?? ''}`;

export const textOfRow = ({ item, variant }: Row<Named, Named>): string => `${item.sku} ${item.name} ${variant?.sku ?? ''}`;

export const nameOfRow = ({ item, variant }: Row<Named, Named>): string => (variant ? `${item.name}, ${variant.name}` : item.name);
