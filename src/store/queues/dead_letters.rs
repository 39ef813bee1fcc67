//! Work that has used up its attempts or cannot be read. Nothing retries it but an admin's replay.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DeadLetterKind {
    Payment,
    Refund,
    /// A NATS message that an earlier release could not read.
    Message,
    /// A provider event that contradicts its order.
    Webhook,
    Notification,
    /// A hold in a journal that can never be recorded.
    Reservation,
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

pub(in crate::store) fn one_error(error: &str) -> serde_json::Value {
    serde_json::json!([{ "at": chrono::Utc::now(), "error": error }])
}

impl Store {
    /// Dead letters that have not been replayed, oldest first.
    pub async fn dead_letters(&self, after: i64, limit: i64) -> Result<Vec<DeadLetter>> {
        let letters =
            sqlx::query_as("SELECT * FROM dead_letters WHERE replayed_at IS NULL AND id > $1 ORDER BY id LIMIT $2");
        Ok(letters.bind(after).bind(limit).fetch_all(&self.pool).await?)
    }

    /// The references of dead-lettered holds whose journal entry Redis may still keep aside. Replayed ones of the last
    /// 31 days count too, since a replay that was cut short leaves its entry there.
    pub async fn set_aside_holds(&self) -> Result<Vec<String>> {
        let references = sqlx::query_scalar(
            "SELECT DISTINCT reference FROM dead_letters WHERE kind = 'reservation' AND (replayed_at IS NULL OR created_at > now() - interval '31 days')",
        );
        Ok(references.fetch_all(&self.pool).await?)
    }

    pub async fn dead_letter(&self, id: i64) -> Result<Option<DeadLetter>> {
        Ok(sqlx::query_as("SELECT * FROM dead_letters WHERE id = $1").bind(id).fetch_optional(&self.pool).await?)
    }

    /// Stores a dead letter at once, for something that no retry can help.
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
}

pub(in crate::store) async fn insert(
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

pub(in crate::store) async fn close(tx: &mut Tx, kind: DeadLetterKind, reference: &str) -> Result<()> {
    let close = sqlx::query(
        "UPDATE dead_letters SET replayed_at = now() WHERE kind = $1 AND reference = $2 AND replayed_at IS NULL",
    );
    close.bind(kind).bind(reference).execute(&mut **tx).await?;
    Ok(())
}
