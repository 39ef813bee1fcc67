//! The payment queue: the orders whose `due_at` has passed. A worker gets an order only by claiming it here.
//!
//! Whatever gives a worker something to do sets `due_at`: a purchase with a card, a cancel, a refund, a retry. A claim
//! moves it to the end of the worker's lease, so the order of a worker that dies comes due again by itself.

use std::time::Duration;

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::orders::{ids_where, lock, transition};
use crate::store::queues::outbox;
use crate::store::{Store, interval};
use crate::support::fault::Result;

/// A part of the queue. Within a lane, the order that has been due longest goes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// New payments of buyers whose token says `vip`.
    Vip,
    /// All other new payments.
    Standard,
    /// Payments to cancel at the provider. Other buyers are waiting for their stock.
    Ending,
    /// Retries, refunds, and checks on a payment whose webhook is late.
    FollowUp,
}

/// A number of orders for each [`Lane`], in the order in which they are declared.
pub type PerLane = [usize; 4];

pub struct DueOrders {
    pub counts: PerLane,
    /// How long until another order comes due.
    pub next_in: Option<Duration>,
}

/// SQL that runs `$select` on the orders `o` of each lane, with `$rest` appended to the lane's condition. Each result
/// row also gets a column `lane`, counted from 1.
macro_rules! in_each_lane {
    ($select:literal, $rest:expr) => {
        concat!(
            "SELECT lane, found.* FROM (VALUES (1, true), (2, false)) AS lanes (lane, is_vip), LATERAL (",
            $select,
            " FROM orders o WHERE status = 'pending' AND vip = is_vip AND ",
            $rest,
            ") found
             UNION ALL
             SELECT lane, found.* FROM (VALUES (3, true), (4, false)) AS lanes (lane, is_ending), LATERAL (",
            $select,
            " FROM orders o WHERE status <> 'pending' AND (ending IS NOT NULL) = is_ending AND ",
            $rest,
            ") found"
        )
    };
}

/// SQL for the due orders that no worker has leased, longest due first. An order whose attempts are used up (`dead`)
/// waits for a replay, or for its hold to end.
macro_rules! claimable {
    () => {
        "due_at <= now() AND (busy_until IS NULL OR busy_until <= now()) AND CASE payment_state(o)
            WHEN 'paid' THEN (refund_status = 'pending' OR needs_sync) AND NOT dead
            WHEN 'authenticating' THEN NOT dead
            ELSE payment_state(o) NOT IN ('awaiting_method', 'dead_lettered', 'unpaid') END
         ORDER BY due_at"
    };
}

impl Store {
    /// Counts the orders that could be claimed now, up to `limit` in each lane.
    pub async fn due_orders(&self, limit: usize) -> Result<DueOrders> {
        // One statement, so that an order which comes due meanwhile is either counted or found for `next_in`.
        let due = sqlx::query_as(concat!(
            "SELECT ARRAY(SELECT lane FROM (",
            in_each_lane!("SELECT", concat!(claimable!(), " LIMIT $1")),
            ") due), (SELECT extract(epoch FROM min(due_at) - now())::float8 FROM (",
            in_each_lane!("SELECT due_at", "due_at > now() ORDER BY due_at LIMIT 1"),
            ") later)"
        ));
        let (lanes, next_in): (Vec<i32>, Option<f64>) = due.bind(limit as i64).fetch_one(&self.pool).await?;
        Ok(DueOrders {
            counts: [1, 2, 3, 4].map(|lane| lanes.iter().filter(|&&found| found == lane).count()),
            next_in: next_in.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
        })
    }

    /// Leases up to `wanted` due orders, skipping any that are locked. An order whose hold has ended, or that has
    /// waited `max_wait` longer than its hold, is returned as `Expiring`, and one that is called off as `Cancelling`.
    /// One that has been queued for that long is left
    /// to the reaper: it may come from a backup, and have been charged under a key that the provider has forgotten.
    pub async fn claim_orders(&self, wanted: PerLane, lease: Duration, max_wait: Duration) -> Result<Vec<Order>> {
        let mut tx = self.begin().await?;
        let claim = sqlx::query_scalar(concat!(
            "UPDATE orders o SET claim = claim + 1, busy_until = now() + $2::interval, due_at = now() + $2,
                ending = CASE
                    WHEN payment_state(o) = 'hold_ended' THEN 'expired'
                    WHEN payment_state(o) IN ('charging', 'authenticating') AND has_waited_too_long(o, $3) THEN 'expired'
                    ELSE ending END
             WHERE id = ANY(ARRAY(SELECT id FROM (",
            in_each_lane!("SELECT id", concat!("(status <> 'pending' OR due_at > now() - $3::interval) AND ", claimable!(), " LIMIT ($1::bigint[])[lane] FOR NO KEY UPDATE SKIP LOCKED")),
            ") due)) RETURNING id"
        ));
        let claim = claim.bind(wanted.map(|count| count as i64)).bind(interval(lease)).bind(max_wait);
        let ids: Vec<OrderId> = claim.fetch_all(&mut *tx).await?;
        let mut orders = lock(&mut tx, &ids).await?;
        let starting = ids_where(&orders, |order| order.payment.state == PaymentState::Queued);
        transition::apply(&mut tx, &starting, Status::Pending, Status::PaymentInProgress, "a worker took it").await?;
        for order in orders.iter_mut().filter(|order| order.payment.state == PaymentState::Queued) {
            (order.status, order.payment.state) = (Status::PaymentInProgress, PaymentState::Charging);
        }
        if orders.iter().any(Order::must_be_ended) {
            let end = sqlx::query("UPDATE orders SET ending = 'cancelled' WHERE id = ANY($1)");
            end.bind(ids_where(&orders, Order::must_be_ended)).execute(&mut *tx).await?;
            orders
                .iter_mut()
                .filter(|order| order.must_be_ended())
                .for_each(|order| order.payment.state = PaymentState::Cancelling);
        }
        tx.commit().await?;
        Ok(orders)
    }

    /// Extends a lease, unless the order has been released, or claimed by another worker.
    pub async fn renew_payment_lease(&self, order: &Order, lease: Duration) -> Result<()> {
        let extend = sqlx::query(
            "UPDATE orders SET busy_until = now() + $3, due_at = now() + $3 WHERE id = $1 AND claim = $2 AND busy_until IS NOT NULL",
        );
        extend.bind(order.id).bind(order.payment.lease_token).bind(interval(lease)).execute(&self.pool).await?;
        Ok(())
    }

    /// Has a worker compare these payments with the provider now, and not at their next routine check.
    pub async fn check_payments_now(&self, ids: &[OrderId]) -> Result<()> {
        let mut tx = self.begin().await?;
        let in_progress = sqlx::query_scalar(
            "SELECT id FROM orders WHERE id = ANY($1) AND status = 'payment_in_progress' AND NOT dead ORDER BY id FOR NO KEY UPDATE",
        );
        let in_progress: Vec<OrderId> = in_progress.bind(ids).fetch_all(&mut *tx).await?;
        outbox::queue_for_worker(&mut tx, &in_progress).await?;
        Ok(tx.commit().await?)
    }
}
