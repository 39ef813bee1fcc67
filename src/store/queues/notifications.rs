//! Notifications on their way to the shop.

use std::time::Duration;

use sqlx::PgExecutor;

use super::dead_letters;
use super::dead_letters::DeadLetterKind;
use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::OrderId;
use crate::store::{Store, interval};
use crate::support::fault::Result;

#[derive(Debug, sqlx::FromRow)]
pub struct Notification {
    pub id: String,
    pub order_id: Option<OrderId>,
    /// Without the buyer's details, so that erasing those leaves no copy.
    pub body: String,
    /// Read only when the notification is taken to be sent.
    #[sqlx(json(nullable))]
    pub buyer_details: Option<BuyerDetails>,
    /// How many deliveries have failed so far.
    pub attempts: i32,
}

/// Each priority has a sender of its own, so that neither waits for the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    Prompt,
    /// For the losers of a draw, who can be millions.
    Bulk,
}

/// Queues notifications, skipping any whose id is stored already.
pub(in crate::store) async fn queue(
    postgres: impl PgExecutor<'_>,
    notifications: &[Notification],
    priority: Priority,
) -> Result<()> {
    let insert = sqlx::query(
        "INSERT INTO notifications (id, order_id, body, is_bulk) SELECT *, $4 FROM unnest($1::text[], $2::uuid[], $3::text[])
         ORDER BY 1 ON CONFLICT DO NOTHING",
    );
    let insert = insert.bind(notifications.iter().map(|n| n.id.as_str()).collect::<Vec<_>>());
    let insert = insert.bind(notifications.iter().map(|n| n.order_id).collect::<Vec<_>>());
    let insert = insert.bind(notifications.iter().map(|n| n.body.as_str()).collect::<Vec<_>>());
    insert.bind(priority == Priority::Bulk).execute(postgres).await?;
    Ok(())
}

impl Store {
    pub async fn queue_notifications(&self, notifications: &[Notification], priority: Priority) -> Result<()> {
        queue(&self.pool, notifications, priority).await
    }

    pub async fn count_bulk_notifications(&self) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT count(*) FROM notifications WHERE is_bulk AND done_at IS NULL")
            .fetch_one(&self.pool)
            .await?)
    }

    /// Leases notifications that are due. Each is due again after `taken_for`, unless its result has been stored.
    pub async fn take_notifications(
        &self,
        priority: Priority,
        limit: usize,
        taken_for: Duration,
    ) -> Result<Vec<Notification>> {
        let take = sqlx::query_as(
            "UPDATE notifications SET available_at = now() + $2 WHERE id = ANY(ARRAY(
                SELECT id FROM notifications WHERE done_at IS NULL AND available_at <= now() AND is_bulk = $3
                ORDER BY available_at LIMIT $1 FOR UPDATE SKIP LOCKED))
             RETURNING id, order_id, body, jsonb_array_length(attempt_errors) AS attempts,
                       (SELECT details FROM buyer_details d WHERE d.order_id = notifications.order_id) AS buyer_details",
        );
        Ok(take
            .bind(limit as i64)
            .bind(interval(taken_for))
            .bind(priority == Priority::Bulk)
            .fetch_all(&self.pool)
            .await?)
    }

    pub async fn notification_delivered(&self, id: &str) -> Result<()> {
        sqlx::query("UPDATE notifications SET done_at = now() WHERE id = $1").bind(id).execute(&self.pool).await?;
        Ok(())
    }

    /// Notes a failed attempt. Without `retry_after` it was the last, and the notification becomes a dead letter.
    pub async fn notification_failed(
        &self,
        failed: &Notification,
        error: &str,
        retry_after: Option<Duration>,
    ) -> Result<()> {
        let mut tx = self.begin().await?;
        let note = sqlx::query_scalar(
            "UPDATE notifications SET attempt_errors = attempt_errors || jsonb_build_object('at', now(), 'error', $2::text),
                available_at = coalesce(now() + $3, available_at), done_at = CASE WHEN $3 IS NULL THEN now() END
             WHERE id = $1 AND done_at IS NULL RETURNING attempt_errors",
        );
        let errors = note.bind(&failed.id).bind(error).bind(retry_after.map(interval)).fetch_optional(&mut *tx).await?;
        if let (Some(errors), None) = (errors, retry_after) {
            dead_letters::insert(
                &mut tx,
                DeadLetterKind::Notification,
                &failed.id,
                failed.order_id,
                Some(&failed.body),
                &errors,
            )
            .await?;
        }
        Ok(tx.commit().await?)
    }
}
