export const OPTIONS = Symbol('DOORBUSTER_OPTIONS');
export const LOG_CONTEXT = 'DoorbusterPlugin';

export interface DoorbusterOptions {
  /** The gateway's address, as this server reaches it. */
  gateway: string;
  /** The gateway's JWT_SECRET. */
  jwtSecret: string;
  /**
   * How long a hold is made to last before each payment. It must cover the slowest payment and an outage after it, and
   * stay well under the sale's `max_hold_seconds`. Defaults to 600.
   */
  paymentSeconds?: number;
  /** How often confirms that have failed are tried again. Defaults to 5. */
  retrySeconds?: number;
}
