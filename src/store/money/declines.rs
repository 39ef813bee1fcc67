//! What becomes of an order whose card has failed.

use crate::domain::Time;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::decline::DeclineReason;
use crate::store::Store;
use crate::store::orders::lock_one;
use crate::store::orders::transition;
use crate::support::fault::Result;
use crate::support::metrics::{METRICS, TryOutcome};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AfterDecline {
    /// The order is `pending` again, and waits for another method.
    AnotherTry,
    /// It has no try or no time left, and the worker must end it.
    MustEnd,
    /// The order has changed status or passed to another worker. Nothing was stored.
    LeaseLost,
}

impl Store {
    /// Records why a try failed. With tries and time left, the order goes back to `pending` for the rest of its own
    /// hold, without any extra time that it was granted for 3-D Secure.
    pub async fn note_decline(&self, leased: &Order, reason: DeclineReason, cause: &str) -> Result<AfterDecline> {
        let mut tx = self.begin().await?;
        let still_ours = |order: &Order| {
            order.status == Status::PaymentInProgress && order.payment.lease_token == leased.payment.lease_token
        };
        let Some(order) = lock_one(&mut tx, leased.id).await?.filter(still_ours) else {
            return Ok(AfterDecline::LeaseLost);
        };
        let note = sqlx::query_as(
            "UPDATE orders SET decline_reason = $2 WHERE id = $1
             RETURNING coalesce(own_hold_ends_at, expires_at, now() + hold_left), now()",
        );
        let (hold_ends, now): (Time, Time) = note.bind(order.id).bind(reason).fetch_one(&mut *tx).await?;
        // `CardAlreadyUsed` ends the order. Otherwise someone with many accounts could keep a unit on hold while they
        // go through their cards.
        let is_last_try = order.payment.tries_left <= 1 || reason == DeclineReason::CardAlreadyUsed;
        if is_last_try || order.payment.state.is_being_ended() || hold_ends <= now {
            tx.commit().await?;
            return Ok(AfterDecline::MustEnd);
        }
        transition::apply(&mut tx, &[order.id], Status::PaymentInProgress, Status::Pending, cause).await?;
        let reopen = sqlx::query(
            "UPDATE orders SET declines = declines + 1, expires_at = $2, own_hold_ends_at = NULL, attempts = 0,
                               attempt_errors = NULL, dead = false
             WHERE id = $1",
        );
        reopen.bind(order.id).bind(hold_ends).execute(&mut *tx).await?;
        tx.commit().await?;
        METRICS.payment_tries(TryOutcome::Failed, 1);
        Ok(AfterDecline::AnotherTry)
    }
}
