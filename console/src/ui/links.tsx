import type { VNode } from 'preact';

import { addressOf } from '../route.js';

export const OrderLink = ({ id }: { id: string }): VNode => <a href={addressOf('orders', id)}><code>{id}</code></a>;

export const SaleLink = ({ id, children }: { id: string; children?: string }): VNode => <a href={addressOf('sales', id)}>{children ?? id}</a>;

export const BuyerLink = ({ sale, buyer }: { sale: string; buyer: string }): VNode => <a href={addressOf('buyers', buyer, { sale })}>{buyer}</a>;
