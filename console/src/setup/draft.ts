// A draft as the guided page holds it, and as the API takes it.
import { once, unanswered } from '../api/attempts.js';
import { api, Refused } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { isSame } from '../forms/merge.js';
import { changedFields, type FormState } from '../forms/state.js';
import { createSale, patchSale, saveEdits, type VersionedSale } from '../sale/data.js';
import { lineForApi, type LineValues, lineValues, termsForApi, type TermValues, termValues, withEmptyAsNow } from '../sale/terms.js';
import { hasPassed } from '../ui/format.js';
import { EMPTY_PRODUCT, isProductFilled, productForApi, productValues, type ProductValues } from './product.js';

/** A draft with more keeps its items as they are. They are changed on its own page. */
const MAX_PRODUCTS_TYPED = 20;

type NewSale = Schemas['NewSale'];
type NewItem = Schemas['NewItem'];

export interface DraftValues extends TermValues, LineValues {
  id: string;
  currency: string;
  kind: 'race' | 'line' | 'raffle';
  auto_order: boolean;
  beacon: boolean;
  turnstile: boolean;
  items: ProductValues[];
}

export const NEW_DRAFT: DraftValues = {
  id: '', name: '', currency: 'USD', starts_at: '', ends_at: '', time_zone: '', access: '', items: [EMPTY_PRODUCT],
  checkout: 'stripe', checkout_url: '', hold_seconds: '600', max_hold_seconds: '', payment_tries: '3', one_per_card: false, guests: false, mixed_orders: false,
  kind: 'race', opens_at: '', closes_at: '', admit_per_second: '100', turn_seconds: '120', max_entries_per_address: '', auto_order: false, beacon: false, turnstile: false,
};

export const hasTooManyToType = (sale: Sale): boolean => sale.items.length > MAX_PRODUCTS_TYPED;

export function draftValues(sale: Sale): DraftValues {
  const { id, currency, line, starts_at: start } = sale;
  const ifAhead = (time: string): string => (hasPassed(time) ? '' : time);
  const items = hasTooManyToType(sale) ? [] : sale.items.length > 0 ? sale.items.map(productValues) : NEW_DRAFT.items;
  const values = { ...NEW_DRAFT, ...termValues(sale), id, currency, items, starts_at: ifAhead(start) };
  if (!line) return values;
  const [isRaffle, { auto_order = false, beacon = false, turnstile }] = [Date.parse(line.closes_at ?? '') === Date.parse(start), line];
  return { ...values, ...lineValues(line), kind: isRaffle ? 'raffle' : 'line', opens_at: ifAhead(line.opens_at), closes_at: isRaffle ? '' : (line.closes_at ?? ''), auto_order, beacon, turnstile };
}

export function itemsNotInForm(sale: Sale): NewItem[] {
  return hasTooManyToType(sale) ? sale.items.map((item) => productForApi(productValues(item), 'items', sale.currency)) : [];
}

/** All but the items. */
function termsOfDraft(values: DraftValues): NewSale {
  const { kind, auto_order, beacon, turnstile } = values;
  const line = kind === 'race' ? null : { ...lineForApi({ ...values, closes_at: kind === 'raffle' ? values.starts_at : values.closes_at }), auto_order, beacon, turnstile };
  return { ...termsForApi(values), id: values.id.trim(), currency: values.currency.trim().toUpperCase(), draft: true, line };
}

/** The typed products come first, so that an error's place in the list is theirs. `others` are kept ones and a file's. */
async function sendWhole(values: DraftValues, others: NewItem[], send: (body: NewSale) => Promise<unknown>): Promise<void> {
  const typed = values.items.filter(isProductFilled).map((product, at) => productForApi(product, `items[${at}]`, values.currency));
  const items = [...typed, ...others];
  await send({ ...termsOfDraft(values), items }).catch((error: unknown) => {
    const at = error instanceof Refused ? Number(/^items\[(\d+)\]/.exec(error.problem.field ?? '')?.[1]) : NaN;
    if (!(error instanceof Refused) || !(at >= typed.length)) throw error;
    throw new FieldError('file', error.message.replace(/^items\[\d+\]\./, () => `${items[at]?.sku}, `));
  });
}

/** Makes the draft with all its items in one request, so that it is made whole or not at all. */
export function createDraft(values: DraftValues, others: NewItem[]): Promise<void> {
  return sendWhole(values, others, (body) => createSale(body.id, body, () => api.POST('/admin/sales', { body })));
}

function changesOfTerms(before: NewSale, after: NewSale): Schemas['SaleEdit'] {
  const changes = withEmptyAsNow(changedFields(before, after));
  const line = changes.line && before.line ? { line: withEmptyAsNow(changedFields(before.line, changes.line)) } : {};
  return { ...changes, ...line } as Schemas['SaleEdit'];
}

/** Sends only what has changed. A new id or other products need the whole draft to be replaced. */
export function changeDraft(id: string, form: FormState<DraftValues>, fromFile: NewItem[]): Promise<void> {
  const subject = `replace ${id}`;
  const send = async (before: DraftValues, after: DraftValues, read: VersionedSale): Promise<void> => {
    const { sale, etag } = read;
    if (!sale.draft) throw new Error('Someone has published this sale, so nothing was saved.');
    // If the last try went through after all, the draft has the new items already.
    const present = new Set(unanswered(subject) ? sale.items.map(({ sku }) => sku) : []);
    const added = fromFile.filter(({ sku }) => !present.has(sku));
    if (after.id === before.id && isSame(after.items, before.items) && added.length === 0) return patchSale(read, changesOfTerms(termsOfDraft(before), termsOfDraft(after)));
    const kept = itemsNotInForm(sale).filter(({ sku }) => !present.has(sku) || !after.items.some((typed) => typed.sku.trim() === sku));
    const replace = (body: NewSale): Promise<unknown> => api.PUT('/admin/sales/{sale}', { params: { path: { sale: id }, header: { 'If-Match': etag } }, body: { ...body, notice: sale.notice } });
    return sendWhole(after, [...kept, ...added], (body) => once(subject, { id: body.id }, () => replace(body), 'not_found'));
  };
  return saveEdits(id, form, draftValues, send);
}
