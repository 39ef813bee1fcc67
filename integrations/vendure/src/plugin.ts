import type { OnApplicationBootstrap, OnModuleDestroy } from '@nestjs/common';
import { ConfigService, EventBus, Logger, OrderStateTransitionEvent, PluginCommonModule, type Type, VendurePlugin } from '@vendure/core';

import { CartInterceptor } from './cart-interceptor';
import { ConfirmService } from './confirm.service';
import { LINE_FIELDS, VARIANT_FIELDS } from './custom-fields';
import { LineRemovalEvent } from './events';
import { DoorbusterHoldClaim } from './hold-claim.entity';
import { HoldService } from './hold.service';
import { type DoorbusterOptions, LOG_CONTEXT, OPTIONS } from './options';
import { ArrangingPaymentProcess, guardHandler } from './payment-guard';
import { TOKEN_SCHEMA, TokenResolver } from './token.resolver';

/** Adds `extra` to a list of the configuration, which Vendure may pass through a plugin more than once. */
function including<T>(list: T[], extra: T[]): T[] {
  return [...new Set([...list, ...extra])];
}

const [INTERCEPTOR, PROCESS] = [new CartInterceptor(), new ArrangingPaymentProcess()];

@VendurePlugin({
  compatibility: '^3.7.0',
  imports: [PluginCommonModule],
  entities: [DoorbusterHoldClaim],
  providers: [{ provide: OPTIONS, useFactory: (): DoorbusterOptions => DoorbusterPlugin.options }, HoldService, ConfirmService],
  shopApiExtensions: { schema: TOKEN_SCHEMA, resolvers: [TokenResolver] },
  configuration: (config) => {
    const { customFields, orderOptions } = config;
    customFields.ProductVariant = including(customFields.ProductVariant, VARIANT_FIELDS);
    customFields.OrderLine = including(customFields.OrderLine, LINE_FIELDS);
    orderOptions.orderInterceptors = including(orderOptions.orderInterceptors, [INTERCEPTOR]);
    orderOptions.process = including(orderOptions.process, [PROCESS]);
    return config;
  },
})
export class DoorbusterPlugin implements OnApplicationBootstrap, OnModuleDestroy {
  static options: DoorbusterOptions;
  private undoGuards: (() => void)[] = [];

  static init(options: DoorbusterOptions): Type<DoorbusterPlugin> {
    this.options = options;
    return DoorbusterPlugin;
  }

  constructor(private readonly config: ConfigService, private readonly eventBus: EventBus, private readonly holds: HoldService) {}

  onApplicationBootstrap(): void {
    this.undoGuards = this.config.paymentOptions.paymentMethodHandlers.map((handler) => guardHandler(handler, this.holds));
    const warn = (error: unknown): void => Logger.warn(`A hold was not released, and will run out: ${String(error)}`, LOG_CONTEXT);
    this.eventBus.ofType(LineRemovalEvent).subscribe((removal) => void this.holds.releaseIfRemoved(removal).catch(warn));
    this.eventBus.ofType(OrderStateTransitionEvent).subscribe(({ ctx, order, toState }) => {
      if (toState === 'Cancelled' && !order.orderPlacedAt) this.holds.releaseAll(ctx, order).catch(warn);
    });
  }

  onModuleDestroy(): void {
    this.undoGuards.forEach((undo) => undo());
  }
}
