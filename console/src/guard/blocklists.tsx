// Imported blocklists.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { once } from '../api/attempts.js';
import { useRead } from '../api/cache.js';
import { api, bodyOf, fileBody, slowApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { FileField, TextField } from '../forms/fields.js';
import { Form, Question } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { CloseDialog, DialogButton } from '../ui/dialog.js';
import { counted, sentence, when } from '../ui/format.js';
import { Card, Figure } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';

type Blocklist = Schemas['Blocklist'];

const readLists = (): Promise<Blocklist[]> => bodyOf(api.GET('/admin/blocklists')).then(({ data }) => data);

const COLUMNS: Columns<Blocklist> = {
  Name: ({ name }) => name,
  Entries: ({ entries }) => <Figure of={entries} />,
  Imported: (list) => when(list.imported_at),
  Undo: ({ name, entries }) => (
    <DialogButton label="Delete">
      <Question title={`Delete the list ${name}?`} label="Delete" onSubmit={() => once(`delete list ${name}`, {}, () => slowApi.DELETE('/admin/blocklists/{name}', { params: { path: { name } } }), 'not_found')}>
        <p>It stops blocking its {counted(entries, 'entry', 'entries')}.</p>
      </Question>
    </DialogButton>
  ),
};

function Report({ imported, skipped, skipped_count: skippedCount, warnings }: Schemas['Import']): VNode {
  return (
    <>
      <pre role="status">{[`Imported ${imported}, skipped ${skippedCount}.`, ...skipped.map(({ line, reason }) => `Line ${line}: ${reason}`)].join('\n')}</pre>
      {warnings.map((warning) => <p key={warning} class="error" role="alert">{sentence(warning)}</p>)}
    </>
  );
}

export function Blocklists(): VNode {
  const [lists, form] = [useRead(['blocklists'], readLists), useForm<{ name: string }>('blocklist', { name: '' })];
  const [file, setFile] = useState<File | undefined>(undefined);
  const [report, setReport] = useState<Schemas['Import'] | undefined>(undefined);
  const [replacing, setReplacing] = useState<Blocklist | undefined>(undefined);
  const upload = async (name: string): Promise<void> => {
    if (file) setReport(await bodyOf(slowApi.POST('/admin/blocklists/{name}', { params: { path: { name } }, ...fileBody(file) })));
    setFile(undefined);
    form.discard();
  };
  const submit = async ({ name }: typeof form.values): Promise<void> => {
    setReport(undefined);
    const present = (await readLists()).find((list) => list.name === name.trim());
    return present ? setReplacing(present) : upload(name.trim());
  };
  // The form is emptied by the upload, and not by a question that may be cancelled.
  return (
    <Card title="Blocklists">
      <Form state={{ ...form, isRestored: false, discard: () => undefined }} class="inline" label="Import" onSubmit={submit} fieldByCode={{ bad_request: 'file', payload_too_large: 'file' }}>
        <TextField {...form.field('name')} label="List name" />
        <FileField name="file" field="file body" label="File, as downloaded" value={file} onChange={setFile} />
      </Form>
      {replacing && (
        <CloseDialog value={() => setReplacing(undefined)}>
          <Question title={`Replace the list ${replacing.name}?`} label="Replace" onSubmit={() => upload(replacing.name)}>
            <p>There is a list of that name, with {counted(replacing.entries, 'entry', 'entries')}. Those that the file lacks are no longer blocked. To keep both, give this one another name.</p>
          </Question>
        </CloseDialog>
      )}
      {report && lists.data?.some(({ name }) => name === report.name) && <Report {...report} />}
      <Loaded read={lists}>{(rows) => <Table rows={rows} columns={COLUMNS} keyOf={({ name }) => name} empty="No list has been imported." />}</Loaded>
    </Card>
  );
}
