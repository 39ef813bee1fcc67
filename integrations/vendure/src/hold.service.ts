// Checks, extends and releases the holds of a cart. Each check returns what to tell the customer, or nothing if all is well.
import { Inject, Injectable } from '@nestjs/common';
import { type ID, idsAreEqual, Logger, type Order, OrderLine, type ProductVariant, type RequestContext, TransactionalConnection } from '@vendure/core';
import { isRefusal, type Order as Hold, Refused, Shop } from 'doorbuster-client/server';

import { isInDrop } from './custom-fields';
import type { LineRemovalEvent } from './events';
import { DoorbusterHoldClaim } from './hold-claim.entity';
import { type DoorbusterOptions, LOG_CONTEXT, OPTIONS } from './options';

const DEFAULT_PAYMENT_SECONDS = 600;

export const REFUSALS = {
  noHold: 'This product is part of a drop, and needs your own reservation of it.',
  wrongChoice: 'Your reservation is for another size or quantity.',
  inUse: 'Your reservation is in a cart already.',
  ended: 'Your reservation has run out.',
  unreachable: 'Your reservation cannot be checked just now. Please try again.',
};

@Injectable()
export class HoldService {
  readonly shop: Shop;

  constructor(@Inject(OPTIONS) private readonly options: DoorbusterOptions, private readonly connection: TransactionalConnection) {
    this.shop = new Shop(options);
  }

  /** Whether `holdId` is a running hold of the order's customer, for exactly this variant and quantity. */
  async check(order: Order, variant: ProductVariant, quantity: number, holdId: string | null | undefined): Promise<string | undefined> {
    if (!holdId || !order.customerId) return REFUSALS.noHold;
    try {
      const hold = await this.shop.order(holdId);
      // An id can be spelled in several ways, and each would count as a hold of its own here.
      return hold.id === holdId ? mismatch(hold, order, variant, quantity) : REFUSALS.noHold;
    } catch (error) {
      return explain(error);
    }
  }

  /** Makes sure of every hold in the order, for this order alone, for as long as a payment may take. */
  async secure(ctx: RequestContext, order: Order): Promise<string | undefined> {
    // A further payment for an order that an admin has changed.
    if (order.orderPlacedAt) return undefined;
    const lines = await this.dropLines(ctx, order);
    const holdIds = lines.map(holdOf);
    if (new Set(holdIds).size < lines.length) return REFUSALS.inUse;
    for (const [at, holdId] of holdIds.entries()) {
      // A cart can change without an interceptor, as when two are merged, so everything is checked again.
      const refusal = (await this.check(order, lines[at].productVariant, lines[at].quantity, holdId)) ?? (await this.claim(ctx, order, holdId)) ?? (await this.extend(order, holdId));
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** The holds that the order's drop lines name. */
  async holdsOf(ctx: RequestContext, order: Order): Promise<string[]> {
    return (await this.dropLines(ctx, order)).map(holdOf);
  }

  async releaseIfRemoved({ ctx, orderId, lineId, holdId, buyer }: LineRemovalEvent): Promise<void> {
    const isStillThere = await this.connection.getRepository(ctx, OrderLine).existsBy({ id: lineId });
    if (!isStillThere) await this.release(ctx, orderId, holdId, buyer);
  }

  /** For a cart that has been cancelled before it was paid. */
  async releaseAll(ctx: RequestContext, order: Order): Promise<void> {
    for (const holdId of await this.holdsOf(ctx, order)) await this.release(ctx, order.id, holdId, String(order.customerId));
  }

  private async dropLines(ctx: RequestContext, order: Order): Promise<OrderLine[]> {
    const all = await this.connection.getRepository(ctx, OrderLine).find({ where: { order: { id: order.id } }, relations: { productVariant: true } });
    return all.filter((line) => isInDrop(line.productVariant) && line.quantity > 0);
  }

  /** If this fails, the hold runs out by itself. */
  private async release(ctx: RequestContext, orderId: ID, holdId: string, buyer: string): Promise<void> {
    const claims = this.connection.getRepository(ctx, DoorbusterHoldClaim);
    const claim = await claims.findOneBy({ holdId });
    if (claim && !(idsAreEqual(claim.orderId, orderId) && claim.state === 'paying')) return;
    if ((await this.shop.order(holdId)).buyer !== buyer) return;
    await this.shop.release(holdId);
    await claims.delete({ holdId, orderId, state: 'paying' });
  }

  /** Notes the hold as this order's, so that it is confirmed once the order is paid. */
  private async claim(ctx: RequestContext, order: Order, holdId: string): Promise<string | undefined> {
    const claims = this.connection.getRepository(ctx, DoorbusterHoldClaim);
    await claims.createQueryBuilder().insert().values({ holdId, orderId: order.id, reference: order.code, state: 'paying' }).orIgnore().updateEntity(false).execute();
    return (await claims.existsBy({ holdId, orderId: order.id })) ? undefined : REFUSALS.inUse;
  }

  private extend(order: Order, holdId: string): Promise<string | undefined> {
    return this.shop.extend(holdId, this.options.paymentSeconds ?? DEFAULT_PAYMENT_SECONDS, { reference: order.code }).then(() => undefined, explain);
  }
}

function holdOf(line: OrderLine): string {
  return line.customFields.doorbusterHold ?? '';
}

function mismatch(hold: Hold, order: Order, { customFields: drop }: ProductVariant, quantity: number): string | undefined {
  const isOwn = hold.buyer === String(order.customerId) && hold.checkout === 'shop';
  if (!isOwn || hold.sale !== drop.doorbusterSale || hold.sku !== drop.doorbusterSku) return REFUSALS.noHold;
  if (hold.variant !== (drop.doorbusterVariant || null) || hold.quantity !== quantity) return REFUSALS.wrongChoice;
  return hold.status === 'pending' && Date.parse(hold.expires_at ?? '') > Date.now() ? undefined : REFUSALS.ended;
}

function explain(error: unknown): string {
  if (isRefusal(error, 'not_found')) return REFUSALS.noHold;
  if (isRefusal(error, 'invalid_state')) return REFUSALS.inUse;
  if (isRefusal(error, 'hold_limit')) Logger.warn("A sale's max_hold_seconds leave no room for paymentSeconds.", LOG_CONTEXT);
  if (error instanceof Refused && error.problem.status === 409) return REFUSALS.ended;
  Logger.error(`Doorbuster could not be asked: ${String(error)}`, LOG_CONTEXT);
  return REFUSALS.unreachable;
}
