import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useContext, useRef, useState } from 'preact/hooks';

import { Button } from '../ui/button.js';
import { CloseDialog, Dialog } from '../ui/dialog.js';
import { usePress } from '../ui/press.js';
import { toast } from '../ui/toast.js';
import { type ErrorHints, type Fault, FieldError, findFault } from './errors.js';
import { type FormState, useForm } from './state.js';

/** The form's error, for the control that it is about. */
export const FaultOfForm = createContext<{ field?: string; reason: string } | undefined>(undefined);

export interface FormProps<Values> extends ErrorHints {
  state: FormState<Values>;
  /** Of the button. */
  label: string;
  /** Once it has succeeded, the edits are dropped and a dialog closes. */
  onSubmit(values: Values): Promise<unknown>;
  class?: string;
  /** Sending it by mistake changes nothing, so it works at once. */
  isHarmless?: boolean;
  children?: ComponentChildren;
}

/** The browser's own checks, without its bubbles, which say nothing for a control that is out of sight. */
function checkControls(form: HTMLFormElement): void {
  const invalid = form.querySelector<HTMLInputElement>('input:invalid');
  if (invalid) throw new FieldError(invalid.dataset.field?.split(' ')[0] ?? '', invalid.validity.valueMissing && !invalid.validity.badInput ? 'must be filled in' : invalid.validationMessage);
}

export function Form<Values>({ state, label, onSubmit, class: style, isHarmless, children, ...hints }: FormProps<Values>): VNode {
  const [element, close, press] = [useRef<HTMLFormElement>(null), useContext(CloseDialog), usePress(isHarmless ? undefined : label)];
  const [fault, setFault] = useState<Fault | undefined>(undefined);
  const submit = async (form: HTMLFormElement): Promise<void> => {
    setFault(undefined);
    checkControls(form);
    await onSubmit(state.values);
    state.discard();
    close?.();
  };
  const show = (form: HTMLFormElement, error: unknown): void => {
    const found = findFault(form, error, hints);
    // Its dialog has been closed, or its page left, while it was being sent.
    if (!form.isConnected) return toast(found.message);
    setFault(found);
    found.control?.closest('details')?.setAttribute('open', '');
    found.control?.focus();
  };
  const onSubmitEvent = (event: Event): void => {
    event.preventDefault();
    const form = element.current;
    if (form) press.run(() => submit(form), (error) => show(form, error));
  };
  const cancel = (): void => {
    // What has been sent cannot be called back.
    if (press.attributes['aria-busy']) return;
    state.discard();
    close?.();
  };
  return (
    <form ref={element} class={style} noValidate onSubmit={onSubmitEvent} onInput={() => setFault(undefined)}>
      {state.isRestored && <p class="note row">This has what you typed earlier.<Button onPress={state.discard}>Start over</Button></p>}
      <FaultOfForm value={fault && { field: fault.control?.dataset.field, reason: fault.reason }}>
        <CloseDialog value={undefined}>{children}</CloseDialog>
      </FaultOfForm>
      <div class="row">
        <button class="primary" {...press.attributes}>{label}</button>
        {close && <Button onPress={cancel}>Cancel</Button>}
      </div>
      <p class="error" role="alert">{fault?.message}</p>
    </form>
  );
}

/** A form in a dialog. Escape closes it and, unlike Cancel, keeps what was typed. */
export function FormDialog<Values>({ title, ...form }: FormProps<Values> & { title: string }): VNode {
  return <Dialog title={title} onCancel={useContext(CloseDialog)}><Form {...form} /></Dialog>;
}

/** Asks before something that cannot be undone. */
export function Question(props: { title: string; label: string; onSubmit: () => Promise<unknown>; children: ComponentChildren }): VNode {
  return <FormDialog {...props} state={useForm(null, {})} />;
}
