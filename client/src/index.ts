// For browsers.
export { Guest, type GuestOptions } from './guest.js';
export { type CallOptions, isRefusal, Refused, Unanswered } from './http.js';
export { type BuyOptions, isOpen, type JoinOptions, Shopper, type ShopperOptions, SignedOut } from './shopper.js';
export type { components, operations, paths } from './schema.js';
export type * from './types.js';
