import { type ID, type RequestContext, VendureEvent } from '@vendure/core';

/** An order has been paid, and its hold had ended and could not be taken again. Refund it, or find it another. */
export class HoldLostEvent extends VendureEvent {
  constructor(readonly orderId: ID, readonly holdId: string, readonly reason: string) {
    super();
  }
}

/** Vendure delivers it once the request's transaction has committed, and by then the line is gone unless something refused. */
export class LineRemovalEvent extends VendureEvent {
  constructor(readonly ctx: RequestContext, readonly orderId: ID, readonly lineId: ID, readonly holdId: string, readonly buyer: string) {
    super();
  }
}
