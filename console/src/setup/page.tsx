// The guided page that sets up a drop as a draft, or changes one.
import type { VNode } from 'preact';

import { bodyOf, fileBody, slowApi } from '../api/client.js';
import type { Sale } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { Checkbox, Options, TextField, useControl } from '../forms/fields.js';
import { Form } from '../forms/form.js';
import { type Binding, useForm } from '../forms/state.js';
import { addressOf, goTo, type Route } from '../route.js';
import { useSale } from '../sale/data.js';
import { AccessFields, CheckoutFields, LineFields, TimeFields } from '../sale/terms.js';
import { Button } from '../ui/button.js';
import { when } from '../ui/format.js';
import { Card } from '../ui/layout.js';
import { SaleLink } from '../ui/links.js';
import { Loaded } from '../ui/loaded.js';
import { noteUpheaval } from '../ui/press.js';
import { changeDraft, createDraft, draftValues, type DraftValues, hasTooManyToType, itemsNotInForm, NEW_DRAFT } from './draft.js';
import { ItemFileFields, useItemFile } from './item-file.js';
import { EMPTY_PRODUCT, isProductFilled, ProductFields, type ProductValues } from './product.js';

const KINDS: Record<DraftValues['kind'], [string, string]> = {
  race: ['A race', 'The first to press Buy win. It is simplest, and favours the fastest.'],
  line: ['A line', 'Everyone who joins before the start is shuffled. Latecomers queue behind them.'],
  raffle: ['A raffle', 'Entries close at the start and are shuffled. Nobody can join later.'],
};
const CHECKOUTS: Record<DraftValues['checkout'], [string, string]> = {
  stripe: ['Doorbuster, through Stripe', 'Winners pay by card on the spot. There is no tax, shipping rate or discount.'],
  shop: ["The shop's own checkout", 'Winners get a hold and go on to the shop, whose server confirms it once they have paid.'],
};

const idFrom = (name: string): string => name.normalize('NFKD').toLowerCase().replace(/\p{M}/gu, '').replace(/[^a-z0-9]+/g, '-').replace(/^-|-$/g, '').slice(0, 64);

/** What will happen and when, in words. */
function schedule({ kind, starts_at: starts, ends_at: ends, opens_at: opens, closes_at: closes, time_zone: zone }: DraftValues): string {
  const start = starts ? `on ${when(starts, zone)}` : 'as soon as it is published';
  const joining = `Shoppers can join ${opens ? `from ${when(opens, zone)}` : 'as soon as it is published'}.`;
  const beginnings = {
    race: `Buying starts ${start}.`,
    line: `${joining} Places are drawn ${start}.${closes ? ` Joining closes on ${when(closes, zone)}.` : ''}`,
    raffle: `${joining} Entries close, and the winners are drawn, ${start}.`,
  };
  const beginning = kind !== 'race' && !starts ? 'Give it a start: only those who join before it are shuffled.' : beginnings[kind];
  return `${beginning} It ends ${ends ? `on ${when(ends, zone)}` : 'only when you end it'}.`;
}

function Products({ name, value: products, onChange }: Binding<ProductValues[]>): VNode {
  const [{ 'data-field': field, 'data-label': label }, error] = useControl({ name, label: 'What it sells' });
  const replace = (changed: ProductValues[]): void => {
    onChange(changed);
    noteUpheaval();
  };
  return (
    <div class="stack" data-field={field} data-label={label} tabIndex={-1}>
      {error}
      {products.map((product, at) => (
        <div key={at} class="product stack" role="group" aria-label={`Product ${at + 1}`}>
          <ProductFields value={product} onChange={(changes) => onChange(products.with(at, { ...product, ...changes }))}
            path={isProductFilled(product) ? `items[${products.slice(0, at).filter(isProductFilled).length}]` : `empty${at}`} />
          <Button onPress={() => replace(products.toSpliced(at, 1))}>Remove this product</Button>
        </div>
      ))}
      <Button onPress={() => replace([...products, EMPTY_PRODUCT])}>Add another product</Button>
    </div>
  );
}

/** `sale` is the draft that is being changed. */
function SetupForm({ sale }: { sale?: Sale }): VNode {
  const formId = `setup ${sale?.id ?? ''}`;
  const form = useForm(formId, sale ? draftValues(sale) : NEW_DRAFT);
  const { values } = form;
  const list = useItemFile(formId, [values.currency, values.starts_at], (file, query) =>
    bodyOf(slowApi.POST('/admin/item-lists/preview', { params: { query: { ...query, currency: values.currency, starts_at: values.starts_at || undefined } }, ...fileBody(file) })));
  const isPublished = sale !== undefined && !sale.draft;
  const save = async (): Promise<void> => {
    if (values.kind !== 'race' && !values.starts_at) throw new FieldError('starts_at', 'must be filled in, since only those who join before it are shuffled');
    if (isPublished && values.id === sale.id) throw new FieldError('id', 'is that of the published sale. Give the new draft another');
    const fromFile = (await list.check())?.items ?? [];
    await (sale && !isPublished ? changeDraft(sale.id, form, fromFile) : createDraft(values, [...(sale ? itemsNotInForm(sale) : []), ...fromFile]));
    list.clear();
    goTo(addressOf('sales', values.id.trim()));
  };
  const setName = (name: string): void => form.set({ name, ...(!sale && values.id === idFrom(values.name) && { id: idFrom(name) }) });
  const isRaffle = values.kind === 'raffle';
  return (
    <Form state={form} label={isPublished ? 'Save as a new draft' : 'Save as a draft'} onSubmit={save} fieldByCode={{ already_exists: 'id' }}>
      <Card title="1. The drop">
        <fieldset>
          <TextField {...form.field('name')} label="Name, as shoppers see it" onChange={setName} />
          <TextField {...form.field('id')} label="Id, as in its address" />
          <TextField {...form.field('currency')} label="Currency" maxLength={3} />
        </fieldset>
      </Card>
      <Card title="2. What it sells">
        {sale && hasTooManyToType(sale) && <p>Its {sale.items.length.toLocaleString()} products stay. Change them on the sale's own page.</p>}
        <Products {...form.field('items')} />
        <ItemFileFields label="Or from a file" list={list} isOptional />
      </Card>
      <Card title="3. Who gets it, and when">
        <Options {...form.field('kind')} label="How winners are chosen" texts={KINDS} />
        <TimeFields form={form} isRaffle={isRaffle} />
        {values.kind !== 'race' && (
          <>
            <LineFields form={form} zone={values.time_zone} isRaffle={isRaffle} />
            <Checkbox {...form.field('auto_order')} field="line.auto_order" label="Entrants order as they join, and need not be there for their turn" />
            <Checkbox {...form.field('beacon')} field="line.beacon" label="Draw with drand's public randomness, which the shop cannot know in advance" />
            <Checkbox {...form.field('turnstile')} field="line.turnstile" label="Joining needs a Turnstile challenge" />
          </>
        )}
        <p class="note" role="status">{schedule(values)}</p>
        <AccessFields form={form} />
      </Card>
      <Card title="4. Who takes the money">
        <Options {...form.field('checkout')} label="Where winners pay" texts={CHECKOUTS} />
        <CheckoutFields form={form} />
      </Card>
      {isPublished
        ? <p class="note warn" role="alert">This sale has been published, so this form cannot change it. What you typed is still here: make the same changes on <SaleLink id={sale.id}>its own page</SaleLink>, or save them as a new draft under another id.</p>
        : <p class="muted">Only admins see a draft. You can preview it and change everything before you publish it.</p>}
    </Form>
  );
}

export function SetupPage({ id }: Route): VNode {
  const draft = useSale(id);
  return <><h1>{id ? 'Change the draft' : 'Set up a drop'}</h1>{id ? <Loaded read={draft}>{({ sale }) => <SetupForm sale={sale} />}</Loaded> : <SetupForm />}</>;
}
