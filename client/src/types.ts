// The API's types under short names. schema.ts is generated from the OpenAPI document.
import type { components } from './schema.js';

type Schemas = components['schemas'];

export type Sale = Schemas['Sale'];
export type Item = Schemas['Item'];
export type Variant = Schemas['Variant'];
export type Order = Schemas['Order'];
export type OrderDetails = Schemas['OrderDetails'];
export type LineStatus = Schemas['LineStatus'];
export type EnteredOrder = Schemas['EnteredOrder'];
export type PageConfig = Schemas['PageConfig'];
export type Problem = Schemas['Problem'];
export type BuyRequest = Schemas['Buy'];
export type CardSetup = Schemas['CardSetup'];
/** What a line with `auto_order` takes beside the variant. */
export type StandingOrder = Omit<BuyRequest, 'variant'> & Pick<Schemas['JoinLine'], 'setup_intent'>;
export type PayRequest = Schemas['Pay'];
export type RefundRequest = Schemas['Refund'];

/** Names an item. */
export interface ItemName {
  sale: string;
  sku: string;
}
