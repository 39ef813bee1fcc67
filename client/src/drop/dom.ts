// Builds and updates elements. Text only ever becomes text nodes, so nothing that a user wrote can become markup.

export function h<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes: Record<string, string> = {}, ...children: (Node | string)[]): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.append(...children);
  return element;
}

/** Hides `element` if there is no text. Text that is the same is left alone, or a screen reader would say it again. */
export function setText(element: HTMLElement, text: string | undefined): void {
  if (element.textContent !== (text ?? '')) element.textContent = text ?? '';
  element.hidden = !text;
}

const scripts = new Map<string, Promise<void>>();

/** Loads another company's script once. After a failure, the next call tries again. */
export function loadScript(src: string): Promise<void> {
  const loading = scripts.get(src) ?? new Promise<void>((resolve, reject) => {
    const script = h('script', { src });
    script.addEventListener('load', () => resolve());
    script.addEventListener('error', () => {
      scripts.delete(src);
      script.remove();
      reject(new Error(`${src} could not be loaded.`));
    });
    document.head.append(script);
  });
  scripts.set(src, loading);
  return loading;
}
