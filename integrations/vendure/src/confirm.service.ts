// Confirms the holds of orders that have been paid, and tries again until Doorbuster has answered.
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { EventBus, Logger, OrderPlacedEvent, TransactionalConnection } from '@vendure/core';
import { Refused } from 'doorbuster-client/server';
import type { FindOptionsWhere } from 'typeorm';

import { HoldLostEvent } from './events';
import { DoorbusterHoldClaim } from './hold-claim.entity';
import { HoldService } from './hold.service';
import { type DoorbusterOptions, LOG_CONTEXT, OPTIONS } from './options';

const DEFAULT_RETRY_SECONDS = 5;
const CONFIRMS_AT_ONCE = 200;

@Injectable()
export class ConfirmService implements OnApplicationBootstrap, OnModuleDestroy {
  private timer?: NodeJS.Timeout;

  constructor(
    @Inject(OPTIONS) private readonly options: DoorbusterOptions,
    private readonly connection: TransactionalConnection,
    private readonly eventBus: EventBus,
    private readonly holds: HoldService,
  ) {}

  onApplicationBootstrap(): void {
    // A blocking handler runs in the payment's own transaction, so an order is never placed without this note.
    const notePaid = async ({ ctx, order }: OrderPlacedEvent): Promise<void> => {
      for (const holdId of await this.holds.holdsOf(ctx, order)) {
        await this.connection.getRepository(ctx, DoorbusterHoldClaim).update({ holdId, orderId: order.id, state: 'paying' }, { state: 'paid' });
      }
    };
    this.eventBus.registerBlockingEventHandler({ event: OrderPlacedEvent, id: 'doorbuster-note-paid', handler: notePaid });
    this.eventBus.ofType(OrderPlacedEvent).subscribe(({ order }) => void this.confirmPaid({ orderId: order.id }));
    // Every server and worker does this. A confirm that is sent twice changes nothing.
    this.timer = setInterval(() => void this.confirmPaid({}), (this.options.retrySeconds ?? DEFAULT_RETRY_SECONDS) * 1000).unref();
  }

  onModuleDestroy(): void {
    clearInterval(this.timer);
  }

  private async confirmPaid(where: FindOptionsWhere<DoorbusterHoldClaim>): Promise<void> {
    try {
      const paid = await this.connection.rawConnection.getRepository(DoorbusterHoldClaim).find({ where: { ...where, state: 'paid' }, order: { id: 'ASC' }, take: CONFIRMS_AT_ONCE });
      await Promise.all(paid.map((claim) => this.confirm(claim)));
    } catch (error) {
      Logger.warn(`A hold could not be confirmed, and will be tried again: ${String(error)}`, LOG_CONTEXT);
    }
  }

  private async confirm({ id, holdId, orderId, reference }: DoorbusterHoldClaim): Promise<void> {
    const claims = this.connection.rawConnection.getRepository(DoorbusterHoldClaim);
    try {
      const confirmed = await this.holds.shop.confirm(holdId, reference, { retake: true, maxTries: 1 });
      if (confirmed.id !== holdId) Logger.info(`Order ${reference} was paid after its hold ${holdId} had ended. Its units were free, and are now ${confirmed.id}.`, LOG_CONTEXT);
      await claims.update({ id }, { state: 'confirmed' });
    } catch (error) {
      // Any other refusal, such as that of a wrong secret or a paused sale, can still be mended.
      if (!(error instanceof Refused && [404, 409].includes(error.problem.status)) || error.code === 'paused') throw error;
      if (!(await claims.update({ id, state: 'paid' }, { state: 'lost' })).affected) return;
      Logger.error(`Order ${reference} has been paid, but its hold ${holdId} is lost: ${error.message}`, LOG_CONTEXT);
      await this.eventBus.publish(new HoldLostEvent(orderId, holdId, error.message));
    }
  }
}
