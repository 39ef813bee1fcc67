// Extends an order's holds before it is paid, and keeps it from being paid if one has ended.
import type { Injector, OrderProcess, OrderState, OrderTransitionData, PaymentMethodHandler } from '@vendure/core';

import { HoldService } from './hold.service';

/** For what calls no handler first: a payment that the storefront starts at the provider, and an order that costs nothing. */
export class ArrangingPaymentProcess implements OrderProcess<OrderState> {
  private holds!: HoldService;

  init(injector: Injector): void {
    this.holds = injector.get(HoldService);
  }

  async onTransitionStart(from: OrderState, to: OrderState, { ctx, order }: OrderTransitionData): Promise<string | void> {
    const isPlacedForNothing = from === 'ArrangingPayment' && ['PaymentAuthorized', 'PaymentSettled'].includes(to) && order.totalWithTax === 0;
    if (to === 'ArrangingPayment' || isPlacedForNothing) return this.holds.secure(ctx, order);
  }
}

/**
 * A customer can stay in `ArrangingPayment` for any time, and Vendure calls a handler, which may charge, before any
 * transition that could refuse. So each handler is made to extend the holds first. Returns what undoes that.
 */
export function guardHandler(handler: PaymentMethodHandler, holds: HoldService): () => void {
  const createPayment = handler.createPayment;
  handler.createPayment = async (ctx, order, amount, ...rest): ReturnType<PaymentMethodHandler['createPayment']> => {
    const errorMessage = await holds.secure(ctx, order);
    if (errorMessage) return { state: 'Error', errorMessage, amount, method: handler.code, metadata: {} };
    return createPayment.call(handler, ctx, order, amount, ...rest);
  };
  return () => void (handler.createPayment = createPayment);
}
