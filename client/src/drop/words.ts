// Texts, money, numbers and times in the page's language.
import { type TextKey, TEXTS, type Texts } from './texts.js';

export class Words {
  readonly locale: string | undefined;

  /** `replaced` are a translation's texts and the shop's own. */
  constructor(locale: string | undefined, private readonly replaced: Partial<Texts>) {
    try {
      this.locale = Intl.getCanonicalLocales(locale)[0];
    } catch {
      // A `lang` such as en_GB is no locale, and the browser's own is used.
    }
  }

  say(key: TextKey, values: Record<string, string | number> = {}): string {
    const text = this.replaced[key] ?? TEXTS[key];
    const form = typeof text === 'string' ? text : (text[new Intl.PluralRules(this.locale).select(Number(values.count))] ?? text.other);
    return form.replace(/\{(\w+)\}/g, (whole, name: string) => {
      const value = values[name] ?? whole;
      return typeof value === 'number' ? this.number(value) : value;
    });
  }

  /** The replacement for one of the gateway's codes, or else the gateway's as a sentence. */
  explain(kind: 'refusal' | 'payment_error', code: string, message: string): string {
    return this.replaced[`${kind}_${code}`] ?? message.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, '.');
  }

  number(value: number): string {
    return value.toLocaleString(this.locale);
  }

  /** With as many decimals as the gateway gives, since browsers' tables of currencies differ from ISO's. */
  money(amount: string, currency: string, times = 1): string {
    const decimals = amount.split('.')[1]?.length ?? 0;
    return (Number(amount) * times).toLocaleString(this.locale, { style: 'currency', currency, minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  }

  time(iso: string): string {
    return new Date(iso).toLocaleString(this.locale, { weekday: 'long', day: 'numeric', month: 'long', hour: 'numeric', minute: '2-digit', timeZoneName: 'short' });
  }

  estimate(seconds: number): string {
    if (seconds < 60) return this.say('underAMinute');
    return seconds < 5_400 ? this.#inUnit(Math.round(seconds / 60), 'minute') : this.#inUnit(Math.round(seconds / 3_600), 'hour');
  }

  /** Such as 04:59, 1:04:59 or 2d 1:04:59. */
  countdown(milliseconds: number): string {
    const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
    const [days, hours] = [Math.floor(seconds / 86_400), Math.floor(seconds / 3_600) % 24];
    const twoDigits = (part: number): string => (Math.floor(part) % 60).toLocaleString(this.locale, { minimumIntegerDigits: 2 });
    const clock = `${twoDigits(seconds / 60)}:${twoDigits(seconds)}`;
    if (seconds < 3_600) return clock;
    return `${days > 0 ? `${this.#inUnit(days, 'day', 'narrow')} ` : ''}${this.number(hours)}:${clock}`;
  }

  #inUnit(value: number, unit: string, unitDisplay: 'short' | 'narrow' = 'short'): string {
    return value.toLocaleString(this.locale, { style: 'unit', unit, unitDisplay });
  }
}
