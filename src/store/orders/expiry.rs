//! Expiring orders, for the reaper. Each query skips rows that another reaper has locked, so any number may run.

use std::time::Duration;

use super::transition;
use crate::domain::ids::OrderId;
use crate::domain::order::status::Status;
use crate::store::Store;
use crate::support::fault::Result;

impl Store {
    /// Expires up to `limit` orders whose hold ended unpaid.
    pub async fn expire_unpaid(&self, limit: usize) -> Result<usize> {
        let no_grace = Duration::ZERO;
        let find = "SELECT id, intent_id IS NOT NULL FROM orders WHERE status = 'pending' AND expires_at <= now() - $2::interval
                    ORDER BY expires_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED";
        self.expire(find, limit, no_grace, Status::Pending, "the hold ended").await
    }

    /// Expires up to `limit` orders that no worker has taken within `max_wait`.
    pub async fn expire_queued(&self, limit: usize, max_wait: Duration) -> Result<usize> {
        // The condition on `vip` is always true. It is there because `vip` is the index's first column.
        let find = "SELECT id, intent_id IS NOT NULL FROM orders WHERE status = 'pending' AND vip IN (false, true) AND due_at <= now() - $2::interval
                    LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED";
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

    /// `find` selects each order's id and whether it has a payment intent. An intent is cancelled at the provider
    /// first, since even a declined one can still be paid.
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
}
