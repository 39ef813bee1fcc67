//! The steps of a payment, each its own commit, so that a worker can die after any of them.

use std::time::Duration;

use super::refunds;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::orders::transition;
use crate::store::orders::{IfLocked, ids_where, lock, lock_batch, lock_one};
use crate::store::queues::outbox;
use crate::store::{Store, interval, ledger};
use crate::support::fault::Result;
use crate::support::metrics::{METRICS, TryOutcome};

pub struct Leased {
    pub orders: Vec<Order>,
    /// All that exist and were not left out.
    pub looked_at: Vec<OrderId>,
}

impl Store {
    /// Takes those of `ids` that have a payment or refund to do and that nobody has, for `lease`.
    /// An order whose hold has ended, or that has waited `max_wait` beyond it, comes back as `Expiring`.
    /// A refund, or the watch on a buyer's 3-D Secure, that has used up its attempts is `dead` and waits for a replay.
    pub async fn lease_payments(
        &self,
        ids: &[OrderId],
        lease: Duration,
        max_wait: Duration,
        if_locked: IfLocked,
    ) -> Result<Leased> {
        let mut tx = self.begin().await?;
        let mut orders = lock_batch(&mut tx, ids, if_locked).await?;
        let looked_at = ids_where(&orders, |_| true);
        let take = sqlx::query_as(
            "UPDATE orders o SET claim = claim + 1, revision = revision + 1, busy_until = now() + $2, due_at = now() + $2,
                ending = CASE
                    WHEN payment_state(o) = 'hold_ended' THEN 'expired'
                    WHEN payment_state(o) IN ('charging', 'authenticating') AND has_waited_too_long(o, $3) THEN 'expired'
                    ELSE ending END
             WHERE id = ANY($1) AND (busy_until IS NULL OR busy_until <= now()) AND CASE payment_state(o)
                WHEN 'paid' THEN (refund_status = 'pending' OR needs_sync) AND NOT dead
                WHEN 'authenticating' THEN NOT dead
                ELSE payment_state(o) NOT IN ('awaiting_method', 'dead_lettered', 'unpaid') END
             RETURNING id, claim, payment_state(o)",
        );
        let leased: Vec<(OrderId, i32, PaymentState)> =
            take.bind(&looked_at).bind(interval(lease)).bind(max_wait).fetch_all(&mut *tx).await?;
        let leased: foldhash::HashMap<_, _> =
            leased.into_iter().map(|(id, token, state)| (id, (token, state))).collect();
        orders.retain_mut(|order| {
            let Some(&(token, state)) = leased.get(&order.id) else { return false };
            (order.payment.lease_token, order.payment.state) = (token, state);
            true
        });

        let starting = ids_where(&orders, |order| order.payment.state == PaymentState::Queued);
        transition::apply(&mut tx, &starting, Status::Pending, Status::PaymentInProgress, "a worker took it").await?;
        tx.commit().await?;
        for order in orders.iter_mut().filter(|order| order.payment.state == PaymentState::Queued) {
            (order.status, order.payment.state) = (Status::PaymentInProgress, PaymentState::Charging);
        }
        Ok(Leased { orders, looked_at })
    }

    /// Extends a lease, unless the order has been released, or taken by another worker.
    pub async fn renew_payment_lease(&self, order: &Order, lease: Duration) -> Result<()> {
        let extend = sqlx::query(
            "UPDATE orders SET busy_until = now() + $3, due_at = now() + $3 WHERE id = $1 AND claim = $2 AND busy_until IS NOT NULL",
        );
        extend.bind(order.id).bind(order.payment.lease_token).bind(interval(lease)).execute(&self.pool).await?;
        Ok(())
    }

    /// Stores each order's intent, and returns the pairs that took: orders still in progress and without
    /// another intent. Only such an intent may be confirmed, which is why an order without one can be ended on the spot.
    pub async fn attach_intents(&self, orders: &[OrderId], intents: &[String]) -> Result<Vec<(OrderId, String)>> {
        let attach = sqlx::query_as(
            "UPDATE orders o SET intent_id = new.intent FROM unnest($1::uuid[], $2::text[]) AS new (id, intent)
             WHERE o.id = new.id AND o.id = ANY(ARRAY(SELECT id FROM orders WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE))
               AND o.status = 'payment_in_progress' AND (o.intent_id IS NULL OR o.intent_id = new.intent)
             RETURNING o.id, o.intent_id",
        );
        Ok(attach.bind(orders).bind(intents).fetch_all(&self.pool).await?)
    }

    /// The provider has these orders' money. Those that are open are confirmed; those that had already ended hold no
    /// stock, so their money goes back.
    pub async fn settle_paid(&self, ids: &[OrderId], cause: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let orders = lock(&mut tx, ids).await?;
        let mut confirmed = 0;
        for from in [Status::PaymentInProgress, Status::Pending] {
            let open = ids_where(&orders, |order| order.status == from);
            confirmed += transition::apply(&mut tx, &open, from, Status::Confirmed, cause).await?.len();
        }
        for late in
            orders.iter().filter(|order| order.status.frees_stock() && order.payment.state != PaymentState::Paid)
        {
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
            PaymentState::Cancelling => (Status::Cancelled, "the buyer cancelled"),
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

    /// Asks a worker to compare these orders with the provider.
    pub async fn wake_workers(&self, ids: &[OrderId]) -> Result<()> {
        let mut tx = self.begin().await?;
        outbox::wake_worker(&mut tx, ids).await?;
        Ok(tx.commit().await?)
    }
}
