//! Work that has used up its attempts or cannot be read. Nothing retries it but an admin's replay.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::orders::lock_one;
use super::record::REDRIVE_AFTER;
use super::shopper::OrderError;
use super::{Store, Tx, outbox, refunds, transition};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::status::{RefundStatus, Status};
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DeadLetterKind {
    Payment,
    Refund,
    /// A queue message that could not be read.
    Message,
    /// A provider event that contradicts its order.
    Webhook,
    Notification,
}

#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct DeadLetter {
    pub id: i64,
    pub kind: DeadLetterKind,
    #[serde(skip)]
    pub reference: String,
    pub order_id: Option<OrderId>,
    pub payload: Option<String>,
    /// Each attempt's `at` and `error`.
    pub errors: serde_json::Value,
    pub created_at: Time,
    pub replayed_at: Option<Time>,
}

pub(super) fn one_error(error: &str) -> serde_json::Value {
    serde_json::json!([{ "at": chrono::Utc::now(), "error": error }])
}

impl Store {
    /// Dead letters that have not been replayed, oldest first.
    pub async fn dead_letters(&self, after: i64, limit: i64) -> Result<Vec<DeadLetter>> {
        let letters =
            sqlx::query_as("SELECT * FROM dead_letters WHERE replayed_at IS NULL AND id > $1 ORDER BY id LIMIT $2");
        Ok(letters.bind(after).bind(limit).fetch_all(&self.pool).await?)
    }

    pub async fn dead_letter(&self, id: i64) -> Result<Option<DeadLetter>> {
        Ok(sqlx::query_as("SELECT * FROM dead_letters WHERE id = $1").bind(id).fetch_optional(&self.pool).await?)
    }

    /// Keeps something that no retry can help.
    pub async fn add_dead_letter(
        &self,
        kind: DeadLetterKind,
        reference: &str,
        order: Option<OrderId>,
        payload: &str,
        error: &str,
    ) -> Result<()> {
        let mut tx = self.begin().await?;
        insert(&mut tx, kind, reference, order, Some(payload), &one_error(error)).await?;
        Ok(tx.commit().await?)
    }

    /// Gives a dead letter a fresh set of attempts, once. `order` is the order that its payload names, if any.
    pub async fn replay(&self, letter: &DeadLetter, order: Option<OrderId>) -> Result<(), OrderError> {
        let mut tx = self.begin().await?;
        let order = match order {
            Some(id) => lock_one(&mut tx, id).await?,
            None => None,
        };
        let mark = sqlx::query("UPDATE dead_letters SET replayed_at = now() WHERE id = $1 AND replayed_at IS NULL");
        if mark.bind(letter.id).execute(&mut *tx).await?.rows_affected() == 0 {
            return Ok(());
        }
        match (letter.kind, order) {
            (DeadLetterKind::Refund, Some(order)) if order.payment.refund_status == Some(RefundStatus::Failed) => {
                // A refund that bounced cannot be sent again, so replaying it only marks it as dealt with.
                if let Err(OrderError::Fault(fault)) =
                    refunds::request(&mut tx, &order, order.payment.refund_restock).await
                {
                    return Err(fault.into());
                }
            }
            (DeadLetterKind::Payment, Some(order)) if order.status == Status::PaymentInProgress => {
                revive(&mut tx, order.id).await?
            }
            (DeadLetterKind::Refund, Some(order)) if order.payment.refund_status == Some(RefundStatus::Pending) => {
                revive(&mut tx, order.id).await?;
            }
            (DeadLetterKind::Message, Some(order)) => outbox::wake_worker(&mut tx, &[order.id], Duration::ZERO).await?,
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
            // The order has been settled since, or the message names none.
            _ => {}
        }
        Ok(tx.commit().await?)
    }
}

/// The provider caches a 500 under its idempotency key, so a replay needs a new generation of keys. That cannot charge
/// twice: the order keeps its intent, and an intent succeeds once and is refunded once.
async fn revive(tx: &mut Tx, id: OrderId) -> Result<()> {
    let revive = sqlx::query(
        "UPDATE orders SET dead = false, attempts = 0, attempt_errors = NULL, generation = generation + 1, due_at = now() + $2
         WHERE id = $1",
    );
    revive.bind(id).bind(REDRIVE_AFTER).execute(&mut **tx).await?;
    transition::note(tx, &[id], "an admin replayed its dead letter").await?;
    outbox::wake_worker(tx, &[id], Duration::ZERO).await
}

pub(super) async fn insert(
    tx: &mut Tx,
    kind: DeadLetterKind,
    reference: &str,
    order: Option<OrderId>,
    payload: Option<&str>,
    errors: &serde_json::Value,
) -> Result<()> {
    let insert = sqlx::query(
        "INSERT INTO dead_letters (kind, reference, order_id, payload, errors) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
    );
    insert.bind(kind).bind(reference).bind(order).bind(payload).bind(errors).execute(&mut **tx).await?;
    Ok(())
}

pub(super) async fn close(tx: &mut Tx, kind: DeadLetterKind, reference: &str) -> Result<()> {
    let close = sqlx::query(
        "UPDATE dead_letters SET replayed_at = now() WHERE kind = $1 AND reference = $2 AND replayed_at IS NULL",
    );
    close.bind(kind).bind(reference).execute(&mut **tx).await?;
    Ok(())
}
