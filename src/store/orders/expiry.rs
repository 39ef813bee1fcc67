//! What the reaper looks for. Each query skips rows that another reaper has locked, so any number may run.

use std::time::Duration;

use sqlx::Postgres;
use sqlx::postgres::PgArguments;
use sqlx::query::QueryScalar;

use super::transition;
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::status::Status;
use crate::store::Store;
use crate::store::queues::outbox;
use crate::store::queues::outbox::REDRIVE_AFTER;
use crate::support::fault::Result;

/// The statement that [`take`] runs on the orders that meet `$condition`, longest due first.
macro_rules! postponing {
    ($condition:literal) => {
        concat!(
            "UPDATE orders SET due_at = now() + $2 WHERE id = ANY(ARRAY(SELECT id FROM orders WHERE ",
            $condition,
            " ORDER BY due_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED)) RETURNING id"
        )
    };
}

/// Takes up to `limit` orders by making them due later, so that other reapers leave them alone for a while.
fn take(statement: &'static str, limit: usize) -> QueryScalar<'static, Postgres, OrderId, PgArguments> {
    sqlx::query_scalar(statement).bind(limit as i64).bind(REDRIVE_AFTER)
}

impl Store {
    /// Expires up to `limit` orders whose hold ended unpaid.
    pub async fn expire_unpaid(&self, limit: usize) -> Result<usize> {
        let no_grace = Duration::ZERO;
        let find = "SELECT id, intent_id IS NOT NULL FROM orders WHERE status = 'pending' AND expires_at <= now() - $2
                    ORDER BY expires_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED";
        self.expire(find, limit, no_grace, Status::Pending, "the hold ended").await
    }

    /// Expires up to `limit` orders that no worker has taken within `max_wait`.
    pub async fn expire_queued(&self, limit: usize, max_wait: Duration) -> Result<usize> {
        let find = "SELECT id, intent_id IS NOT NULL FROM orders WHERE status = 'pending' AND due_at <= now() - $2
                    ORDER BY due_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED";
        self.expire(find, limit, max_wait, Status::Pending, "it waited too long for a payment worker").await
    }

    /// Expires up to `limit` payments that are over their time and that the provider cannot charge, as they have no
    /// intent. This works while the provider is down.
    pub async fn expire_unstarted(&self, limit: usize, max_wait: Duration) -> Result<usize> {
        let find = "SELECT id, intent_id IS NOT NULL FROM orders o
                    WHERE status <> 'pending' AND due_at IS NOT NULL AND status = 'payment_in_progress' AND intent_id IS NULL
                      AND (payment_state(o) IN ('hold_ended', 'expiring') OR has_waited_too_long(o, $2))
                    LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED";
        self.expire(find, limit, max_wait, Status::PaymentInProgress, "the provider could not be reached in time").await
    }

    /// `find` gives each order's id, and whether it has an intent, as one that was declined can still be paid.
    async fn expire(
        &self,
        find: &'static str,
        limit: usize,
        age: Duration,
        from: Status,
        cause: &str,
    ) -> Result<usize> {
        let mut tx = self.begin().await?;
        let found: Vec<(OrderId, bool)> = sqlx::query_as(find).bind(limit as i64).bind(age).fetch_all(&mut *tx).await?;
        let (mut with_intent, mut without) = (Vec::new(), Vec::new());
        for &(id, has_intent) in &found {
            if has_intent { with_intent.push(id) } else { without.push(id) }
        }
        transition::end_at_provider(&mut tx, &with_intent, Status::Expired).await?;
        transition::apply(&mut tx, &without, from, Status::Expired, cause).await?;
        tx.commit().await?;
        Ok(found.len())
    }

    /// Queues again up to `limit` orders that were due before `horizon` and that no worker has taken.
    pub async fn redrive(&self, horizon: Option<Time>, limit: usize) -> Result<usize> {
        let mut tx = self.begin().await?;
        let lost = take(postponing!("status = 'pending' AND due_at < least($3, now())"), limit);
        let ids = lost.bind(horizon).fetch_all(&mut *tx).await?;
        outbox::wake_worker(&mut tx, &ids).await?;
        tx.commit().await?;
        Ok(ids.len())
    }

    /// Notes that these orders' messages go out only now, so that they are not taken for lost. Those that are far
    /// from due are left as they are.
    pub async fn queued_late(&self, ids: &[OrderId]) -> Result<()> {
        let postpone = sqlx::query(
            "UPDATE orders SET due_at = now() + $2 WHERE id = ANY(ARRAY(
                SELECT id FROM orders WHERE id = ANY($1) AND status = 'pending' AND due_at - now() < $2 / 2
                FOR NO KEY UPDATE SKIP LOCKED))",
        );
        postpone.bind(ids).bind(REDRIVE_AFTER).execute(&self.pool).await?;
        Ok(())
    }

    /// Takes up to `limit` orders that the queue should have delivered by now.
    pub async fn take_undelivered(&self, limit: usize) -> Result<Vec<OrderId>> {
        Ok(take(postponing!("status = 'pending' AND due_at <= now()"), limit).fetch_all(&self.pool).await?)
    }

    /// Takes up to `limit` payments and refunds that a worker should have moved on by now.
    pub async fn take_overdue(&self, limit: usize) -> Result<Vec<OrderId>> {
        let overdue =
            postponing!("status <> 'pending' AND due_at <= now() AND (busy_until IS NULL OR busy_until <= now())");
        Ok(take(overdue, limit).fetch_all(&self.pool).await?)
    }
}
