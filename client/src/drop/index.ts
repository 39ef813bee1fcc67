// Defines <doorbuster-drop>. The gateway serves this, bundled, as /assets/drop.js.
import { DropElement } from './element.js';

export { type DropChange, DropElement } from './element.js';
export type { ScreenName } from './screen.js';
export type { Texts } from './texts.js';

declare global {
  interface HTMLElementTagNameMap {
    'doorbuster-drop': DropElement;
  }
}

if (globalThis.customElements && !customElements.get('doorbuster-drop')) customElements.define('doorbuster-drop', DropElement);
