// Checks a published draw and its turns, as `doorbuster verify-draw` does. It shares no code with the gateway.
import { bls12_381 } from '@noble/curves/bls12-381.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js';

/** @typedef {import('../../client/src/schema.js').components['schemas']['DrawResult']} Result */
/** @typedef {{sale: string, sku: string, commitment?: string, round?: number, entrants?: number}} Noted */
/** @typedef {{rank: (ticket: number) => number, ticketAt: (rank: number) => number}} Drawn */

const MAX_ENTRANTS = 10_000_000;
const QUICKNET = {
  publicKey:
    '83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c8c4b450b6a0a6c3ac6a5776a2d1064510d1fec758c921cc22b0e17e63aaf4bcb5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a',
  domain: 'BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_',
  firstRoundSeconds: 1_692_803_367,
  periodSeconds: 3,
};

/** @type {(holds: unknown, otherwise: string) => void} */
function demand(holds, otherwise) {
  if (!holds) throw new Error(otherwise);
}

/** @type {(numbers: ArrayLike<number>) => Uint8Array} */
function bigEndian(numbers) {
  const view = new DataView(new ArrayBuffer(numbers.length * 4));
  for (let at = 0; at < numbers.length; at += 1) view.setUint32(at * 4, numbers[at]);
  return new Uint8Array(view.buffer);
}

/** @type {(seed: string, sale: string, sku: string, entrants: number) => Uint32Array} */
function shuffle(seed, sale, sku, entrants) {
  const key = sha256(utf8ToBytes(`${seed}:${sale}:${sku}:${entrants}`));
  const order = new Uint32Array(entrants).map((_, ticket) => ticket);
  let block = new DataView(new ArrayBuffer(0));
  for (let step = 0, last = entrants - 1; last > 0; step += 1, last -= 1) {
    if (step % 4 === 0) block = new DataView(sha256(concatBytes(key, bigEndian([step / 4]))).slice().buffer);
    const other = Number(block.getBigUint64((step % 4) * 8) % BigInt(last + 1));
    [order[last], order[other]] = [order[other], order[last]];
  }
  return order;
}

/** @type {(round: number, signature: string) => boolean} */
function isSignatureOf(round, signature) {
  const [scheme, message] = [bls12_381.shortSignatures, sha256(bigEndian([round / 2 ** 32, round]))];
  try {
    return /^[0-9a-f]{96}$/.test(signature) && scheme.verify(hexToBytes(signature), scheme.hash(message, QUICKNET.domain), hexToBytes(QUICKNET.publicKey));
  } catch {
    return false;
  }
}

/** @type {(beacon: NonNullable<Result['beacon']>, entrants: number) => void} */
function checkBeacon({ round, starts_at: start, signature, skipped }, entrants) {
  // `Date` drops what is finer than a millisecond.
  const seconds = Math.floor(Date.parse(start) / 1000) + (/\.\d*[1-9]/.test(start) ? 1 : 0);
  demand(round === Math.floor((seconds - QUICKNET.firstRoundSeconds) / QUICKNET.periodSeconds) + 2, 'The round is not the first after the start.');
  if (signature === null || signature === undefined) demand(skipped || entrants === 0, 'The draw lacks its round, and does not say so.');
  else demand(!skipped && isSignatureOf(round, signature), "The signature is not drand's for that round.");
}

/**
 * Repeats the draw, and throws if anything does not fit.
 * @type {(result: Result, noted: Noted) => Drawn}
 */
export function checkDraw({ sale, sku, commitment, seed, entrants, order_digest: digest, beacon }, noted) {
  if (typeof seed !== 'string' || typeof entrants !== 'number') throw new Error('The draw has not been made yet.');
  // Both go into the shuffle, so a shop that could vary them could pick among orders.
  demand(sale === noted.sale && sku === noted.sku, 'The draw is for another sale or item.');
  demand(Number.isInteger(entrants) && entrants >= 0 && entrants <= MAX_ENTRANTS, 'No line has that many entrants.');
  demand(entrants === (noted.entrants ?? entrants), 'The number of entrants is not the one that you noted.');
  demand(bytesToHex(sha256(utf8ToBytes(seed))) === (noted.commitment ?? commitment).toLowerCase(), 'The seed is not the one that was committed to.');
  demand(seed.startsWith('beacon-') === Boolean(beacon), 'The commitment and the draw disagree on whether there is a beacon.');
  demand(beacon?.round === (noted.round ?? beacon?.round), 'The round is not the one that you noted. The shop may have moved the start.');
  if (beacon) checkBeacon(beacon, entrants);

  const order = shuffle(beacon?.signature ? `${seed}:${beacon.signature}` : seed, sale, sku, entrants);
  demand(bytesToHex(sha256(bigEndian(order))) === digest, 'The published order does not follow from the seed.');
  const ranks = new Uint32Array(entrants);
  order.forEach((ticket, rank) => (ranks[ticket] = rank));
  return { rank: (ticket) => ranks[ticket] ?? ticket, ticketAt: (rank) => order[rank] ?? rank };
}

/**
 * The tickets that the shop says it has removed, or admitted. An earlier release published none.
 * @type {(result: Result, kind: 'removed' | 'admitted') => Set<number>}
 */
export function ticketsOf({ interventions }, kind) {
  return new Set((interventions ?? []).filter((done) => done.kind === kind).map(({ ticket }) => ticket));
}

/**
 * Throws unless the turns follow the ranks, except for a reason that can be true. An admitted ticket stands outside the order.
 * @type {(result: Result, drawn: Drawn) => void}
 */
export function checkTurns(result, drawn) {
  const { turns, passed_over: passedOver, auto_order: autoOrder } = result;
  const [removed, admitted] = [ticketsOf(result, 'removed'), ticketsOf(result, 'admitted')];
  /** @type {Map<number, {variant: string | null, wasOvertaken: boolean, wasOvertakenAtVariant: boolean}>} */
  const firstTurns = new Map();
  /** The latest rank that has had a turn at each variant. @type {Map<string | null, number>} */
  const latestAt = new Map();
  const served = new Set();
  let latest = 0;
  for (const { ticket, variant = null, outcome, lapse_reason: lapseReason } of turns ?? []) {
    demand(Number.isInteger(ticket) && ticket >= 0 && ticket < MAX_ENTRANTS, `No line has a ticket ${ticket}.`);
    demand(!served.has(ticket), `Ticket ${ticket} got a second turn.`);
    demand(lapseReason !== 'removed' || removed.has(ticket), `Ticket ${ticket} was removed, and that is not listed.`);
    if (outcome !== 'given_up') served.add(ticket);
    if (admitted.has(ticket)) continue;
    const [rank, latestAtVariant] = [drawn.rank(ticket), latestAt.get(variant) ?? 0];
    if (!firstTurns.has(ticket)) firstTurns.set(ticket, { variant, wasOvertaken: rank < latest, wasOvertakenAtVariant: rank < latestAtVariant });
    latestAt.set(variant, Math.max(rank, latestAtVariant));
    latest = Math.max(rank, latest);
  }

  /** @type {(reason: string, variant: string | null, ticket: number) => boolean} */
  const canBeTrue = (reason, variant, ticket) => {
    if (reason === 'absent') return !autoOrder;
    if (reason === 'withdrew') return !served.has(ticket);
    if (reason === 'removed') return removed.has(ticket);
    if (reason === 'changed_variant') return !latestAt.has(null);
    const first = firstTurns.get(ticket);
    const nobodyLaterGotIt = first ? first.variant === variant && !first.wasOvertakenAtVariant : (latestAt.get(variant) ?? -1) < drawn.rank(ticket);
    return reason === 'variant_taken' && variant !== null && !latestAt.has(null) && nobodyLaterGotIt;
  };
  const isExplained = new Uint8Array(latest);
  for (const { reason, variant = null, tickets } of passedOver ?? []) {
    tickets.filter((ticket) => canBeTrue(reason, variant, ticket)).forEach((ticket) => (isExplained[drawn.rank(ticket)] = 1));
  }
  for (let rank = 0; rank < latest; rank += 1) {
    const ticket = drawn.ticketAt(rank);
    demand(isExplained[rank] || admitted.has(ticket) || firstTurns.get(ticket)?.wasOvertaken === false, `Ticket ${ticket} was passed over for no reason that holds.`);
  }
}
