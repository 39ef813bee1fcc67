//! The state of an order's payment, with its declines, refunds and disputes.

pub mod decline;
pub mod dispute;
pub mod refund;

use self::decline::DeclineReason;
use self::dispute::DisputeStatus;
use self::refund::RefundStatus;
use super::ids::RequestKey;

/// Where a payment stands. Postgres works it out, in `payment_state` of `migrations/0006_payment_state.sql`.
///
/// The hold counts down while the payment waits for the shopper, the bank or an admin, but not while it waits for us.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum PaymentState {
    /// The buyer has yet to name a payment method, or another one after a decline.
    AwaitingMethod,
    /// It waits for a worker.
    Queued,
    /// A worker has it or will retry it, or the provider is still processing it.
    Charging,
    /// The buyer must pass their bank's check, such as 3-D Secure.
    Authenticating,
    /// Its attempts are used up. An admin may replay it until the hold ends.
    DeadLettered,
    /// The hold has run out, and no worker has looked at it since.
    HoldEnded,
    /// The buyer has cancelled, and the provider has yet to confirm that it will not charge.
    Cancelling,
    /// Its time is up, and the provider has yet to confirm that it will not charge.
    Expiring,
    /// The provider or the shop has taken the money, whatever has become of the order or a refund since.
    Paid,
    /// The order ended without money.
    Unpaid,
}

impl PaymentState {
    /// Whether a worker must cancel it at the provider rather than charge it.
    pub fn is_being_ended(self) -> bool {
        matches!(self, Self::Cancelling | Self::Expiring)
    }
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Payment {
    pub state: PaymentState,
    pub first_method: Option<String>,
    /// The methods of the tries after the first.
    pub later_methods: Vec<String>,
    /// The idempotency keys that `pay` was called with.
    pub pay_keys: Vec<RequestKey>,
    /// How many more tries may fail before the order does. A try that is running counts.
    pub tries_left: i32,
    /// Why the latest try failed.
    pub decline_reason: Option<DeclineReason>,
    /// The order was bought without a payment method.
    pub pay_later: bool,
    pub customer: Option<String>,
    /// Its card was set up for a raffle, to be charged while the buyer is away.
    pub is_off_session: bool,
    /// The provider's id of the payment intent.
    pub intent_id: Option<String>,
    /// The fencing token. It rises each time that a worker claims the order, so the previous worker's
    /// writes are refused.
    pub lease_token: i32,
    /// How many of a worker's attempts have failed.
    pub attempts: i32,
    /// Part of the provider's idempotency keys. It rises when the provider's cached answer must no longer be reused:
    /// with another try, a refusal of the account, an admin's replay or a new refund.
    pub generation: i32,
    /// The status of a pending refund, or else of the refund that changed last.
    pub refund_status: Option<RefundStatus>,
    /// Whether the units go back on sale when the whole amount has been refunded.
    pub refund_restock: bool,
    /// A worker is to read its refunds and disputes from the provider.
    pub needs_sync: bool,
    pub dispute_status: Option<DisputeStatus>,
    /// These two are the ledger's sums, in minor units. For a shop's order, the first is what the shop has recorded.
    pub amount_refunded: i64,
    pub amount_charged_back: i64,
}

impl Payment {
    /// The method of each try so far.
    pub fn methods(&self) -> impl Iterator<Item = &str> {
        self.first_method.iter().chain(&self.later_methods).map(String::as_str)
    }
}
