// A sale's presale codes.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { usePagedRead, useRead } from '../api/cache.js';
import { api, bodyOf, fileBody, slowApi } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { EarlierAttempt, useSafeRepeat } from '../forms/earlier-attempt.js';
import { Checkbox, Choice, FileField, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { readCount } from '../forms/numbers.js';
import { useForm } from '../forms/state.js';
import { DialogButton } from '../ui/dialog.js';
import { saveFile } from '../ui/download.js';
import { counted, sentence, when } from '../ui/format.js';
import { Badge, Card } from '../ui/layout.js';
import { BuyerLink } from '../ui/links.js';
import { type Columns, PagedTable } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { ofSale } from './data.js';

type Code = Schemas['PresaleCode'];

const USES = 'Buyers for each code';
const WHICH = { unused: 'Those that nobody has used', used: 'Those that are used', all: 'All' };
const USED: Record<keyof typeof WHICH, boolean | undefined> = { unused: false, used: true, all: undefined };
const POLL_SECONDS = 10;

const sayAdded = ({ codes, warnings = [] }: Schemas['AddedCodes']): void => toast([`Added ${counted(codes.length, 'code')}.`, ...warnings.map(sentence)].join(' '));

function MakeDialog({ id }: { id: string }): VNode {
  const { earlier, initial, send } = useSafeRepeat(`make codes ${id}`, { count: '', uses: '1' });
  const form = useForm(`make codes ${id}`, initial);
  const make = async (values: typeof form.values): Promise<void> => {
    const body = { count: readCount('count', values.count), uses: readCount('uses', values.uses) };
    sayAdded(await send(values, (key) => bodyOf(slowApi.POST('/admin/sales/{sale}/codes', { params: { path: { sale: id }, header: { 'Idempotency-Key': key } }, body }))));
  };
  return (
    <FormDialog title="Make codes" state={form} label="Make" onSubmit={make}>
      {earlier && <EarlierAttempt at={earlier.at}>{`Making ${earlier.values.count}`}</EarlierAttempt>}
      <TextField {...form.field('count')} field="count codes" label="How many" inputMode="numeric" />
      <TextField {...form.field('uses')} label={USES} inputMode="numeric" />
    </FormDialog>
  );
}

function ImportDialog({ id }: { id: string }): VNode {
  const { earlier, initial, send } = useSafeRepeat(`import codes ${id}`, { uses: '1', column: '' });
  const [form, [file, setFile]] = [useForm(`import codes ${id}`, initial), useState<File | undefined>(undefined)];
  const upload = async (values: typeof form.values): Promise<void> => {
    const query = { uses: readCount('uses', values.uses), column: values.column.trim() || undefined };
    if (file) sayAdded(await send(values, (key) => bodyOf(slowApi.POST('/admin/sales/{sale}/codes', { params: { path: { sale: id }, query, header: { 'Idempotency-Key': key } }, ...fileBody(file) }))));
  };
  return (
    <FormDialog title="Import codes" state={form} label="Import" onSubmit={upload} fieldByCode={{ bad_request: 'file', payload_too_large: 'file' }}>
      {earlier && <EarlierAttempt at={earlier.at}>An import</EarlierAttempt>}
      <FileField name="file" field="file body codes" label="File: a code on each line, CSV or .xlsx" value={file} onChange={setFile} />
      <TextField {...form.field('column')} label="Title of their column (empty: find it)" isOptional />
      <TextField {...form.field('uses')} label={USES} inputMode="numeric" />
    </FormDialog>
  );
}

function ExportDialog({ id }: { id: string }): VNode {
  const form = useForm<{ which: keyof typeof WHICH; link: string }>(`export codes ${id}`, { which: 'unused', link: '' });
  const download = async ({ which, link }: typeof form.values): Promise<void> => {
    const query = { used: USED[which], link: link.trim() || undefined };
    saveFile(`${id}-codes-${which}.csv`, await bodyOf(slowApi.GET('/admin/sales/{sale}/codes.csv', { params: { path: { sale: id }, query }, parseAs: 'blob' })));
  };
  return (
    <FormDialog title="Export codes" state={form} label="Download" onSubmit={download}>
      <Choice {...form.field('which')} label="Which" texts={WHICH} />
      <TextField {...form.field('link')} label="Address of the drop’s page, to give each code its link" type="url" isOptional />
      <p class="muted">Revoked codes are left out.</p>
    </FormDialog>
  );
}

function RevokeQuestion({ id, code }: { id: string; code: string }): VNode {
  return (
    <Question title={`Revoke ${code}?`} label="Revoke" onSubmit={() => api.DELETE('/admin/sales/{sale}/codes/{code}', { params: { path: { sale: id, code } } })}>
      <p>Nobody can redeem it again. Whoever is in with it stays in for up to 30 minutes, and keeps their orders.</p>
    </Question>
  );
}

function CodeList({ id }: { id: string }): VNode {
  const filter = useForm(null, { q: '', used: false });
  const query = { q: filter.values.q.trim() || undefined, used: filter.values.used || undefined };
  const codes = usePagedRead(['codes', id, query], (page) => bodyOf(api.GET('/admin/sales/{sale}/codes', { params: { path: { sale: id }, query: { ...query, ...page } } })), POLL_SECONDS);
  const columns: Columns<Code> = {
    Code: ({ code }) => <code>{code}</code>,
    Used: ({ used, uses }) => `${used.toLocaleString()} of ${uses.toLocaleString()}`,
    'First by': ({ buyers: [buyer], first_used_at: at }) => buyer && <><BuyerLink sale={id} buyer={buyer} />, {when(at)}</>,
    Change: ({ code, revoked }) => (revoked ? <Badge tone="bad">revoked</Badge> : <DialogButton label="Revoke…" name={`Revoke ${code}`}><RevokeQuestion id={id} code={code} /></DialogButton>),
  };
  return (
    <>
      <TextField {...filter.field('q')} label="Find a code by its start" type="search" isOptional />
      <Checkbox {...filter.field('used')} label="Only those that are used" />
      <PagedTable read={codes} columns={columns} keyOf={({ code }) => code} empty="No code matches." />
    </>
  );
}

/** Only for a sale by invitation, or one that has codes from when it was. */
export function CodesCard({ sale: { id, access } }: { sale: Sale }): VNode | null {
  const counts = useRead(['code counts', id], () => bodyOf(api.GET('/admin/sales/{sale}/code-counts', ofSale(id))), { seconds: POLL_SECONDS }).data;
  if (!counts || !(access || counts.codes > 0)) return null;
  return (
    <Card title="Presale codes">
      <div class="row">
        <span>{counted(counts.codes, 'code')}: {counts.used.toLocaleString()} used, {counts.revoked.toLocaleString()} revoked</span>
        <div class="row push">
          <DialogButton label="Make codes…"><MakeDialog id={id} /></DialogButton>
          <DialogButton label="Import codes…"><ImportDialog id={id} /></DialogButton>
          {counts.codes > 0 && <DialogButton label="Export codes…"><ExportDialog id={id} /></DialogButton>}
        </div>
      </div>
      {counts.codes > 0 && <CodeList id={id} />}
    </Card>
  );
}
