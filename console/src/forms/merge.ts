// A three-way merge of a form's values: what they were, what this admin has made of them, and what someone else has.

type Fields = Record<string, unknown>;
type Listed = Fields & { sku: string };

export interface Clash {
  /** Such as `items[1].price`. */
  path: string;
  theirs: unknown;
}

export const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null && !Array.isArray(value);

/** Products and variants are told apart by their SKU. Ours keep their order, and those that they have added come after. */
function mergeLists(base: Listed[], ours: Listed[], theirs: Listed[], path: string, clashes: Clash[]): unknown[] {
  const like = (list: Listed[], { sku }: Listed): Listed | undefined => list.find((other) => other.sku === sku.trim());
  const kept = ours.filter((one) => like(theirs, one) || !one.sku || !isSame(one, like(base, one)));
  const merged = kept.map((one, at) => (one.sku ? merge(like(base, one), one, like(theirs, one), `${path}[${at}]`, clashes) : one));
  const lacking = theirs.filter((one) => !ours.some(({ sku }) => sku.trim() === one.sku));
  // One that we have removed or renamed, and they have changed.
  if (lacking.some((one) => like(base, one) && !isSame(one, like(base, one)))) clashes.push({ path, theirs });
  return [...merged, ...lacking.filter((one) => !like(base, one))];
}

/** Where both have changed the same thing in different ways, ours is taken and `clashes` gets a note. */
export function merge(base: unknown, ours: unknown, theirs: unknown, path: string, clashes: Clash[]): unknown {
  if (isSame(ours, base)) return theirs;
  if (isSame(theirs, base) || isSame(theirs, ours)) return ours;
  if (Array.isArray(ours) && Array.isArray(theirs)) return mergeLists(Array.isArray(base) ? base : [], ours, theirs, path, clashes);
  if (isFields(ours) && isFields(theirs)) {
    return Object.fromEntries(Object.keys(ours).map((name) => [name, merge(isFields(base) ? base[name] : undefined, ours[name], theirs[name], `${path}.${name}`, clashes)]));
  }
  clashes.push({ path: theirs === undefined ? `${path}.sku` : path, theirs });
  return ours;
}
