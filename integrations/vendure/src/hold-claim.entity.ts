import { type DeepPartial, EntityId, type ID, VendureEntity } from '@vendure/core';
import { Column, Entity, Index } from 'typeorm';

/** `paid` waits to be confirmed. `lost` was paid for, and Doorbuster refused it. */
export type ClaimState = 'paying' | 'paid' | 'confirmed' | 'lost';

/** The one order that may pay for a hold. It is also the note that a confirm is owed, which outlasts a restart. */
@Entity()
export class DoorbusterHoldClaim extends VendureEntity {
  constructor(input?: DeepPartial<DoorbusterHoldClaim>) {
    super(input);
  }

  @Column('varchar', { unique: true })
  holdId!: string;

  @Index()
  @EntityId()
  orderId!: ID;

  /** The order's code. */
  @Column('varchar')
  reference!: string;

  @Index()
  @Column('varchar')
  state!: ClaimState;
}
