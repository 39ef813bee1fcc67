//! Releasing a worker's lease on an order, and setting when the order is due again.

use std::time::Duration;

use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::orders::lock_one;
use crate::store::queues::dead_letters;
use crate::store::queues::dead_letters::DeadLetterKind;
use crate::store::{Store, Tx, interval};
use crate::support::fault::Result;

/// The most errors stored for one order, so that the row of one that fails for days stays bounded.
const MAX_KEPT_ERRORS: i32 = 50;

/// Why a worker releases an order, and when the order is due again.
#[derive(Debug, Clone, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Reschedule {
    /// The provider could not be asked. No attempt is used.
    Later(Duration),
    /// The provider refuses the shop's account. No attempt is used, and the next call has new idempotency keys.
    #[strum(serialize = "later")]
    AccountRefused(Duration),
    /// An attempt failed, and there will be another.
    Retry { after: Duration, error: String },
    /// The last attempt failed.
    Dead { error: String },
    /// The provider is still processing the payment, so the hold counts down. Check again after `poll`.
    Waiting { poll: Duration },
    /// Like `Waiting`, but for 3-D Secure. When the check begins, the hold is extended to at least `bank_time`, at most
    /// once for an order.
    #[strum(serialize = "waiting")]
    Authenticating { poll: Duration, bank_time: Duration },
    #[strum(serialize = "waiting")]
    RefundPending { poll: Duration },
    /// No refund is pending, so the order need not come due again.
    #[strum(serialize = "settled")]
    RefundsSettled,
}

impl Store {
    /// Releases a worker's lease. Does nothing if the order has changed status or another worker has claimed it.
    pub async fn release_payment_lease(&self, leased: &Order, reschedule: Reschedule) -> Result<()> {
        let mut tx = self.begin().await?;
        let still_ours = |order: &Order| {
            let is_same_work = order.status == leased.status || leased.payment.state == PaymentState::Paid;
            is_same_work && order.payment.lease_token == leased.payment.lease_token
        };
        let Some(order) = lock_one(&mut tx, leased.id).await?.filter(still_ours) else { return Ok(()) };
        // The buyer cancelled while we were talking to the provider.
        let is_newly_ended = order.payment.state.is_being_ended() && !leased.payment.state.is_being_ended();
        match reschedule {
            Reschedule::Later(after) => back_off(&mut tx, order.id, after).await?,
            Reschedule::AccountRefused(after) => {
                let new_keys = "UPDATE orders SET generation = generation + 1 WHERE id = $1";
                sqlx::query(new_keys).bind(order.id).execute(&mut *tx).await?;
                back_off(&mut tx, order.id, after).await?;
            }
            Reschedule::Retry { after, error } => {
                count_attempt(&mut tx, order.id, &error).await?;
                back_off(&mut tx, order.id, after).await?;
            }
            Reschedule::Dead { error } => give_up(&mut tx, &order, &error).await?,
            Reschedule::Waiting { .. } | Reschedule::Authenticating { .. } if is_newly_ended => {
                back_off(&mut tx, order.id, Duration::ZERO).await?;
            }
            Reschedule::Waiting { poll } => wait(&mut tx, &order, poll, None).await?,
            Reschedule::Authenticating { poll, bank_time } => wait(&mut tx, &order, poll, Some(bank_time)).await?,
            Reschedule::RefundPending { poll } => poll_refunds_after(&mut tx, order.id, poll).await?,
            // The order comes due again only if another pending refund has been reported meanwhile.
            Reschedule::RefundsSettled => poll_refunds_after(&mut tx, order.id, Duration::ZERO).await?,
        }
        Ok(tx.commit().await?)
    }
}

/// Backs off: the order cannot be claimed until `after` has passed, even if something else makes it due.
async fn back_off(tx: &mut Tx, id: OrderId, after: Duration) -> Result<()> {
    let wait = sqlx::query("UPDATE orders SET busy_until = now() + $2, due_at = now() + $2 WHERE id = $1");
    wait.bind(id).bind(interval(after)).execute(&mut **tx).await?;
    Ok(())
}

/// Releases the order until `poll` has passed or its hold ends. `bank_time` is set if it waits for 3-D Secure.
async fn wait(tx: &mut Tx, order: &Order, poll: Duration, bank_time: Option<Duration>) -> Result<()> {
    let being_ended = order.payment.state.is_being_ended();
    let mut hold_ends = start_hold_clock(tx, order.id).await?;
    if let Some(bank_time) = bank_time.filter(|_| !being_ended) {
        let grant = sqlx::query_scalar(
            "UPDATE orders SET bank_time_granted = true, own_hold_ends_at = expires_at, expires_at = now() + $2
             WHERE id = $1 AND NOT needs_action AND NOT bank_time_granted AND expires_at < now() + $2 RETURNING expires_at",
        );
        hold_ends = grant.bind(order.id).bind(interval(bank_time)).fetch_optional(&mut **tx).await?.or(hold_ends);
    }
    let wait = sqlx::query(
        "UPDATE orders SET needs_action = $2, busy_until = NULL, attempts = 0, due_at = least(now() + $3, $4) WHERE id = $1",
    );
    let wait = wait.bind(order.id).bind(bank_time.is_some()).bind(interval(poll));
    wait.bind(hold_ends.filter(|_| !being_ended)).execute(&mut **tx).await?;
    Ok(())
}

/// Releases a paid order. It is due again after `poll` if it has a pending refund.
async fn poll_refunds_after(tx: &mut Tx, id: OrderId, poll: Duration) -> Result<()> {
    let release = sqlx::query(
        "UPDATE orders SET needs_sync = false, busy_until = NULL, attempts = 0,
                           due_at = CASE WHEN refund_status = 'pending' THEN now() + $2 END
         WHERE id = $1",
    );
    release.bind(id).bind(interval(poll)).execute(&mut **tx).await?;
    Ok(())
}

/// Starts the countdown of what is left of a payment's hold, unless it is running, and returns when the hold ends.
/// `None` for a refund, which has no hold.
async fn start_hold_clock(tx: &mut Tx, id: OrderId) -> Result<Option<Time>> {
    let start = sqlx::query_scalar(
        "UPDATE orders SET expires_at = coalesce(expires_at, now() + hold_left)
         WHERE id = $1 AND status = 'payment_in_progress' RETURNING expires_at",
    );
    Ok(start.bind(id).fetch_optional(&mut **tx).await?.flatten())
}

async fn count_attempt(tx: &mut Tx, id: OrderId, error: &str) -> Result<serde_json::Value> {
    let count = sqlx::query_scalar(
        "UPDATE orders SET attempts = attempts + 1, attempt_errors =
            CASE WHEN jsonb_array_length(attempt_errors) >= $3 THEN attempt_errors - 0 ELSE coalesce(attempt_errors, '[]') END
            || jsonb_build_object('at', now(), 'error', $2::text)
         WHERE id = $1 RETURNING attempt_errors",
    );
    Ok(count.bind(id).bind(error).bind(MAX_KEPT_ERRORS).fetch_one(&mut **tx).await?)
}

/// Makes the order a dead letter. A payment's hold counts down again, so that its stock comes back if no admin acts.
async fn give_up(tx: &mut Tx, order: &Order, error: &str) -> Result<()> {
    let errors = count_attempt(tx, order.id, error).await?;
    let hold_ends = start_hold_clock(tx, order.id).await?;
    let stop = sqlx::query(
        "UPDATE orders SET dead = true, busy_until = NULL, due_at = CASE WHEN $2 THEN now() ELSE $3 END WHERE id = $1",
    );
    stop.bind(order.id).bind(order.payment.state.is_being_ended()).bind(hold_ends).execute(&mut **tx).await?;
    let kind = if order.status == Status::PaymentInProgress { DeadLetterKind::Payment } else { DeadLetterKind::Refund };
    dead_letters::insert(tx, kind, &order.id.to_string(), Some(order.id), None, &errors).await
}
