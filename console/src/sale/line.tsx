// A sale's line: how it stands, and its terms.
import type { VNode } from 'preact';

import { useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Line, Sale, Schemas } from '../api/types.js';
import { FormDialog, Question } from '../forms/form.js';
import { changedFields, useForm } from '../forms/state.js';
import { DialogButton } from '../ui/dialog.js';
import { when } from '../ui/format.js';
import { Card, Facts, Figure } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, LongTable } from '../ui/table.js';
import { keyOfRow, ofSale, patchSale, type Row, rowsOf, saveEdits } from './data.js';
import { skuCell } from './sku.js';
import { LineFields, lineForApi, lineValues, withEmptyAsNow } from './terms.js';

type LineRow = Row<Schemas['LineSummary'], Schemas['VariantSummary']>;

const count = (name: Exclude<keyof Schemas['VariantSummary'], 'sku'>) => ({ item, variant }: LineRow): VNode => <Figure of={(variant ?? item)[name]} />;
const COLUMNS: Columns<LineRow> = {
  SKU: skuCell,
  Entrants: count('entrants'),
  Drawn: ({ item, variant }) => !variant && <Figure of={item.drawn ?? 'not yet'} />,
  Waiting: count('waiting'),
  'In turn': count('admitted'),
  Ordered: count('ordered'),
  Lapsed: count('lapsed'),
  Withdrawn: count('withdrawn'),
};

function SteerDialog({ id, line, zone }: { id: string; line: Line; zone: string | null }): VNode {
  const form = useForm(`steer ${id}`, lineValues(line));
  const save = (): Promise<void> => saveEdits(id, form, (sale) => lineValues(sale.line ?? line), (before, after, read) => {
    const changes = withEmptyAsNow(changedFields(lineForApi(before), lineForApi(after)));
    return patchSale(read, Object.keys(changes).length > 0 ? { line: changes } : {});
  });
  return <FormDialog title="Steer the line" state={form} label="Save" onSubmit={save}><LineFields form={form} zone={zone} /></FormDialog>;
}

function WaitingForBeacon({ id, line }: { id: string; line: Line }): VNode {
  return (
    <div class="row">
      <p class="warn">The draw is waiting for drand's round {line.beacon_round}.</p>
      <DialogButton label="Draw without drand">
        <Question title="Draw without drand?" label="Draw without it" onSubmit={() => api.POST('/admin/sales/{sale}/draw-without-beacon', ofSale(id))}>
          <p>The published draw will say so for ever, and shoppers can no longer tell that the shop did not rig it.</p>
        </Question>
      </DialogButton>
    </div>
  );
}

export function LineCard({ sale: { id, items, time_zone: zone }, line }: { sale: Sale; line: Line }): VNode {
  const lines = useRead(['lines', id], () => bodyOf(api.GET('/admin/sales/{sale}/lines', ofSale(id))), { seconds: 1 });
  return (
    <Card title="Line">
      <Facts of={{
        Joining: `${when(line.opens_at, zone)} to ${line.closes_at ? when(line.closes_at, zone) : 'the end'}`,
        Turns: `${line.turn_seconds} s each, up to ${line.admit_per_second} a second`,
        Orders: line.auto_order ? 'Placed by each turn' : 'Placed by the shopper, in their turn',
        Randomness: line.beacon ? `The seed, and drand's round ${line.beacon_round}` : 'The seed alone',
        Commitment: <code>{line.commitment}</code>,
        Result: <a href={`/verify#${new URLSearchParams({ sale: id, sku: items[0]?.sku ?? '', commitment: line.commitment })}`}>Check the draw as a shopper would</a>,
      }} />
      {lines.data?.data.some(({ awaits_beacon: waits }) => waits) && <WaitingForBeacon id={id} line={line} />}
      <Loaded read={lines}>{({ data }) => <LongTable<LineRow> rows={rowsOf(data)} columns={COLUMNS} textOf={keyOfRow} empty="The sale has no items yet." />}</Loaded>
      <DialogButton label="Steer the line"><SteerDialog id={id} zone={zone} line={line} /></DialogButton>
    </Card>
  );
}
