// Times, numbers and messages as the reader writes them.

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** `zone`, unless it is empty or this browser lacks it. */
export function knownZone(zone: string | null | undefined): string | undefined {
  try {
    Intl.DateTimeFormat(undefined, { timeZone: zone || undefined });
    return zone || undefined;
  } catch {
    return undefined;
  }
}

export function when(time: string | number | null | undefined, zone?: string | null): string {
  return time ? new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long', timeZone: knownZone(zone) }) : '–';
}

export const hasPassed = (time: string | null | undefined): boolean => Boolean(time) && Date.parse(time ?? '') <= Date.now();

/** One of the API's names, such as `payment_in_progress`, in words. */
export const words = (name: string): string => name.replaceAll('_', ' ');

/** With the decimals that the API gave it. A string is formatted exactly. */
export function amount(decimal: string): string {
  return new Intl.NumberFormat(undefined, { minimumFractionDigits: decimal.split('.')[1]?.length ?? 0 }).format(decimal as `${number}`);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString()} ${count === 1 ? one : many}`;
}

/** The gateway's messages begin in lower case and have no full stop. */
export function sentence(text: string): string {
  return text.replace(/^[a-z](?=[a-z' ]* )/, (first) => first.toUpperCase()).replace(/[.?]?$/, (end) => end || '.');
}

export const reasonOf = (error: unknown): string => sentence(error instanceof Error ? error.message : String(error));
