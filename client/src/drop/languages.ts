// The element's translations, which are files of the gateway's. Each is fetched when a page first asks for it.
import type { Texts } from './texts.js';

const LANGUAGES = ['de', 'es', 'fr', 'it', 'ja', 'nl', 'pt'];
const TIMEOUT_MS = 10_000;

const loaded = new Map<string, Promise<Partial<Texts>>>();

const languageOf = (tag: string): string => tag.split(/[-_]/)[0]?.toLowerCase() ?? '';

export interface Language {
  /** The translation to use. Nothing for English. */
  translation?: string;
  /** For numbers, times and plurals. */
  locale?: string;
}

/** `wanted` is the attribute `language`, and `ofPage` the nearest `lang`. */
export function chooseLanguage(wanted: string | null, ofPage: string | undefined): Language {
  if (!wanted) return { locale: ofPage };
  const tags = wanted === 'auto' ? [ofPage ?? '', ...navigator.languages] : [wanted];
  const tag = tags.find((each) => [...LANGUAGES, 'en'].includes(languageOf(each)));
  if (!tag) return { locale: ofPage };
  const language = languageOf(tag);
  // On a page in de-CH, `de` keeps Swiss numbers.
  const locale = !/[-_]/.test(tag) && ofPage && languageOf(ofPage) === language ? ofPage : tag;
  return { translation: language === 'en' ? undefined : language, locale: locale.replace('_', '-') };
}

export function loadTranslation(gateway: string, language: string): Promise<Partial<Texts>> {
  const address = `${gateway.replace(/\/+$/, '')}/assets/drop-${language}.json`;
  const texts = loaded.get(address) ?? fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) }).then((answer) => (answer.ok ? answer.json() : Promise.reject(new Error(`${address} answered ${answer.status}.`))));
  loaded.set(address, texts);
  texts.catch(() => loaded.delete(address));
  return texts;
}
