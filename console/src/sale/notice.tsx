// The notice that every shopper's page shows.
import type { VNode } from 'preact';

import type { Sale } from '../api/types.js';
import { Field } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { changedFields, useForm } from '../forms/state.js';
import { patchSale, saveEdits } from './data.js';

const noticeOf = ({ notice }: Sale): { notice: string } => ({ notice: notice ?? '' });

export function NoticeDialog({ sale }: { sale: Sale }): VNode {
  const form = useForm(`notice ${sale.id}`, noticeOf(sale));
  const { name, value, onChange } = form.field('notice');
  const save = (): Promise<void> => saveEdits(sale.id, form, noticeOf, (before, after, read) => patchSale(read, changedFields(before, after)));
  return (
    <FormDialog title="Tell everyone" state={form} label="Save" onSubmit={save}>
      <p>Every open page shows it within ten seconds, as plain text.</p>
      <Field name={name} label="Notice (up to 500 characters; empty: none)">
        {(attributes) => <textarea rows={4} {...attributes} value={value} onInput={({ currentTarget }) => onChange(currentTarget.value)} />}
      </Field>
    </FormDialog>
  );
}

export function Notice({ sale }: { sale: Sale }): VNode | null {
  return sale.notice ? <p class="note"><strong>Shoppers are told:</strong> {sale.notice}</p> : null;
}
