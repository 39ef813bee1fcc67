//! An admin's replay of a dead letter.

use super::money::refunds;
use super::orders::transition;
use super::orders::{OrderError, lock_one};
use super::queues::dead_letters::{DeadLetter, DeadLetterKind};
use super::queues::outbox;
use super::{Store, Tx};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::refund::{Refund, RefundStatus};
use crate::support::fault::Result;

const REPLAYED: &str = "an admin replayed its dead letter";

impl Store {
    /// Gives a dead letter a fresh set of attempts, once.
    pub async fn replay(&self, letter: &DeadLetter) -> Result<(), OrderError> {
        let mut tx = self.begin().await?;
        let order = match letter.order_id {
            Some(id) => lock_one(&mut tx, id).await?,
            None => None,
        };
        let mark = sqlx::query("UPDATE dead_letters SET replayed_at = now() WHERE id = $1 AND replayed_at IS NULL");
        if mark.bind(letter.id).execute(&mut *tx).await?.rows_affected() == 0 {
            return Ok(());
        }
        match (letter.kind, order) {
            (DeadLetterKind::Refund, Some(order)) => replay_refund(&mut tx, &order, &letter.reference).await?,
            (DeadLetterKind::Payment, Some(order)) if order.status == Status::PaymentInProgress => {
                revive(&mut tx, order.id).await?
            }
            (DeadLetterKind::Webhook, _) => {
                let again = sqlx::query(
                    "INSERT INTO inbox (event_id, event) VALUES ($1, $2::jsonb)
                     ON CONFLICT (event_id) DO UPDATE SET done_at = NULL, available_at = now()",
                );
                again.bind(&letter.reference).bind(&letter.payload).execute(&mut *tx).await?;
            }
            (DeadLetterKind::Notification, _) => {
                let again = sqlx::query(
                    "INSERT INTO notifications (id, order_id, body) VALUES ($1, $2, $3)
                     ON CONFLICT (id) DO UPDATE SET done_at = NULL, available_at = now(), attempt_errors = '[]'",
                );
                again.bind(&letter.reference).bind(letter.order_id).bind(&letter.payload).execute(&mut *tx).await?;
            }
            // Nothing to retry here: the order has been settled since, the letter is a hold that the caller puts back
            // in Redis, or it is a `Message`, whose orders are due in Postgres without it.
            _ => {}
        }
        Ok(tx.commit().await?)
    }
}

/// The letter is for an order whose attempts are used up, or for a refund that the provider failed.
async fn replay_refund(tx: &mut Tx, order: &Order, reference: &str) -> Result<()> {
    let is_dead =
        sqlx::query_scalar("SELECT dead FROM orders WHERE id = $1").bind(order.id).fetch_one(&mut **tx).await?;
    if is_dead && reference == order.id.to_string() {
        // The retry gets new idempotency keys. The worker first checks whether the provider made the refund after all.
        let new_keys = "UPDATE refunds SET replays = replays + 1 WHERE order_id = $1 AND provider_id IS NULL";
        sqlx::query(new_keys).bind(order.id).execute(&mut **tx).await?;
        transition::note(tx, &[order.id], REPLAYED).await?;
        return refunds::hand_to_worker(tx, order.id).await;
    }
    let all = refunds::of_order(&mut **tx, order.id).await?;
    let named = all.iter().rfind(|refund| refunds::dead_letter_reference(order.id, refund) == reference);
    // A refund that the buyer's bank returned would be returned again, so a replay only closes its dead letter.
    let Some(failed) = named.filter(|refund| refund.status == RefundStatus::Failed && !refund.reversed) else {
        return Ok(());
    };
    let is_made_up = |later: &Refund| {
        later.number > failed.number && later.amount == failed.amount && later.status != RefundStatus::Failed
    };
    if all.iter().any(is_made_up) {
        return Ok(());
    }
    match refunds::request(tx, order, failed.request(), None).await {
        Err(OrderError::Fault(fault)) => Err(fault),
        // It cannot be asked for any more, as when the order has been refunded since.
        _ => Ok(()),
    }
}

/// The provider caches a 500 under its idempotency key, so a replay needs a new generation of keys. That cannot charge
/// twice: the order keeps its intent, and an intent succeeds once.
async fn revive(tx: &mut Tx, id: OrderId) -> Result<()> {
    let revive = sqlx::query(
        "UPDATE orders SET dead = false, attempts = 0, attempt_errors = NULL, generation = generation + 1 WHERE id = $1",
    );
    revive.bind(id).execute(&mut **tx).await?;
    transition::note(tx, &[id], REPLAYED).await?;
    outbox::queue_for_worker(tx, &[id]).await
}
