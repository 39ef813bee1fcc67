// The restocks that are set for a time.
import type { VNode } from 'preact';

import { once } from '../api/attempts.js';
import { api } from '../api/client.js';
import type { Sale, Schemas } from '../api/types.js';
import { Question } from '../forms/form.js';
import { DialogButton } from '../ui/dialog.js';
import { counted, when } from '../ui/format.js';
import { Card, Figure } from '../ui/layout.js';
import { useIsSupport } from '../ui/roles.js';
import { type Columns, Table } from '../ui/table.js';

type Restock = Schemas['ScheduledRestock'];

function WithdrawQuestion({ sale, restock: { id, sku, delta, at } }: { sale: Sale; restock: Restock }): VNode {
  const send = (): Promise<unknown> => api.DELETE('/admin/sales/{sale}/items/{sku}/restock/{id}', { params: { path: { sale: sale.id, sku, id: String(id) } } });
  return (
    <Question title="Withdraw this restock?" label="Withdraw" onSubmit={() => once(`withdraw restock ${id}`, {}, send, 'not_found')}>
      <p>Shoppers have been told that more is coming. {counted(delta, 'unit')} will not go on sale on {when(at, sale.time_zone)}.</p>
    </Question>
  );
}

export function RestocksToCome({ sale }: { sale: Sale }): VNode | null {
  const columns: Columns<Restock> = {
    When: ({ at }) => when(at, sale.time_zone),
    Item: ({ sku, variant }) => (variant ? `${sku}, ${variant}` : sku),
    Units: ({ delta }) => <Figure of={delta} />,
    ...(!useIsSupport() && { Change: (restock: Restock) => <DialogButton label="Withdraw…"><WithdrawQuestion sale={sale} restock={restock} /></DialogButton> }),
  };
  return sale.scheduled_restocks?.length ? <Card title="Restocks to come"><Table rows={sale.scheduled_restocks} columns={columns} keyOf={({ id }) => id} /></Card> : null;
}
