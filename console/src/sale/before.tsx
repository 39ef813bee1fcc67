// What a sale's page leads with until it starts: its start, the snippet that embeds it, its readiness, and a draft's preview.
import { h, type VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';

import { type Read, useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import { adminToken } from '../api/session.js';
import type { Sale, Schemas } from '../api/types.js';
import { Button } from '../ui/button.js';
import { hasPassed, when, words, ZONE } from '../ui/format.js';
import { Badge, Card, Facts, type Tone } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { ofSale } from './data.js';

const PREVIEWS_AT_ONCE = 12;
/** The check may ask the payment provider. */
const READINESS_POLL_SECONDS = 15;
const TONES: Record<Schemas['CheckResult'], Tone> = { ok: 'good', warning: 'warn', failed: 'bad' };
const CHECKS: Record<string, string> = { sale: 'The sale', provider: 'Payments', wait: "The last winner's wait" };
const CHECK_COLUMNS: Columns<Schemas['ReadinessCheck']> = {
  Check: ({ check }) => CHECKS[check] ?? words(check).replace(/^./, (first) => first.toUpperCase()),
  Result: ({ result }) => <Badge tone={TONES[result]}>{result}</Badge>,
  Detail: ({ detail }) => detail,
};

export function useReadiness(id: string): Read<Schemas['Readiness']> {
  return useRead(['readiness', id], () => bodyOf(api.GET('/admin/sales/{sale}/readiness', ofSale(id))), { seconds: READINESS_POLL_SECONDS });
}

function StartCard({ sale: { starts_at: start, ends_at: end, line, time_zone: zone } }: { sale: Sale }): VNode {
  const isAhead = !hasPassed(start);
  return (
    <Card title="Starts">
      <p class="figure">{isAhead ? when(start) : 'When it is published'}</p>
      <Facts of={{
        'Your zone': ZONE,
        [`In ${zone}`]: isAhead && zone !== null && when(start, zone),
        'In UTC': isAhead && when(start, 'UTC'),
        'Joining opens': line !== null && when(line.opens_at),
        'Joining closes': line !== null && (line.closes_at ? when(line.closes_at) : 'At the end'),
        Ends: end ? when(end) : 'When you end it',
      }} />
    </Card>
  );
}

function snippetOf({ id, items, line }: Sale): string {
  const escaped = (text: string): string => text.replace(/[&"<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  const shared = `sign-in-url="/sign-in"${line?.turnstile ? ' turnstile-sitekey="YOUR-SITE-KEY"' : ''}`;
  return [
    `<script src="${location.origin}/assets/drop.js"></script>`,
    ...items.map(({ sku }) => `<doorbuster-drop sale="${id}" sku="${escaped(sku)}" ${shared}></doorbuster-drop>`),
    '<script>',
    "  for (const drop of document.querySelectorAll('doorbuster-drop'))",
    "    drop.getToken = () => fetch('/drop-token').then((answer) => (answer.ok ? answer.text() : null));",
    '</script>',
  ].join('\n');
}

function SnippetCard({ sale }: { sale: Sale }): VNode {
  const snippet = useMemo(() => snippetOf(sale), [sale]);
  return (
    <Card title="On the shop's page">
      {/* Unlike a block of text, this lays out only the lines that are in view. */}
      <textarea class="note snippet" aria-label="The snippet" readOnly wrap="off" rows={Math.min(sale.items.length + 6, 12)} value={snippet} />
      <p class="muted">/drop-token is the shop's own route that signs a token for its customer, and /sign-in is where a visitor signs in. The shop's origin must be in CORS_ORIGINS.</p>
      {/* Browsers offer the clipboard only over HTTPS and on this machine. */}
      {isSecureContext && <Button isHarmless onPress={() => void navigator.clipboard.writeText(snippet).then(() => toast('Copied.'), () => toast('The browser did not allow it.'))}>Copy the snippet</Button>}
    </Card>
  );
}

function ReadinessCard({ id }: { id: string }): VNode {
  return (
    <Card title="Readiness">
      <Loaded read={useReadiness(id)}>
        {({ ready, checks }) => <><div class="row">{ready ? <Badge tone="good">Ready</Badge> : <Badge tone="bad">Not ready</Badge>}</div><Table rows={checks} columns={CHECK_COLUMNS} /></>}
      </Loaded>
    </Card>
  );
}

function PreviewCard({ sale: { id, items } }: { sale: Sale }): VNode {
  const [most, setMost] = useState(PREVIEWS_AT_ONCE);
  return (
    <Card title="As shoppers will see it">
      {/* It is inert, so that an admin cannot buy or join by it once somebody else has published the sale. */}
      <div class="drops" inert>{items.slice(0, most).map(({ sku }) => h('doorbuster-drop', { key: sku, sale: id, sku, getToken: adminToken }))}</div>
      {items.length > most && <p class="row">Showing {most.toLocaleString()} of {items.length.toLocaleString()} products.<Button isHarmless onPress={() => setMost(most + PREVIEWS_AT_ONCE)}>Preview more</Button></p>}
    </Card>
  );
}

export function BeforeTheStart({ sale }: { sale: Sale }): VNode {
  return (
    <>
      <div class="grid"><StartCard sale={sale} /><SnippetCard sale={sale} /></div>
      <ReadinessCard id={sale.id} />
      {sale.draft && sale.items.length > 0 && <PreviewCard sale={sale} />}
    </>
  );
}
