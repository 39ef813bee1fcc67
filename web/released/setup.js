// The guided page that sets up a drop as a draft, or changes one.
import { api, path } from './api.js';
import { card, checkbox, field, fill, form, h, loading, options, when } from './dom.js';
import { productsEditor } from './products.js';
import { accessField, checkoutFields, instant, joiningFields, paceFields, paceValues, saleValues, timeFields } from './sale-fields.js';

const NEW_SALE = { currency: 'USD', hold_seconds: 600, payment_tries: 3, checkout: 'stripe', items: [], line: null };
const NEW_LINE = { admit_per_second: 100, turn_seconds: 120 };

/** @type {Record<string, [string, string]>} */
const KINDS = {
  race: ['A race', 'The first to press Buy win. It is simplest, and favours the fastest.'],
  line: ['A line', 'Everyone who joins before the start is shuffled. Latecomers queue behind them.'],
  raffle: ['A raffle', 'Entries close at the start and are shuffled. Nobody can join later.'],
};

/** @type {Record<string, [string, string]>} */
const CHECKOUTS = {
  stripe: ['Doorbuster, through Stripe', 'Winners pay by card on the spot. There is no tax, shipping rate or discount.'],
  shop: ["The shop's own checkout", "Winners get a hold and go on to the shop, whose server confirms it once they have paid."],
};

/** @type {(sale: any) => string} */
const kindOf = ({ line, starts_at }) => (!line ? 'race' : line.closes_at && Date.parse(line.closes_at) === Date.parse(starts_at) ? 'raffle' : 'line');

/** @type {(iso?: string) => string | null} */
const ifAhead = (iso) => (iso && new Date(iso) > new Date() ? iso : null);

/** @type {(name: string) => string} */
const idFrom = (name) => name.normalize('NFKD').toLowerCase().replace(/\p{M}/gu, '').replace(/[^a-z0-9]+/g, '-').replace(/^-|-$/g, '').slice(0, 64);

/** @type {(line: any) => HTMLElement[]} */
const lineFields = (line) => [
  joiningFields({ ...line, opens_at: ifAhead(line.opens_at) }),
  h('fieldset', {}, paceFields(line)),
  checkbox('Entrants order as they join, and need not be there for their turn', 'auto_order', line.auto_order),
  checkbox("Draw with drand's public randomness, which the shop cannot know in advance", 'beacon', line.beacon),
  checkbox('Joining needs a Turnstile challenge', 'turnstile', line.turnstile),
];

/** @type {(values: Record<string, string>) => any} */
function lineValues(values) {
  if (values.kind === 'race') return null;
  const switches = Object.fromEntries(['auto_order', 'beacon', 'turnstile'].map((name) => [name, Boolean(values[name])]));
  return { opens_at: instant(values.opens_at), closes_at: instant(values.kind === 'raffle' ? values.starts_at : values.closes_at), ...paceValues(values), ...switches };
}

/**
 * What will happen and when, in words.
 * @type {(values: Record<string, string>) => string}
 */
function schedule(values) {
  /** @type {(local: string, otherwise: string) => string} */
  const at = (local, otherwise) => (local ? `on ${when(instant(local))}` : otherwise);
  const [start, joining] = [at(values.starts_at, 'as soon as it is published'), `Shoppers can join ${values.opens_at ? `from ${when(instant(values.opens_at))}` : 'as soon as it is published'}.`];
  const beginning = values.kind === 'race' ? `Buying starts ${start}.`
    : !values.starts_at ? 'Give it a start: only those who join before it are shuffled.'
    : values.kind === 'raffle' ? `${joining} Entries close, and the winners are drawn, ${start}.`
    : `${joining} Places are drawn ${start}.${values.closes_at ? ` Joining closes ${at(values.closes_at, '')}.` : ''}`;
  return `${beginning} It ends ${at(values.ends_at, 'only when you end it')}.`;
}

/** @type {(sale: any) => HTMLElement} */
function setupForm(sale) {
  /** The draft that saving replaces. */
  let savedId = sale.id;
  const [ofLine, ofCheckout, inWords] = [h('div', { class: 'stack' }), h('div', { class: 'stack' }), h('p', { class: 'note', role: 'status' })];
  /** @type {(name: string) => HTMLInputElement} */
  const input = (name) => /** @type {HTMLInputElement} */ (page.elements.namedItem(name));
  const products = productsEditor(sale.items, () => ({ currency: input('currency').value, startsAt: instant(input('starts_at').value) }));
  const steps = [
    card('1. The drop', h('fieldset', {},
      field('Name, as shoppers see it', 'name', { value: sale.name }),
      field('Id, as in its address', 'id', { value: sale.id }),
      field('Currency', 'currency', { value: sale.currency, maxlength: 3 }))),
    card('2. What it sells', products.element),
    card('3. Who gets it, and when', h('div', { class: 'stack' },
      options('How winners are chosen', 'kind', KINDS, kindOf(sale)), timeFields({ ...sale, starts_at: ifAhead(sale.starts_at) }), ofLine, inWords, accessField(sale))),
    card('4. Who takes the money', h('div', { class: 'stack' }, options('Where winners pay', 'checkout', CHECKOUTS, sale.checkout), ofCheckout)),
    h('p', { class: 'muted' }, 'Only admins see a draft. You can preview it and change everything before you publish it.'),
  ];
  const page = form(steps, 'Save as a draft', async (values) => {
    if (values.kind !== 'race' && !values.starts_at) throw new Error(schedule(values));
    const items = products.read();
    const draft = { id: values.id, currency: values.currency, draft: true, checkout: values.checkout, line: lineValues(values), items, ...saleValues(values) };
    savedId = (await (savedId ? api('PUT', path`/admin/sales/${savedId}`, draft) : api('POST', '/admin/sales', draft))).id;
    if (products.file.isChosen()) await products.file.addTo(path`/admin/sales/${savedId}`);
    location.hash = path`/sales/${savedId}`;
  });

  const values = () => /** @type {Record<string, string>} */ (Object.fromEntries(new FormData(page)));
  const showChoices = () => {
    const now = values();
    ofLine.hidden = now.kind === 'race';
    /** @type {HTMLElement} */ (input('closes_at').parentElement).hidden = now.kind === 'raffle';
    fill(inWords, schedule(now));
  };
  let idFollowsName = !sale.id;
  page.addEventListener('input', ({ target }) => {
    const { name, value } = /** @type {HTMLInputElement} */ (target);
    if (name === 'id') idFollowsName = false;
    if (name === 'name' && idFollowsName) input('id').value = idFrom(value);
    if (name === 'checkout') fill(ofCheckout, checkoutFields({ ...NEW_SALE, ...values(), checkout: value, checkout_url: '' }));
    showChoices();
  });
  for (const name of ['currency', 'starts_at']) input(name).addEventListener('change', products.file.readAgain);
  fill(ofLine, lineFields({ ...NEW_LINE, ...sale.line, closes_at: kindOf(sale) === 'line' ? sale.line.closes_at : null }));
  fill(ofCheckout, checkoutFields(sale));
  showChoices();
  return page;
}

/** @type {(id: string) => HTMLElement[]} */
export const setupPage = (id) => [
  h('h1', {}, id ? 'Change the draft' : 'Set up a drop'),
  loading(async () => {
    const sale = id ? await api('GET', path`/admin/sales/${id}`) : NEW_SALE;
    if (id && !sale.draft) throw new Error('This sale is published. Edit it on its own page.');
    return setupForm(sale);
  }),
];
