export { HoldLostEvent } from './events';
export { DoorbusterHoldClaim } from './hold-claim.entity';
export { REFUSALS } from './hold.service';
export type { DoorbusterOptions } from './options';
export { DoorbusterPlugin } from './plugin';
