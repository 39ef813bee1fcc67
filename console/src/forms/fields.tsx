// The controls of forms. Each takes a binding from the form's state, and shows the form's error if that is about it.
import type { ComponentChildren, VNode } from 'preact';
import { useCallback, useContext, useId, useLayoutEffect, useRef } from 'preact/hooks';

import { FaultOfForm } from './form.js';
import type { Binding } from './state.js';

export interface Labelled {
  /** What stands before a bracket, comma, colon or semicolon is its name in messages. */
  label: string;
  /** Its names in the API, between spaces. Defaults to `name`. */
  field?: string;
  name: string;
}

export interface ControlAttributes {
  name: string;
  'data-field': string;
  'data-label': string;
  'aria-invalid': boolean;
  'aria-describedby'?: string;
}

/** The attributes that let an error find a control, and that error if there is one. */
export function useControl({ label, name, field = name }: Labelled): [ControlAttributes, VNode | false] {
  const [fault, id] = [useContext(FaultOfForm), useId()];
  const isAtFault = fault?.field === field;
  const attributes = { name, 'data-field': field, 'data-label': label.split(/ \(|[,:;]/)[0] ?? '', 'aria-invalid': isAtFault, 'aria-describedby': isAtFault ? id : undefined };
  return [attributes, isAtFault && <span id={id} class="error">{fault.reason}</span>];
}

export function Field({ children, after, ...labelled }: Labelled & { children: (attributes: ControlAttributes) => VNode; after?: ComponentChildren }): VNode {
  const [attributes, error] = useControl(labelled);
  return <div class="field"><label>{labelled.label}{children(attributes)}</label>{error}{after}</div>;
}

interface TextProps extends Labelled, Binding<string> {
  isOptional?: boolean;
  type?: 'text' | 'number' | 'url' | 'search' | 'password';
  min?: number;
  max?: number;
  maxLength?: number;
  placeholder?: string;
  inputMode?: 'decimal' | 'numeric';
  autocomplete?: 'username' | 'current-password' | 'new-password';
}

export function TextField({ label, field, name, value, onChange, isOptional, type = 'text', ...input }: TextProps): VNode {
  const options = { ...input, type: type as 'text', required: !isOptional, value };
  return <Field {...{ label, field, name }}>{(attributes) => <input {...attributes} {...options} onInput={({ currentTarget }) => onChange(currentTarget.value)} />}</Field>;
}

export const NumberField = (props: TextProps): VNode => <TextField type="number" {...props} />;

export const AmountField = (props: TextProps): VNode => <TextField inputMode="decimal" {...props} />;

export function Checkbox({ value, onChange, ...labelled }: Labelled & Binding<boolean>): VNode {
  const [attributes, error] = useControl(labelled);
  return <div class="field"><label><input type="checkbox" {...attributes} checked={value} onInput={({ currentTarget }) => onChange(currentTarget.checked)} />{labelled.label}</label>{error}</div>;
}

export function Choice<T extends string>({ value, onChange, texts, ...labelled }: Labelled & Binding<T> & { texts: Record<T, string> }): VNode {
  return (
    <Field {...labelled}>
      {(attributes) => (
        <select {...attributes} value={value} onInput={({ currentTarget }) => onChange(currentTarget.value as T)}>
          {Object.entries<string>(texts).map(([option, text]) => <option key={option} value={option}>{text}</option>)}
        </select>
      )}
    </Field>
  );
}

/** Radio buttons, each with a title and what it means. */
export function Options<T extends string>({ value, onChange, texts, ...labelled }: Labelled & Binding<T> & { texts: Record<T, [title: string, meaning: string]> }): VNode {
  const [{ name, ...attributes }, error] = useControl(labelled);
  return (
    <div class="field">
      <div class="options" role="radiogroup" aria-label={labelled.label} tabIndex={-1} {...attributes}>
        {Object.entries<[string, string]>(texts).map(([option, [title, meaning]]) => (
          <label key={option}><input type="radio" name={name} value={option} checked={option === value} onInput={() => onChange(option as T)} /><span><strong>{title}</strong>{meaning}</span></label>
        ))}
      </div>
      {error}
    </div>
  );
}

export function FileField({ value, onChange, isOptional, ...labelled }: Labelled & Binding<File | undefined> & { isOptional?: boolean }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const show = useCallback((): void => {
    const chosen = new DataTransfer();
    if (value) chosen.items.add(value);
    if (input.current) input.current.files = chosen.files;
  }, [value]);
  useLayoutEffect(show, [show]);
  // It is emptied as the picker opens, since a browser says nothing when the same file is picked again after a correction.
  const events = { onClick: (): void => void (input.current && (input.current.value = '')), onCancel: show, onInput: (): void => onChange(input.current?.files?.[0]) };
  return <Field {...labelled}>{(attributes) => <input type="file" ref={input} {...attributes} {...events} required={!isOptional && !value} />}</Field>;
}
