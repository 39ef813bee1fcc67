// The buttons at the top of a sale's page, and their dialogs.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { once } from '../api/attempts.js';
import { api, isRefusal } from '../api/client.js';
import type { Sale } from '../api/types.js';
import { TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { changedFields, useForm } from '../forms/state.js';
import { TimeField } from '../forms/time-field.js';
import { addressOf, goTo } from '../route.js';
import { Button } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { hasPassed, reasonOf, sentence } from '../ui/format.js';
import { toast } from '../ui/toast.js';
import { ResumeQuestion, useFindings } from './after-restore.js';
import { useReadiness } from './before.js';
import { CancelDialog } from './cancellation.js';
import { createSale, ofSale, patchSale, saveEdits, type VersionedSale } from './data.js';
import { ExportDialog } from './export.js';
import { NoticeDialog } from './notice.js';
import { AccessFields, CheckoutFields, termsForApi, termValues, TimeFields, withEmptyAsNow } from './terms.js';

function EditDialog({ sale }: { sale: Sale }): VNode {
  const form = useForm(`edit ${sale.id}`, termValues(sale));
  const save = (): Promise<void> => saveEdits(sale.id, form, termValues, (before, after, read) => patchSale(read, withEmptyAsNow(changedFields(termsForApi(before), termsForApi(after)))));
  return (
    <FormDialog title="Edit the sale" state={form} label="Save" onSubmit={save}>
      <TextField {...form.field('name')} label="Name" />
      <TimeFields form={form} />
      <AccessFields form={form} />
      <CheckoutFields form={form} />
    </FormDialog>
  );
}

function CopyDialog({ sale }: { sale: Sale }): VNode {
  const form = useForm(`copy ${sale.id}`, { name: sale.name, id: '', starts_at: '' });
  const copy = async ({ name, id, starts_at: start }: typeof form.values): Promise<void> => {
    const body = { name, id: id.trim(), starts_at: start || null };
    await createSale(body.id, body, () => api.POST('/admin/sales/{sale}/copy', { ...ofSale(sale.id), body }));
    goTo(addressOf('sales', body.id));
  };
  return (
    <FormDialog title="Copy as a draft" state={form} label="Copy" onSubmit={copy}>
      <TextField {...form.field('name')} label="Name" />
      <TextField {...form.field('id')} label="Id, as in its address" />
      <TimeField {...form.field('starts_at')} label="Starts (empty: as the original)" zone={sale.time_zone} />
    </FormDialog>
  );
}

function DeleteQuestion({ sale: { id, name } }: { sale: Sale }): VNode {
  const remove = async (): Promise<void> => {
    await once(`delete ${id}`, {}, () => api.DELETE('/admin/sales/{sale}', ofSale(id)), 'not_found');
    goTo('#/sales');
  };
  return <Question title={`Delete ${name}?`} label="Delete" onSubmit={remove}><p>This cannot be undone. A sale with orders or entrants cannot be deleted.</p></Question>;
}

/** What is published is what the admin saw as they were asked. */
function PublishQuestion({ read }: { read: VersionedSale }): VNode {
  const [[seen, setSeen], { data: readiness, error }] = [useState(read), useReadiness(read.sale.id)];
  const publish = async (): Promise<void> => {
    if (!readiness && !error) throw new Error('Its readiness is still being checked.');
    await patchSale(seen, { draft: false }).catch((refusal: unknown) => {
      if (!isRefusal(refusal, 'changed_meanwhile')) throw refusal;
      setSeen(read);
      throw new Error('The draft has been changed since you opened this. Look it over, and publish again.');
    });
  };
  const doubts = error ? [`Its readiness could not be checked. ${reasonOf(error)}`] : (readiness?.checks.filter(({ result }) => result === 'failed').map(({ detail }) => sentence(detail)) ?? []);
  return (
    <Question title={`Publish ${read.sale.name}?`} label={doubts.length > 0 ? 'Publish anyway' : 'Publish'} onSubmit={publish}>
      <p>Shoppers will see its products, prices and stock. They can buy {hasPassed(read.sale.starts_at) ? 'at once' : 'from its start'}.</p>
      {doubts.length > 0 && <div class="note bad"><strong>It is not ready.</strong><ul>{doubts.map((doubt) => <li key={doubt}>{doubt}</li>)}</ul></div>}
    </Question>
  );
}

function BackToDraftQuestion({ read }: { read: VersionedSale }): VNode {
  return (
    <Question title={`Make ${read.sale.name} a draft again?`} label="Back to draft" onSubmit={() => patchSale(read, { draft: true })}>
      <p>It vanishes from shoppers' pages at once, and nobody can buy or join until it is published again.{read.sale.line && ' Its draw gets a new commitment.'} To stop it for a while, pause it instead.</p>
    </Question>
  );
}

export function SaleActions({ read }: { read: VersionedSale }): VNode {
  const { sale } = read;
  const isUntouched = sale.items.every(({ taken }) => taken === 0);
  const isRunnable = !sale.draft && !sale.cancellation;
  const asksFirst = Boolean(useFindings(sale).data?.length);
  const pauseOrResume = async (): Promise<void> => {
    await api.POST(sale.paused ? '/admin/sales/{sale}/resume' : '/admin/sales/{sale}/pause', ofSale(sale.id));
    toast(sale.paused ? 'The sale is running again.' : 'The sale is paused.');
  };
  // Each keeps its place among the children, so that a button that stays keeps its focus and its open dialog.
  return (
    <>
      {sale.draft && <a class="button" href={addressOf('setup', sale.id)}>Change</a>}
      {!sale.draft && <DialogButton label="Export orders"><ExportDialog id={sale.id} /></DialogButton>}
      {!sale.draft && <DialogButton label="Edit sale"><EditDialog sale={sale} /></DialogButton>}
      {!sale.draft && <DialogButton label="Notice"><NoticeDialog sale={sale} /></DialogButton>}
      <DialogButton label="Copy"><CopyDialog sale={sale} /></DialogButton>
      {isRunnable && isUntouched && <DialogButton label="Back to draft"><BackToDraftQuestion read={read} /></DialogButton>}
      {isUntouched && <DialogButton label="Delete"><DeleteQuestion sale={sale} /></DialogButton>}
      {isRunnable && <DialogButton label="Call off…"><CancelDialog sale={sale} /></DialogButton>}
      {sale.draft && <DialogButton label="Publish" class="primary"><PublishQuestion read={read} /></DialogButton>}
      {asksFirst && <DialogButton label="Resume…" class="primary"><ResumeQuestion sale={sale} /></DialogButton>}
      {isRunnable && !asksFirst && <Button class="primary" onPress={pauseOrResume}>{sale.paused ? 'Resume' : 'Pause'}</Button>}
    </>
  );
}
