// The record of admins' changes.
import type { VNode } from 'preact';

import { usePagedRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { when } from '../ui/format.js';
import { Badge, Card, Folded } from '../ui/layout.js';
import { type Columns, PagedTable } from '../ui/table.js';
import { inWords } from './sentences.js';

const COLUMNS: Columns<Schemas['AdminAction']> = {
  When: ({ at }) => when(at),
  Who: ({ username, admin }) => username ?? admin,
  What: inWords,
  Outcome: ({ status }) => (status === null || status >= 500 ? <Badge tone="warn">Not known</Badge> : status < 300 ? <Badge tone="good">Done</Badge> : <Badge tone="bad">Refused</Badge>),
  Request: ({ method, target, body, status }) => <Folded summary="Show">{`${method} ${target}\n${body}\nAnswered: ${status ?? 'not known'}`}</Folded>,
};

/** With an `order`, only what was done to it. */
export function ActionTable({ order, empty }: { order?: string; empty: string }): VNode {
  const actions = usePagedRead(['actions', order], (page) => bodyOf(api.GET('/admin/actions', { params: { query: { ...page, order } } })));
  return <PagedTable read={actions} columns={COLUMNS} keyOf={({ id }) => id} empty={empty} />;
}

export const ActivityPage = (): VNode => <><h1>Activity</h1><Card><ActionTable empty="No admin has changed anything yet." /></Card></>;
