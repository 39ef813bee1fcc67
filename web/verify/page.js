// The page on which a shopper checks a draw. Its address can fill the form: /verify#sale=…&sku=…&ticket=…&commitment=…&round=…
import { brand, card, facts, field, fill, form, h, mount, reason, when } from '../dom.js';
import { checkDraw, checkTurns, ticketsOf } from './check.js';

/** @typedef {import('./check.js').Result} Result */
/** @typedef {import('./check.js').Noted} Noted */

const TIMEOUT_MS = 60_000;
const RETRY_MS = 5_000;

class NoAnswer extends Error {}

/** @type {Record<string, string>} */
const WHY_PASSED_OVER = {
  variant_taken: 'No unit of your size was free.',
  absent: 'Your page was not open when your turn came.',
  withdrew: 'You withdrew.',
  removed: 'The shop removed you from the sale.',
  changed_variant: 'You wanted another size at the time.',
};

/** @type {(text: string) => number | undefined} */
const numberIn = (text) => (text ? Number(text) : undefined);

/** @type {(text: string) => Result | undefined} */
function resultIn(text) {
  try {
    const result = JSON.parse(text);
    return typeof result.commitment === 'string' ? result : undefined;
  } catch {
    return undefined;
  }
}

/** @type {(values: Record<string, string>, file: FormDataEntryValue | null) => Promise<Result>} */
async function readResult({ sale, sku, commitment }, file) {
  if (file instanceof File && file.name) {
    return resultIn(await file.text()) ?? Promise.reject(new Error(`${file.name} is not a saved result. Choose the JSON file that the shop's …/draw/result gave.`));
  }
  const [saleName, skuName, shown] = [sale, sku, commitment].map((text) => encodeURIComponent(text.trim()));
  const address = `/sales/${saleName}/items/${skuName}/draw/result${shown && `?commitment=${shown}`}`;
  const answer = await fetch(address, { cache: 'no-cache', signal: AbortSignal.timeout(TIMEOUT_MS) }).then((response) => response.json()).catch(() => null);
  if (!answer || answer.retryable) throw new NoAnswer('The shop does not answer. This page keeps trying.');
  if (answer.code) throw new Error(`The shop says: ${answer.detail}.`);
  return answer;
}

/** @type {(result: Result, noted: Noted) => HTMLElement} */
function beforeTheDraw({ commitment, beacon, entrants }, noted) {
  const differs = noted.commitment && noted.commitment.toLowerCase() !== commitment && "The shop's commitment is not the one that you noted. It has changed its seed, and the draw will not check out against yours.";
  const hasMoved = noted.round !== undefined && noted.round !== beacon?.round && 'The round is not the one that you noted. The shop may have moved the start.';
  return card('The draw has not been made yet',
    [differs, hasMoved].map((warning) => warning && h('p', { class: 'bad' }, warning)),
    h('p', {}, 'Write these down, or keep this link, and check again afterwards.'),
    facts({ Commitment: h('code', {}, commitment), 'drand round': beacon?.round ?? 'None', Entrants: entrants?.toLocaleString() ?? 'Counted at the start' }));
}

/** @type {(result: Result, rank: number, ticket: number) => HTMLElement} */
function ofTicket({ turns, passed_over: passedOver, entrants, interventions }, rank, ticket) {
  const done = (interventions ?? []).filter((each) => each.ticket === ticket).map(({ kind, at }) => `${kind === 'removed' ? 'Removed it' : 'Admitted it'} on ${when(at)}`);
  const turn = turns?.findIndex((each) => each.ticket === ticket) ?? -1;
  const group = passedOver?.find(({ tickets }) => tickets.includes(ticket));
  const wasDrawn = ticket < (entrants ?? 0);
  // The result says nothing of how many joined after the draw, so such a ticket is known only by what became of it.
  if (!wasDrawn && turn < 0 && !group && done.length === 0) {
    const drawn = entrants ? `The draw had the tickets 0 to ${entrants - 1}.` : 'The draw had no tickets.';
    return card(`Ticket ${ticket} is not in this result`, h('p', { class: 'warn' }, `${drawn} Check the number. If you joined after the draw, you stand behind those, and show up here with your turn.`));
  }
  const hasVariants = turns?.length ? turns.some(({ variant }) => variant) : true;
  return card(`Ticket ${ticket}`, facts({
    Rank: `${(rank + 1).toLocaleString()}${wasDrawn ? '' : ', as it joined after the draw'}`,
    Turn: turns && (turn < 0 ? 'None so far' : `Number ${(turn + 1).toLocaleString()}, on ${when(turns[turn].at)}`),
    'Passed over': turns && (group ? WHY_PASSED_OVER[group.reason] : `No. Nobody of a later rank went first${interventions?.some(({ kind }) => kind === 'admitted') ? ', except those whom the shop admitted' : ''}.`),
    ...(done.length > 0 && { 'The shop': done.join('. ') }),
  }), hasVariants && h('p', { class: 'muted' }, "The rank is among all entrants. Where there are sizes, your place on the shop's page counts only those who want yours, so it can be a lower number."));
}

/** @type {(result: Result, noted: Noted, ticket?: number) => (HTMLElement | false)[]} */
function verdict(result, noted, ticket) {
  const drawn = checkDraw(result, noted);
  checkTurns(result, drawn);
  const { beacon, entrants, turns } = result;
  const randomness = beacon?.signature ? `drand's round ${beacon.round}, the first after the start on ${when(beacon.starts_at)}` : "The shop's seed alone";
  const [removed, admitted] = [ticketsOf(result, 'removed').size, ticketsOf(result, 'admitted').size];
  const checked = facts({
    Entrants: entrants?.toLocaleString(),
    Randomness: randomness,
    Turns: turns ? `${turns.length.toLocaleString()}, all in order${admitted > 0 ? ' but for those admitted' : ''}` : 'Not published',
    'Removed by the shop': removed.toLocaleString(),
    'Admitted by the shop': admitted.toLocaleString(),
  });
  const steppedIn = removed + admitted > 0 && h('p', { class: 'warn' }, 'The shop has stepped in: it removed entrants, or admitted them out of order. Its reasons are not published.');
  const warning = beacon?.skipped && h('p', { class: 'warn' }, 'The shop promised public randomness, and then drew without it. It could have known the order.');
  const unchecked = !turns && h('p', { class: 'warn' }, 'The turns are not published, so only the ranks could be checked.');
  return [h('section', { class: 'card' }, h('h2', { class: 'good' }, 'The draw checks out'), warning, steppedIn, unchecked, checked), ticket !== undefined && ofTicket(result, drawn.rank(ticket), ticket)];
}

/** @type {(result: Result, values: Record<string, string>) => HTMLElement | (HTMLElement | false)[]} */
function judge(result, values) {
  const noted = { sale: values.sale.trim(), sku: values.sku.trim(), commitment: values.commitment.trim() || undefined, round: numberIn(values.round), entrants: numberIn(values.entrants) };
  try {
    return result.seed === null ? beforeTheDraw(result, noted) : verdict(result, noted, numberIn(values.ticket));
  } catch (error) {
    const why = error instanceof TypeError ? 'The result is not in the form that Doorbuster publishes.' : reason(error);
    return h('section', { class: 'card' }, h('h2', { class: 'bad' }, 'The draw does not check out'), h('p', {}, why));
  }
}

/** Makes the page anew from its address. */
function show() {
  const given = new URLSearchParams(location.hash.slice(1));
  const outcome = h('div', { class: 'stack', role: 'status', tabindex: -1 });
  let [retry, isRetry] = [0, false];
  /** @type {(label: string, name: string, type?: string) => HTMLElement} */
  const optional = (label, name, type = 'text') => field(label, name, { type, required: false, value: given.get(name), min: type === 'number' && 0 });
  const questions = form([
    h('fieldset', {}, field('Sale', 'sale', { value: given.get('sale') }), field('Item', 'sku', { value: given.get('sku') }), optional('Your ticket', 'ticket', 'number')),
    optional('The commitment that you noted', 'commitment'),
    h('fieldset', {}, optional('The round that you noted', 'round', 'number'), optional('The entrants that you noted', 'entrants', 'number')),
    optional("A saved result, in place of the shop's", 'file', 'file'),
  ], 'Check', async (values, data) => {
    const wasAsked = !isRetry;
    isRetry = false;
    clearTimeout(retry);
    if (wasAsked) fill(outcome, h('p', { class: 'loading' }, 'Checking…'));
    try {
      fill(outcome, judge(await readResult(values, data.get('file')), values));
    } catch (error) {
      fill(outcome, h('p', { class: 'card bad' }, reason(error)));
      if (error instanceof NoAnswer) retry = setTimeout(() => (isRetry = questions.isConnected) && questions.requestSubmit(), RETRY_MS);
    }
    if (!wasAsked) return;
    // On a phone the button is a screen below it.
    outcome.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  const limits = card('What this cannot show', h('p', {},
    "The check runs in your browser. It cannot show that the entrants are different people, or that the shop's reasons for passing someone over are true. ",
    'This page comes from the shop too: for a check that does not, run ', h('code', {}, 'doorbuster verify-draw'), '.'));
  mount(h('header', {}, brand('Doorbuster')), h('main', {}, h('h1', {}, 'Check a draw'), outcome, card('', questions), limits));
  if (given.has('sale')) questions.requestSubmit();
}

addEventListener('hashchange', show);
show();
