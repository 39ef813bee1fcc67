//! The steps of a payment, each its own commit, so that a worker can die after any of them.

use super::refunds;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::orders::transition;
use crate::store::orders::{calling_off, ids_where, lock, lock_one};
use crate::store::{Store, ledger};
use crate::support::fault::Result;
use crate::support::metrics::{METRICS, TryOutcome};

impl Store {
    /// Stores each order's intent id, and returns the pairs that were stored: orders still in progress and
    /// without another intent. Only a stored intent may be confirmed, so an order without one can end
    /// without asking the provider.
    pub async fn attach_intents(&self, orders: &[OrderId], intents: &[String]) -> Result<Vec<(OrderId, String)>> {
        let attach = sqlx::query_as(
            "UPDATE orders o SET intent_id = new.intent FROM unnest($1::uuid[], $2::text[]) AS new (id, intent)
             WHERE o.id = new.id AND o.id = ANY(ARRAY(SELECT id FROM orders WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE))
               AND o.status = 'payment_in_progress' AND (o.intent_id IS NULL OR o.intent_id = new.intent)
             RETURNING o.id, o.intent_id",
        );
        Ok(attach.bind(orders).bind(intents).fetch_all(&self.pool).await?)
    }

    /// Records that the provider has taken these orders' money. Open orders are confirmed. Orders that had already
    /// ended hold no stock, so they are refunded, and so are those that were called off.
    pub async fn settle_paid(&self, ids: &[OrderId], cause: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let orders = lock(&mut tx, ids).await?;
        let (called_off, mut confirmed) = (calling_off::cancel(&mut tx, &orders).await?, 0);
        for from in [Status::PaymentInProgress, Status::Pending] {
            let open = ids_where(&orders, |order| order.status == from);
            confirmed += transition::apply(&mut tx, &open, from, Status::Confirmed, cause).await?.len();
        }
        let has_ended = |order: &&Order| order.status.frees_stock() || called_off.contains(&order.id);
        for late in orders.iter().filter(has_ended).filter(|order| order.payment.state != PaymentState::Paid) {
            ledger::post_payments(&mut tx, &[late.id]).await?;
            refunds::return_late_money(&mut tx, late).await?;
        }
        tx.commit().await?;
        METRICS.payment_tries(TryOutcome::Paid, confirmed);
        Ok(())
    }

    /// Ends a payment that can no longer succeed: `intent` has been cancelled at the provider, or there is none.
    /// Does nothing if the order has another intent by now.
    pub async fn settle_unpaid(&self, id: OrderId, intent: Option<&str>, cause: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.filter(|order| order.payment.intent_id.as_deref() == intent);
        let Some(order) = order else { return Ok(()) };
        let (to, cause) = match order.payment.state {
            PaymentState::Cancelling => (Status::Cancelled, order.called_off.map_or("the buyer cancelled", Into::into)),
            PaymentState::Expiring => (Status::Expired, "the hold ended"),
            _ => (Status::Failed, cause),
        };
        let ended = transition::apply(&mut tx, &[id], Status::PaymentInProgress, to, cause).await?;
        tx.commit().await?;
        if to == Status::Failed {
            METRICS.payment_tries(TryOutcome::Failed, ended.len());
        }
        Ok(())
    }
}
