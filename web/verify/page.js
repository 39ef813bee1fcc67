// The page on which a shopper checks a draw. Its address can fill the form: /verify#sale=…&sku=…&ticket=…&commitment=…&round=…
import { brand, card, facts, field, fill, form, h, mount, reason, when } from '../dom.js';
import { checkDraw, checkTurns } from './check.js';

/** @typedef {import('./check.js').Result} Result */

/** @type {Record<string, string>} */
const WHY_PASSED_OVER = {
  variant_taken: 'No unit of your size was free.',
  absent: 'Your page was not open when your turn came.',
  withdrew: 'You withdrew.',
  changed_variant: 'You wanted another size at the time.',
};

/** @type {(text: string) => number | undefined} */
const numberIn = (text) => (text ? Number(text) : undefined);

/** @type {(values: Record<string, string>, file: FormDataEntryValue | null) => Promise<Result>} */
async function readResult({ sale, sku, commitment }, file) {
  if (file instanceof File && file.size > 0) return JSON.parse(await file.text());
  const [saleName, skuName, shown] = [sale, sku, commitment].map((text) => encodeURIComponent(text.trim()));
  const response = await fetch(`/sales/${saleName}/items/${skuName}/draw/result${shown && `?commitment=${shown}`}`, { cache: 'no-cache' });
  const answer = await response.json();
  if (!response.ok) throw new Error(`The shop says: ${answer.detail}.`);
  return answer;
}

/** @type {(result: Result) => HTMLElement} */
const beforeTheDraw = ({ commitment, beacon, entrants }) =>
  card('The draw has not been made yet',
    h('p', {}, 'Write these down, or keep this link, and check again afterwards.'),
    facts({ Commitment: h('code', {}, commitment), 'drand round': beacon?.round ?? 'None', Entrants: entrants?.toLocaleString() ?? 'Counted at the start' }));

/** @type {(result: Result, rank: number, ticket: number) => HTMLElement} */
function ofTicket({ turns, passed_over: passedOver, entrants }, rank, ticket) {
  const turn = turns?.findIndex((each) => each.ticket === ticket) ?? -1;
  const group = passedOver?.find(({ tickets }) => tickets.includes(ticket));
  return card(`Ticket ${ticket}`, facts({
    Rank: `${(rank + 1).toLocaleString()}${ticket < (entrants ?? 0) ? '' : ', as it joined after the draw'}`,
    Turn: turns && (turn < 0 ? 'None so far' : `Number ${(turn + 1).toLocaleString()}, on ${when(turns[turn].at)}`),
    'Passed over': turns && (group ? WHY_PASSED_OVER[group.reason] : 'No. Nobody of a later rank went first.'),
  }));
}

/** @type {(result: Result, values: Record<string, string>) => (HTMLElement | false)[]} */
function verdict(result, values) {
  const noted = { sale: values.sale.trim(), sku: values.sku.trim(), commitment: values.commitment.trim() || undefined, round: numberIn(values.round), entrants: numberIn(values.entrants) };
  const drawn = checkDraw(result, noted);
  checkTurns(result, drawn);
  const [{ beacon, entrants, turns }, ticket] = [result, numberIn(values.ticket)];
  const randomness = beacon?.signature ? `drand's round ${beacon.round}, the first after the start on ${when(beacon.starts_at)}` : "The shop's seed alone";
  const checked = facts({ Entrants: entrants?.toLocaleString(), Randomness: randomness, Turns: turns ? `${turns.length.toLocaleString()}, all in order` : 'Not published' });
  const warning = beacon?.skipped && h('p', { class: 'warn' }, 'The shop promised public randomness, and then drew without it. It could have known the order.');
  const unchecked = !turns && h('p', { class: 'warn' }, 'The turns are not published, so only the ranks could be checked.');
  return [h('section', { class: 'card' }, h('h2', { class: 'good' }, 'The draw checks out'), warning, unchecked, checked), ticket !== undefined && ofTicket(result, drawn.rank(ticket), ticket)];
}

const given = new URLSearchParams(location.hash.slice(1));
const outcome = h('div', { class: 'stack', role: 'status' });

/** @type {(label: string, name: string, type?: string) => HTMLElement} */
const optional = (label, name, type = 'text') => field(label, name, { type, required: false, value: given.get(name), min: type === 'number' && 0 });

const questions = form([
  h('fieldset', {}, field('Sale', 'sale', { value: given.get('sale') }), field('Item', 'sku', { value: given.get('sku') }), optional('Your ticket', 'ticket', 'number')),
  optional('The commitment that you noted', 'commitment'),
  h('fieldset', {}, optional('The round that you noted', 'round', 'number'), optional('The entrants that you noted', 'entrants', 'number')),
  optional("A saved result, in place of the shop's", 'file', 'file'),
], 'Check', async (values, data) => {
  fill(outcome);
  const result = await readResult(values, data.get('file'));
  try {
    fill(outcome, result.seed === null ? beforeTheDraw(result) : verdict(result, values));
  } catch (error) {
    fill(outcome, h('section', { class: 'card' }, h('h2', { class: 'bad' }, 'The draw does not check out'), h('p', {}, reason(error))));
  }
});
const limits = card('What this cannot show', h('p', {},
  "The check runs in your browser. It cannot show that the entrants are different people, or that the shop's reasons for passing someone over are true. ",
  'This page comes from the shop too: for a check that does not, run ', h('code', {}, 'doorbuster verify-draw'), '.'));
mount(h('header', {}, brand('Doorbuster')), h('main', {}, h('h1', {}, 'Check a draw'), outcome, card('', questions), limits));
if (given.has('sale')) questions.requestSubmit();
