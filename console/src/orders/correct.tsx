// Correcting where an order goes.
import type { VNode } from 'preact';

import { api, bodyOf } from '../api/client.js';
import type { Order, Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { Field, TextField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { changedFields, useForm } from '../forms/state.js';
import { ofOrder } from './actions.js';

const ADDRESS = { line1: 'Street', line2: 'Second line', postal_code: 'Postal code', city: 'City', state: 'State', country: 'Country (two letters, such as DE)' };

type AddressPart = keyof typeof ADDRESS;
type Values = Record<AddressPart | 'name' | 'phone' | 'receipt_email' | 'metadata', string>;

const PARTS = Object.keys(ADDRESS) as AddressPart[];

function valuesOf({ shipping, receipt_email: email, metadata }: Order): Values {
  const address = Object.fromEntries(PARTS.map((part) => [part, shipping?.address[part] ?? ''])) as Record<AddressPart, string>;
  const pairs = Object.entries(metadata ?? {}).map(([name, value]) => `${name}=${value}`).join('\n');
  return { ...address, name: shipping?.name ?? '', phone: shipping?.phone ?? '', receipt_email: email ?? '', metadata: pairs };
}

function parsePair(line: string): [string, string] {
  const [name = '', ...value] = line.split('=');
  if (value.length === 0) throw new FieldError('metadata', 'must have name=value on each line');
  return [name.trim(), value.join('=').trim()];
}

/** Only the fields in which `after` differs from the order. */
function editOf(order: Order, after: Values): Schemas['DetailsEdit'] {
  const { receipt_email: email, metadata, ...ofShipping } = changedFields(valuesOf(order), after);
  const given = (name: keyof Values): string | undefined => after[name].trim() || undefined;
  const shipping = { ...order.shipping, name: after.name.trim(), phone: given('phone'), address: Object.fromEntries(PARTS.map((part) => [part, given(part)])) };
  return {
    ...(Object.keys(ofShipping).length > 0 && { shipping: [...PARTS, 'name' as const, 'phone' as const].some(given) ? shipping : null }),
    ...(email !== undefined && { receipt_email: email.trim() || null }),
    ...(metadata !== undefined && { metadata: Object.fromEntries(metadata.split('\n').filter((line) => line.trim()).map(parsePair)) }),
  };
}

export function CorrectDialog({ order }: { order: Order }): VNode {
  const form = useForm(`correct ${order.id}`, valuesOf(order));
  const save = async (): Promise<unknown> => {
    const latest = await bodyOf(api.GET('/admin/orders/{id}', ofOrder(order)));
    return api.PATCH('/admin/orders/{id}', { ...ofOrder(order), body: editOf(latest, form.mergeInto(valuesOf(latest))) });
  };
  return (
    <FormDialog title="Correct the recipient" state={form} label="Save" onSubmit={save}>
      <TextField {...form.field('name')} field="name shipping.name" label="Name" isOptional />
      {PARTS.map((part) => <TextField key={part} {...form.field(part)} field={`${part} shipping.address.${part}${part === 'line1' ? ' shipping.address' : ''}`} label={ADDRESS[part]} isOptional />)}
      <TextField {...form.field('phone')} field="phone shipping.phone" label="Phone" isOptional />
      <TextField {...form.field('receipt_email')} label="Email" isOptional />
      <Field name="metadata" label="Metadata (name=value, one on each line)">
        {(attributes) => <textarea {...attributes} rows={2} value={form.values.metadata} onInput={({ currentTarget }) => form.set({ metadata: currentTarget.value })} />}
      </Field>
    </FormDialog>
  );
}
