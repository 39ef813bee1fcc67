import type { VNode } from 'preact';

import type { Row } from './data.js';

/** A row's SKU. A variant's is indented under its item's. */
export const skuCell = ({ item, variant }: Row<{ sku: string }, { sku: string }>): VNode => <code class={variant && 'nested'}>{(variant ?? item).sku}</code>;
