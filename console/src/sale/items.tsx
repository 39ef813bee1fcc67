// A sale's items and their variants: what is left of each, and the buttons that change them.
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';

import type { Item, Sale, Variant } from '../api/types.js';
import { DialogButton } from '../ui/dialog.js';
import { Card, Figure } from '../ui/layout.js';
import { useIsSupport } from '../ui/roles.js';
import { type Columns, LongTable } from '../ui/table.js';
import { AddFileDialog, AddItemDialog, AddVariantsDialog } from './add-items.js';
import { DeleteRowQuestion, EditRowDialog, RestockDialog } from './change-item.js';
import { keyOfRow, type Row, rowsOf, textOfRow } from './data.js';
import { ReorderDialog } from './reorder.js';
import { skuCell } from './sku.js';

function RowActions({ sale, row }: { sale: Sale; row: Row }): VNode {
  const { item, variant } = row;
  const isGroup = item.variants !== undefined && !variant;
  return (
    <div class="row">
      {(!isGroup || item.cap != null) && <DialogButton label={isGroup ? 'Change cap' : 'Restock'}><RestockDialog sale={sale} row={row} /></DialogButton>}
      <DialogButton label="Edit"><EditRowDialog sale={sale} row={row} /></DialogButton>
      {isGroup && <DialogButton label="Add variants"><AddVariantsDialog sale={sale} item={item} /></DialogButton>}
      {isGroup && (item.variants?.length ?? 0) > 1 && <DialogButton label="Reorder"><ReorderDialog sale={sale} item={item} /></DialogButton>}
      {(variant ?? item).taken === 0 && <DialogButton label="Delete"><DeleteRowQuestion sale={sale} row={row} /></DialogButton>}
    </div>
  );
}

export function ItemsCard({ sale }: { sale: Sale }): VNode {
  const rows = useMemo(() => rowsOf<Item, Variant>(sale.items), [sale.items]);
  const isSupport = useIsSupport();
  const columns: Columns<Row> = {
    SKU: skuCell,
    Name: ({ item, variant }) => (variant ?? item).name,
    Price: ({ item, variant }) => <Figure of={`${(variant ?? item).price} ${sale.currency}`} />,
    Limit: ({ item, variant }) => !variant && <Figure of={item.limit_per_buyer} />,
    Stock: ({ item, variant }) => <><Figure of={(variant ?? item).stock} />{!variant && item.cap != null && <> <Figure of={`(cap ${item.cap.toLocaleString()})`} /></>}</>,
    Remaining: ({ item, variant }) => <Figure of={(variant ?? item).remaining} />,
    ...(!isSupport && { Change: (row: Row) => <RowActions sale={sale} row={row} /> }),
  };
  return (
    <Card title="Stock and prices">
      {sale.warnings?.map((warning) => <p key={warning} class="error">{warning}</p>)}
      <LongTable rows={rows} columns={columns} keyOf={keyOfRow} textOf={textOfRow} empty="This sale has no items yet." />
      <div class="row">
        <DialogButton label="Add an item"><AddItemDialog sale={sale} /></DialogButton>
        <DialogButton label="Add from a file"><AddFileDialog sale={sale} /></DialogButton>
      </div>
    </Card>
  );
}
