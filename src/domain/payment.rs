//! An order's payment and its refund.

use serde::{Deserialize, Serialize};

/// Where a payment stands. Postgres works it out, in `payment_state` of `migrations/0006_payment_state.sql`.
///
/// The hold's clock runs while the next move is the shopper's, the bank's or an admin's, and not while it is ours.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum PaymentState {
    /// The buyer has yet to name a payment method.
    AwaitingMethod,
    /// It waits for a worker.
    Queued,
    /// A worker is at it, or will try again, or the provider is still processing it.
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
    /// The provider has taken the money, whatever has become of the order or a refund since.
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
    pub payment_method: Option<String>,
    /// The order was bought without a payment method.
    pub pay_later: bool,
    pub customer: Option<String>,
    /// The provider's id for it.
    pub intent_id: Option<String>,
    /// Rises each time that a worker takes the lease, and fences off the worker before.
    pub lease_token: i32,
    /// How many have failed.
    pub attempts: i32,
    /// Part of the provider's idempotency keys. Only an admin's replay or a new refund raises it.
    pub generation: i32,
    pub refund_status: Option<RefundStatus>,
    pub refund_id: Option<String>,
    /// Whether the units go back on sale when the refund succeeds.
    pub refund_restock: bool,
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, sqlx::Type, schemars::JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum RefundStatus {
    Pending,
    Succeeded,
    Failed,
}

/// What the provider says of a refund.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RefundReport {
    /// `None` if the provider refused to create one.
    pub id: Option<String>,
    pub status: RefundStatus,
    pub failure: Option<String>,
}
