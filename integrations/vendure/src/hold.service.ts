// Checks, extends and releases the holds of a cart. Each check returns what to tell the customer, or nothing if all is well.
import { Inject, Injectable } from '@nestjs/common';
import { type ID, idsAreEqual, Logger, type Order, OrderLine, type RequestContext, TransactionalConnection } from '@vendure/core';
import { isRefusal, type Order as Hold, Refused, Shop } from 'doorbuster-client/server';

import { isInDrop } from './custom-fields';
import type { LineRemovalEvent } from './events';
import { DoorbusterHoldClaim } from './hold-claim.entity';
import { type DoorbusterOptions, LOG_CONTEXT, OPTIONS } from './options';

const DEFAULT_PAYMENT_SECONDS = 600;

export const REFUSALS = {
  noHold: 'This product is part of a drop, and needs your own reservation of it.',
  wrongChoice: 'Your reservation is for another size or quantity.',
  incomplete: 'Your reservation has more in it than your cart. Add the rest, or make a new reservation.',
  inUse: 'Your reservation is in a cart already.',
  ended: 'Your reservation has run out.',
  unreachable: 'Your reservation cannot be checked just now. Please try again.',
};

type Wanted = Pick<OrderLine, 'productVariant' | 'quantity'>;

@Injectable()
export class HoldService {
  readonly shop: Shop;

  constructor(@Inject(OPTIONS) private readonly options: DoorbusterOptions, private readonly connection: TransactionalConnection) {
    this.shop = new Shop(options);
  }

  /** Whether `holdId` is a running hold of the order's customer, with a line for each of `wanted`, and with `isAll` no other. */
  async check(order: Order, holdId: string | null | undefined, wanted: Wanted[], isAll = false): Promise<string | undefined> {
    if (!holdId || !order.customerId) return REFUSALS.noHold;
    try {
      const hold = await this.shop.order(holdId);
      // An id can be spelled in several ways, and each would count as a hold of its own here.
      return hold.id === holdId ? mismatch(hold, order, wanted, isAll) : REFUSALS.noHold;
    } catch (error) {
      return explain(error);
    }
  }

  /** Makes sure of every hold in the order, for this order alone, for as long as a payment may take. */
  async secure(ctx: RequestContext, order: Order): Promise<string | undefined> {
    // A further payment for an order that an admin has changed.
    if (order.orderPlacedAt) return undefined;
    const lines = await this.dropLines(ctx, order);
    for (const holdId of new Set(lines.map(holdOf))) {
      // A cart can change without an interceptor, as when two are merged, so everything is checked again.
      const refusal = (await this.check(order, holdId, lines.filter((line) => holdOf(line) === holdId), true)) ?? (await this.claim(ctx, order, holdId)) ?? (await this.extend(order, holdId));
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** The holds that the order's drop lines name. */
  async holdsOf(ctx: RequestContext, order: Pick<Order, 'id'>): Promise<string[]> {
    return [...new Set((await this.dropLines(ctx, order)).map(holdOf))];
  }

  async releaseIfRemoved({ ctx, orderId, holdId, buyer }: LineRemovalEvent): Promise<void> {
    const isStillThere = (await this.holdsOf(ctx, { id: orderId })).includes(holdId);
    if (!isStillThere) await this.release(ctx, orderId, holdId, buyer);
  }

  /** For a cart that has been cancelled before it was paid. */
  async releaseAll(ctx: RequestContext, order: Order): Promise<void> {
    for (const holdId of await this.holdsOf(ctx, order)) await this.release(ctx, order.id, holdId, String(order.customerId));
  }

  private async dropLines(ctx: RequestContext, order: Pick<Order, 'id'>): Promise<OrderLine[]> {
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

function mismatch(hold: Hold, order: Order, wanted: Wanted[], isAll: boolean): string | undefined {
  const drops = wanted.map(({ productVariant: { customFields: drop }, quantity }) => ({ ...drop, variant: drop.doorbusterVariant || null, quantity }));
  const isOwn = hold.buyer === String(order.customerId) && hold.checkout === 'shop';
  if (!isOwn || drops.some((drop) => hold.sale !== drop.doorbusterSale || hold.sku !== drop.doorbusterSku)) return REFUSALS.noHold;
  if (new Set(drops.map(({ variant }) => variant)).size < drops.length) return REFUSALS.inUse;
  if (!drops.every((drop) => hold.lines.some(({ variant, quantity }) => variant === drop.variant && quantity === drop.quantity))) return REFUSALS.wrongChoice;
  if (isAll && drops.length < hold.lines.length) return REFUSALS.incomplete;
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
