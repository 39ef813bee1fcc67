// The API's types under short names. The client's schema.ts is generated from the OpenAPI document.
import type { components } from '../../../client/src/schema.js';

export type { paths } from '../../../client/src/schema.js';
export type { Item, Order, OrderDetails, Problem, Sale, Variant } from '../../../client/src/types.js';
export type Schemas = components['schemas'];
export type Line = Schemas['LineTerms'];
