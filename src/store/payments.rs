//! The steps of a payment, each its own commit, so that a worker can die after any of them.

use std::time::Duration;

use super::dead_letters::{self, DeadLetterKind};
use super::ledger::{self, Posting};
use super::orders::{ids_where, lock, lock_one};
use super::outbox::REDRIVE_AFTER;
use super::refunds::RefundReason;
use super::{Store, Tx, interval, outbox, refunds, transition};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::PaymentState;
use crate::domain::status::Status;
use crate::support::fault::Result;

/// Keeps an order that fails for days from growing without bound.
const MAX_KEPT_ERRORS: i32 = 50;

/// Why a worker lets go of an unfinished order, and when one comes back to it.
#[derive(Debug, Clone, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Reschedule {
    /// The provider could not be asked. No attempt is used.
    Later(Duration),
    /// An attempt failed, and there will be another.
    Retry { after: Duration, error: String },
    /// The last attempt failed.
    Dead { error: String },
    /// The next move is the shopper's or the provider's, so the hold's clock runs. Look again after `poll`.
    Waiting { needs_action: bool, poll: Duration },
}

impl Store {
    /// Takes those of `ids` that have a payment or refund to do and that nobody has, for `lease`.
    /// An order whose hold has ended, or that has waited `max_wait` beyond it, comes back as `Expiring`.
    /// A refund, or the watch on a buyer's 3-D Secure, that has used up its attempts is `dead` and waits for a replay.
    pub async fn lease_payments(&self, ids: &[OrderId], lease: Duration, max_wait: Duration) -> Result<Vec<Order>> {
        let mut tx = self.begin().await?;
        let mut orders = lock(&mut tx, ids).await?;
        let take = sqlx::query_as(
            "UPDATE orders o SET claim = claim + 1, busy_until = now() + $2, due_at = now() + $2,
                ending = CASE
                    WHEN payment_state(o) = 'hold_ended' THEN 'expired'
                    WHEN payment_state(o) IN ('charging', 'authenticating')
                     AND (SELECT min(at) FROM order_history WHERE order_id = o.id) <= now() - $3 - hold_left THEN 'expired'
                    ELSE ending END
             WHERE id = ANY($1) AND (busy_until IS NULL OR busy_until <= now()) AND CASE payment_state(o)
                WHEN 'paid' THEN refund_status = 'pending' AND NOT dead
                WHEN 'authenticating' THEN NOT dead
                ELSE payment_state(o) NOT IN ('awaiting_method', 'dead_lettered', 'unpaid') END
             RETURNING id, claim, payment_state(o)",
        );
        let leased: Vec<(OrderId, i32, PaymentState)> =
            take.bind(ids).bind(interval(lease)).bind(max_wait).fetch_all(&mut *tx).await?;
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
        Ok(orders)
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

    /// The provider has these orders' money. Those in progress are confirmed; those that had already ended hold no
    /// stock, so their money goes back.
    pub async fn settle_paid(&self, ids: &[OrderId], cause: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let orders = lock(&mut tx, ids).await?;
        let open = ids_where(&orders, |order| order.status == Status::PaymentInProgress);
        transition::apply(&mut tx, &open, Status::PaymentInProgress, Status::Confirmed, cause).await?;
        let late = ids_where(&orders, |order| order.status.frees_stock() && order.payment.state != PaymentState::Paid);
        if !late.is_empty() {
            ledger::post(&mut tx, &late, Posting::Payment).await?;
            refunds::start(&mut tx, &late, RefundReason::PaidTooLate).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Ends a payment that can no longer succeed: `intent` has been cancelled at the provider, or there is none.
    /// Does nothing if the order has another intent by now.
    pub async fn settle_unpaid(&self, id: OrderId, intent: Option<&str>, cause: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        if let Some(order) = lock_one(&mut tx, id).await?.filter(|order| order.payment.intent_id.as_deref() == intent) {
            let (to, cause) = match order.payment.state {
                PaymentState::Cancelling => (Status::Cancelled, "the buyer cancelled"),
                PaymentState::Expiring => (Status::Expired, "the hold ended"),
                _ => (Status::Failed, cause),
            };
            transition::apply(&mut tx, &[id], Status::PaymentInProgress, to, cause).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Gives up a lease. Does nothing if the order has moved on or another worker has taken it.
    pub async fn release_payment_lease(&self, leased: &Order, reschedule: Reschedule) -> Result<()> {
        let mut tx = self.begin().await?;
        let still_ours = |order: &Order| {
            let (now, then) = (&order.payment, &leased.payment);
            order.status == leased.status
                && now.lease_token == then.lease_token
                && now.refund_status == then.refund_status
        };
        let Some(order) = lock_one(&mut tx, leased.id).await?.filter(still_ours) else { return Ok(()) };
        let being_ended = order.payment.state.is_being_ended();
        match reschedule {
            Reschedule::Later(after) => come_back(&mut tx, order.id, after).await?,
            Reschedule::Retry { after, error } => {
                count_attempt(&mut tx, order.id, &error).await?;
                come_back(&mut tx, order.id, after).await?;
            }
            Reschedule::Dead { error } => give_up(&mut tx, &order, &error).await?,
            // The buyer cancelled while we were talking to the provider.
            Reschedule::Waiting { .. } if being_ended && !leased.payment.state.is_being_ended() => {
                come_back(&mut tx, order.id, Duration::ZERO).await?;
            }
            Reschedule::Waiting { needs_action, poll } => {
                let hold_ends = start_hold_clock(&mut tx, order.id).await?.filter(|_| !being_ended);
                let wait = sqlx::query(
                    "UPDATE orders SET needs_action = $2, busy_until = NULL, attempts = 0, due_at = least(now() + $3, $4)
                     WHERE id = $1",
                );
                wait.bind(order.id).bind(needs_action).bind(interval(poll)).bind(hold_ends).execute(&mut *tx).await?;
            }
        }
        Ok(tx.commit().await?)
    }

    /// Asks a worker to compare these orders with the provider.
    pub async fn wake_workers(&self, ids: &[OrderId]) -> Result<()> {
        let mut tx = self.begin().await?;
        outbox::wake_worker(&mut tx, ids).await?;
        Ok(tx.commit().await?)
    }
}

/// The wait is kept in Postgres, not as a delayed redelivery, which would hold one of the stream's slots.
async fn come_back(tx: &mut Tx, id: OrderId, after: Duration) -> Result<()> {
    let wait = sqlx::query("UPDATE orders SET busy_until = now() + $2, due_at = now() + $2 + $3 WHERE id = $1");
    wait.bind(id).bind(interval(after)).bind(REDRIVE_AFTER).execute(&mut **tx).await?;
    outbox::wake_worker_after(tx, &[id], after).await
}

/// Lets what is left of a payment's hold run from now, unless it is running, and returns its end. A refund has none.
async fn start_hold_clock(tx: &mut Tx, id: OrderId) -> Result<Option<Time>> {
    let start = sqlx::query_scalar(
        "UPDATE orders SET expires_at = coalesce(expires_at, now() + hold_left)
         WHERE id = $1 AND status = 'payment_in_progress' RETURNING expires_at",
    );
    Ok(start.bind(id).fetch_optional(&mut **tx).await?.flatten())
}

async fn count_attempt(tx: &mut Tx, id: OrderId, error: &str) -> Result<serde_json::Value> {
    let count = sqlx::query_scalar(
        "UPDATE orders SET attempts = attempts + 1, attempt_errors =
            CASE WHEN jsonb_array_length(attempt_errors) >= $3 THEN attempt_errors - 0 ELSE coalesce(attempt_errors, '[]') END
            || jsonb_build_object('at', now(), 'error', $2::text)
         WHERE id = $1 RETURNING attempt_errors",
    );
    Ok(count.bind(id).bind(error).bind(MAX_KEPT_ERRORS).fetch_one(&mut **tx).await?)
}

/// Writes the dead letter. A payment's hold runs again from here, so that its stock comes back if no admin acts.
async fn give_up(tx: &mut Tx, order: &Order, error: &str) -> Result<()> {
    let errors = count_attempt(tx, order.id, error).await?;
    let hold_ends = start_hold_clock(tx, order.id).await?;
    let stop = sqlx::query(
        "UPDATE orders SET dead = true, busy_until = NULL, due_at = CASE WHEN $2 THEN now() ELSE $3 END WHERE id = $1",
    );
    stop.bind(order.id).bind(order.payment.state.is_being_ended()).bind(hold_ends).execute(&mut **tx).await?;
    let kind = if order.status == Status::PaymentInProgress { DeadLetterKind::Payment } else { DeadLetterKind::Refund };
    dead_letters::insert(tx, kind, &order.id.to_string(), Some(order.id), None, &errors).await
}
