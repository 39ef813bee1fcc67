import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf, slowApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { Button } from '../ui/button.js';
import { counted, when, words } from '../ui/format.js';
import { Badge, Card } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';

type Report = Schemas['AuditReport'];

/** Each poll runs an audit of what has changed. */
const RECENT_POLL_SECONDS = 60;
const COLUMNS: Columns<Schemas['Violation']> = { Check: ({ check }) => words(check), Subject: ({ subject }) => subject, Detail: ({ detail }) => detail };

const audit = (query: { recent?: boolean; provider?: boolean }): Promise<Report> => bodyOf(slowApi.GET('/admin/audit', { params: { query } }));

function Findings({ title, rows }: { title: string; rows: Schemas['Violation'][] }): VNode | null {
  return rows.length === 0 ? null : <div><h3>{title}</h3><Table rows={rows} columns={COLUMNS} /></div>;
}

function Outcome({ report }: { report: Report | null }): VNode {
  if (!report) return <p class="muted">Nobody has asked for this yet.</p>;
  const { violations, repaired, unmatched = [], checked_at: at, full_audit_at: fullAt } = report;
  return (
    <>
      <div class="row">
        {violations.length > 0 && <Badge tone="bad">{counted(violations.length, 'violation')}</Badge>}
        {unmatched.length > 0 && <Badge tone="bad">{`${counted(unmatched.length, 'payment')} with no order`}</Badge>}
        {violations.length + unmatched.length === 0 && <Badge tone="good">The promises hold</Badge>}
        <span class="muted">{when(at)}{fullAt !== at && `. The workers last audited everything on ${when(fullAt)}`}</span>
      </div>
      <Findings title="Violations" rows={violations} />
      <Findings title="Payments with no order" rows={unmatched} />
      {unmatched.length > 0 && <p class="muted">This database has lost their orders in a restore or a failover, unless another installation shares the provider's account. Refund each there, or ship it by hand.</p>}
      <Findings title="Repaired" rows={repaired} />
    </>
  );
}

export function AuditPage(): VNode {
  const recent = useRead(['recent audit'], () => audit({ recent: true }), { seconds: RECENT_POLL_SECONDS });
  const last = useRead(['last audits'], () => bodyOf(api.GET('/admin/audit/last')));
  return (
    <>
      <h1>Audit</h1>
      <Card title="Compared with the provider">
        <Loaded read={last}>{({ provider }) => <Outcome report={provider} />}</Loaded>
        <Button onPress={() => audit({ provider: true })}>Compare with the provider</Button>
      </Card>
      <Card title="Everything">
        <Loaded read={last}>{({ full }) => <Outcome report={full} />}</Loaded>
        <Button onPress={() => audit({})}>Audit everything</Button>
      </Card>
      <Card title="Recent changes"><Loaded read={recent}>{(report) => <Outcome report={report} />}</Loaded></Card>
    </>
  );
}
