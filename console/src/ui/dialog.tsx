import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';

import { Button, type ButtonProps } from './button.js';
import { noteUpheaval, useIsSettled } from './press.js';
import { useIsSupport } from './roles.js';

/** Closes the dialog that a component stands in. */
export const CloseDialog = createContext<(() => void) | undefined>(undefined);

/** It is open for as long as it is rendered. Without `onCancel`, Escape does not close it. */
export function Dialog({ title, onCancel, children }: { title: string; onCancel?: () => void; children: ComponentChildren }): VNode {
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    return (): void => {
      // This gives the focus back to the button that opened it.
      dialog?.close();
      noteUpheaval();
    };
  }, []);
  const closed = (): void => (onCancel ? onCancel() : element.current?.showModal());
  return (
    <dialog ref={element} aria-label={title} class={useIsSettled('') ? undefined : 'settling'} onClose={({ currentTarget }) => currentTarget.isConnected && closed()}>
      <h2>{title}</h2>
      {children}
    </dialog>
  );
}

/** A button that opens the dialog that is its child. Only admins see it, unless it `isForSupport` too. */
export function DialogButton({ label, children, isForSupport, ...button }: Omit<ButtonProps, 'children' | 'onPress'> & { label: string; children: ComponentChildren; isForSupport?: boolean }): VNode | null {
  const [isOpen, setOpen] = useState(false);
  if (useIsSupport() && !isForSupport) return null;
  return (
    <>
      <Button {...button} onPress={() => setOpen(true)}>{label}</Button>
      {isOpen && <CloseDialog value={() => setOpen(false)}>{children}</CloseDialog>}
    </>
  );
}
