// Keeps a drop's products out of every cart but that of the customer who holds them.
import {
  EventBus,
  idsAreEqual,
  type Injector,
  type Order,
  type OrderInterceptor,
  type OrderLine,
  type RequestContext,
  type WillAddItemToOrderInput,
  type WillAdjustOrderLineInput,
} from '@vendure/core';

import { isInDrop } from './custom-fields';
import { LineRemovalEvent } from './events';
import { HoldService, REFUSALS } from './hold.service';

export class CartInterceptor implements OrderInterceptor {
  private holds!: HoldService;
  private eventBus!: EventBus;

  init(injector: Injector): void {
    [this.holds, this.eventBus] = [injector.get(HoldService), injector.get(EventBus)];
  }

  async willAddItemToOrder(_: RequestContext, order: Order, { productVariant, quantity, customFields }: WillAddItemToOrderInput): Promise<string | void> {
    if (!isInDrop(productVariant)) return;
    const holdId = customFields?.doorbusterHold;
    // A mixed hold is in the cart once for each of its variants.
    if (holdId && order.lines.some((line) => line.customFields.doorbusterHold === holdId && idsAreEqual(line.productVariantId, productVariant.id))) return REFUSALS.inUse;
    return this.holds.check(order, holdId, [{ productVariant, quantity }]);
  }

  async willAdjustOrderLine(ctx: RequestContext, order: Order, { orderLine, quantity, customFields }: WillAdjustOrderLineInput): Promise<string | void> {
    if (!isInDrop(orderLine.productVariant)) return;
    if (quantity === 0) return this.willRemoveItemFromOrder(ctx, order, orderLine);
    const holdId = customFields?.doorbusterHold;
    const keepsHold = holdId === undefined || holdId === orderLine.customFields.doorbusterHold;
    if (quantity !== orderLine.quantity || !keepsHold) return REFUSALS.wrongChoice;
  }

  /** Vendure has no event for a cart that is emptied, so this publishes one for every kind of removal. */
  async willRemoveItemFromOrder(ctx: RequestContext, order: Order, line: OrderLine): Promise<void> {
    const holdId = line.customFields.doorbusterHold;
    if (!holdId || !isInDrop(line.productVariant)) return;
    await this.eventBus.publish(new LineRemovalEvent(ctx, order.id, line.id, holdId, String(order.customerId)));
  }
}
