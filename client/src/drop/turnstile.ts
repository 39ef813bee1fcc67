// Cloudflare's challenge, for a line that asks for one.
import { h, loadScript } from './dom.js';
import { Explained } from './notices.js';

const TURNSTILE_JS = 'https://challenges.cloudflare.com/turnstile/v0/api.js?render=explicit';

interface Turnstile {
  render(container: HTMLElement, options: { sitekey: string; callback: (token: string) => void; 'error-callback': () => void }): string;
  remove(widget: string): void;
}

/** Shows the widget inside `host` until it has given a token. */
export async function turnstileToken(host: HTMLElement, sitekey: string | null): Promise<string> {
  const page = window as { turnstile?: Turnstile };
  const container = host.appendChild(h('div', { slot: 'challenge' }));
  let widget: string | undefined;
  try {
    if (!sitekey) throw new Error('This line has a challenge, so <doorbuster-drop> needs a turnstile-sitekey.');
    if (!page.turnstile) await loadScript(TURNSTILE_JS);
    return await new Promise<string>((callback, reject) => {
      widget = page.turnstile?.render(container, { sitekey, callback, 'error-callback': () => reject(new Error('The challenge failed.')) });
      if (!widget) reject(new Error('Turnstile did not load.'));
    });
  } catch (error) {
    console.error(error);
    throw new Explained((words) => words.say('challengeFailed'));
  } finally {
    if (widget) page.turnstile?.remove(widget);
    container.remove();
  }
}
