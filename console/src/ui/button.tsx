import type { VNode } from 'preact';

import { reasonOf } from './format.js';
import { usePress } from './press.js';
import { toast } from './toast.js';

export interface ButtonProps {
  children: string;
  onPress: () => unknown;
  class?: string;
  /** Its name for a screen reader, where the text alone does not say what it acts on. */
  name?: string;
  /** Pressing it by mistake changes nothing that matters, so it works at once. */
  isHarmless?: boolean;
}

export function Button({ children, onPress, class: style, name, isHarmless }: ButtonProps): VNode {
  const press = usePress(isHarmless ? undefined : `${children} ${name}`);
  return <button type="button" class={style} aria-label={name} {...press.attributes} onClick={() => press.run(onPress, (error) => toast(reasonOf(error)))}>{children}</button>;
}
