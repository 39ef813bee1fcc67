// The blocks and exceptions that are made one by one.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { usePagedRead, useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { Choice, TextField } from '../forms/fields.js';
import { Form } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { Button } from '../ui/button.js';
import { sentence, when } from '../ui/format.js';
import { Badge, Card } from '../ui/layout.js';
import { type Columns, PagedTable } from '../ui/table.js';
import { toast } from '../ui/toast.js';

type Kind = Schemas['EntryKind'];

const ACTIONS: Record<Kind, string> = { blocked: 'Block address', soft_blocked: 'Block for 15 minutes', unblocked: 'Unblock address', allowed: 'Always allow address', blocked_agent: 'Block user agent' };
const COLUMNS: Columns<Schemas['GuardEntry']> = {
  Entry: ({ value }) => <code>{value}</code>,
  Kind: ({ kind, overruled_by: allowed }) => <><Badge>{kind}</Badge>{allowed && <span class="warn"> No effect: {allowed} is always allowed.</span>}</>,
  Until: ({ expires_at: until }) => when(until),
  Undo: ({ kind, value }) => <Button onPress={() => api.DELETE('/admin/blocks', { params: { query: { kind, value } } })}>Remove</Button>,
};

async function apply(kind: Kind, value: string): Promise<unknown> {
  const address = { params: { path: { ip: value } } };
  switch (kind) {
    case 'blocked':
      return api.POST('/admin/block-ip/{ip}', address);
    case 'soft_blocked':
      return api.POST('/admin/soft-block-ip/{ip}', address);
    case 'allowed':
      return api.POST('/admin/allow-ip/{ip}', address);
    case 'unblocked':
      await api.DELETE('/admin/soft-block-ip/{ip}', address);
      return api.DELETE('/admin/block-ip/{ip}', address);
    case 'blocked_agent':
      return bodyOf(api.POST('/admin/block-agent', { params: { query: { user_agent: value } } })).then(({ hint }) => hint && toast(sentence(hint)));
  }
}

/** What all rules together now make of an address. */
function Verdict({ ip }: { ip: string }): VNode | null {
  const { data } = useRead(['block status', ip], () => bodyOf(api.GET('/admin/block-status/{ip}', { params: { path: { ip } } })));
  if (!data) return null;
  const verdict = data.allowed ? 'passes: the allowlist wins over every block' : data.hard_blocked ? 'is blocked' : data.soft_blocked ? 'is blocked for a while, by a row below or by failed sign-ins' : 'passes';
  return <p class="note" role="status">{data.ip} {verdict}.</p>;
}

export function Blocks(): VNode {
  const entries = usePagedRead(['blocks'], (query) => bodyOf(api.GET('/admin/blocks', { params: { query } })));
  const [last, setLast] = useState('');
  const form = useForm<{ kind: Kind; value: string }>('block', { kind: 'blocked', value: '' });
  const submit = async ({ kind, value }: typeof form.values): Promise<void> => {
    setLast('');
    await apply(kind, value.trim());
    if (kind !== 'blocked_agent') setLast(value.trim());
  };
  // The action stays as it is after each use, for the next address.
  return (
    <Card title="Blocks">
      <Form state={{ ...form, isRestored: false, discard: () => form.set({ value: '' }) }} class="inline" label="Apply" onSubmit={submit}>
        <Choice {...form.field('kind')} label="Action" texts={ACTIONS} />
        <TextField {...form.field('value')} field="value ip user_agent" label="Address, CIDR or user agent" />
      </Form>
      {last && <Verdict ip={last} />}
      <PagedTable read={entries} columns={COLUMNS} keyOf={({ kind, value }) => `${kind} ${value}`} empty="Nothing has been blocked one by one." />
    </Card>
  );
}
