//! Requesting refunds, and keeping an order's refund columns up to date. `refund_reports.rs` applies the results.

use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::money::Checkout;
use crate::domain::order::Order;
use crate::domain::order::hold::Actor;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::domain::payment::refund::{Refund, RefundRequest, RefundStatus, total_where};
use crate::store::orders::transition;
use crate::store::orders::{OrderError, lock_one};
use crate::store::queues::dead_letters;
use crate::store::queues::dead_letters::DeadLetterKind;
use crate::store::queues::outbox;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

/// Once an order has this many refunds, the only further one allowed is of everything that is left.
const MAX_PARTIAL_REFUNDS: usize = 50;

impl Store {
    /// Starts an admin's refund. A repeat changes nothing if it has the same `key`, or asks for whatever is left.
    pub async fn request_refund(
        &self,
        id: OrderId,
        wanted: RefundRequest,
        key: Option<RequestKey>,
        actor: Actor,
    ) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        let refunds = of_order(&mut *tx, id).await?;
        match refunds.iter().find(|refund| key.is_some() && refund.request_key == key) {
            Some(earlier) if earlier.request() != wanted => return Err(OrderError::IdempotencyMismatch),
            Some(_) => {}
            None => request(&mut tx, &order, wanted, key, actor).await?,
        }
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }

    /// Has a worker read a paid order's refunds and disputes from the provider.
    pub async fn sync_paid(&self, id: OrderId) -> Result<()> {
        let mut tx = self.begin().await?;
        sync(&mut tx, id).await?;
        Ok(tx.commit().await?)
    }

    /// Oldest first.
    pub async fn refunds(&self, id: OrderId) -> Result<Vec<Refund>> {
        of_order(&self.pool, id).await
    }
}

pub(in crate::store) async fn of_order(executor: impl sqlx::PgExecutor<'_>, id: OrderId) -> Result<Vec<Refund>> {
    let refunds = sqlx::query_as(
        "SELECT number, amount, status, provider_id, generation, takes_rest, restock, request_key, replays, reversed, created_at
         FROM refunds WHERE order_id = $1 ORDER BY number",
    );
    Ok(refunds.bind(id).fetch_all(executor).await?)
}

pub(in crate::store) async fn request(
    tx: &mut Tx,
    order: &Order,
    wanted: RefundRequest,
    key: Option<RequestKey>,
    actor: Actor,
) -> Result<(), OrderError> {
    if order.payment.state != PaymentState::Paid {
        return Err(OrderError::InvalidState(format!("the order is {} and has received no money", order.status)));
    }
    let refunds = of_order(&mut **tx, order.id).await?;
    let left = (order.amount - total_where(&refunds, |_| true)).max(0);
    let obstacle = why_no_refund(order, &refunds);
    let refuse = |reason: String| Err(OrderError::InvalidState(reason));
    match wanted.amount {
        Some(amount) if amount > left => refuse(format!("only {} is left to refund", order.currency.format(left))),
        Some(_) if refunds.len() >= MAX_PARTIAL_REFUNDS => {
            refuse(format!("the order has {MAX_PARTIAL_REFUNDS} refunds; now only all that is left can be refunded"))
        }
        None if order.amount == 0 && order.status == Status::Confirmed => Ok(take_back_free(tx, order, wanted).await?),
        None if left == 0 && wanted.restock != order.payment.refund_restock && !order.status.frees_stock() => {
            refuse(format!("its refund was asked for with restock {}", !wanted.restock))
        }
        None if left == 0 => Ok(()),
        _ if obstacle.is_some() => refuse(obstacle.unwrap_or_default().into()),
        _ if order.checkout == Checkout::Shop => Ok(record_shops_refund(tx, order, wanted, left, key, actor).await?),
        _ => {
            let amount =
                wanted.amount.map(|amount| format!(" of {}", order.currency.format(amount))).unwrap_or_default();
            let restock = if wanted.restock { " with restock" } else { "" };
            transition::note(tx, &[order.id], &format!("an admin asked for a refund{amount}{restock}")).await?;
            Ok(start(tx, order.id, wanted, left, key).await?)
        }
    }
}

fn why_no_refund(order: &Order, refunds: &[Refund]) -> Option<&'static str> {
    if order.status != Status::Confirmed && refunds.iter().any(|refund| refund.reversed) {
        return Some("the buyer's bank returned the refund; pay them another way");
    }
    (order.payment.amount_charged_back > 0)
        .then_some("the payment has been charged back, so the provider would refuse a refund")
}

/// What [`request`] would refund at most. It is zero only for a free order, which can still be taken back.
pub fn refundable(order: &Order, refunds: &[Refund]) -> Option<i64> {
    let left = order.amount - total_where(refunds, |_| true);
    let has_something_left = left > 0 || order.amount == 0 && order.status == Status::Confirmed;
    let is_allowed = order.payment.state == PaymentState::Paid && why_no_refund(order, refunds).is_none();
    (has_something_left && is_allowed).then_some(left)
}

/// Refunds a free order at once, since no money has to move.
async fn take_back_free(tx: &mut Tx, order: &Order, wanted: RefundRequest) -> Result<()> {
    let mark = sqlx::query(
        "UPDATE orders SET refund_status = 'succeeded', refund_restock = $2
         WHERE id = $1",
    );
    mark.bind(order.id).bind(wanted.restock).execute(&mut **tx).await?;
    transition::apply(tx, &[order.id], Status::Confirmed, Status::Refunded, "an admin took it back").await.map(drop)
}

/// Records a refund that the shop has made itself, so there is no call to the provider and no ledger posting.
async fn record_shops_refund(
    tx: &mut Tx,
    order: &Order,
    wanted: RefundRequest,
    left: i64,
    key: Option<RequestKey>,
    actor: Actor,
) -> Result<()> {
    let (amount, takes_rest) = (wanted.amount.unwrap_or(left), wanted.amount.is_none());
    let record = sqlx::query(
        "WITH marked AS (
            UPDATE orders SET refund_status = 'succeeded', refund_restock = $6 WHERE id = $1
         )
         INSERT INTO refunds (order_id, number, amount, status, generation, takes_rest, restock, request_key)
         SELECT $1, coalesce(max(number), 0) + 1, $2, 'succeeded', 0, $3, $4, $5 FROM refunds WHERE order_id = $1",
    );
    let record = record.bind(order.id).bind(amount).bind(takes_rest).bind(wanted.restock).bind(key);
    record.bind(wanted.restock && amount == left).execute(&mut **tx).await?;
    let cause = match actor {
        Actor::Shop => format!("the shop refunded {}", order.currency.format(amount)),
        Actor::Admin => format!("an admin recorded a refund of {}", order.currency.format(amount)),
    };
    if amount == left {
        return transition::apply(tx, &[order.id], Status::Confirmed, Status::Refunded, &cause).await.map(drop);
    }
    transition::note(tx, &[order.id], &cause).await?;
    outbox::announce(tx, order.id, "partially_refunded").await
}

/// Refunds a payment that succeeded after its order had ended and given up its stock.
pub(super) async fn return_late_money(tx: &mut Tx, order: &Order) -> Result<()> {
    transition::note(tx, &[order.id], "money arrived after the order had ended; refunding it").await?;
    start(tx, order.id, RefundRequest { amount: None, restock: false }, order.amount, None).await
}

/// Inserts a pending refund and queues the order for a worker. `left` is the amount that no refund covers yet.
async fn start(tx: &mut Tx, id: OrderId, wanted: RefundRequest, left: i64, key: Option<RequestKey>) -> Result<()> {
    let (amount, takes_rest) = (wanted.amount.unwrap_or(left), wanted.amount.is_none());
    let start = sqlx::query(
        "WITH raised AS (
            UPDATE orders SET received = true, generation = generation + 1,
                              refund_restock = refund_restock OR $6
            WHERE id = $1 RETURNING generation
         )
         INSERT INTO refunds (order_id, number, amount, status, generation, takes_rest, restock, request_key)
         SELECT $1, (SELECT coalesce(max(number), 0) + 1 FROM refunds WHERE order_id = $1), $2, 'pending', generation, $3, $4, $5
         FROM raised",
    );
    let restocks_at_the_end = wanted.restock && amount == left;
    let start = start.bind(id).bind(amount).bind(takes_rest).bind(wanted.restock).bind(key).bind(restocks_at_the_end);
    start.execute(&mut **tx).await?;
    if takes_rest {
        dead_letters::close(tx, DeadLetterKind::Refund, &id.to_string()).await?;
    }
    summarise(tx, id, None).await?;
    hand_to_worker(tx, id).await
}

pub(in crate::store) async fn sync(tx: &mut Tx, id: OrderId) -> Result<()> {
    sqlx::query("UPDATE orders SET needs_sync = true WHERE id = $1").bind(id).execute(&mut **tx).await?;
    hand_to_worker(tx, id).await
}

/// Queues the order with its attempts reset. A worker that has it now loses its lease, since that worker
/// has not seen the new work.
pub(in crate::store) async fn hand_to_worker(tx: &mut Tx, id: OrderId) -> Result<()> {
    let reset = sqlx::query(
        "UPDATE orders SET claim = claim + 1, attempts = 0, attempt_errors = NULL, dead = false,
                           busy_until = NULL
         WHERE id = $1",
    );
    reset.bind(id).execute(&mut **tx).await?;
    outbox::queue_for_worker(tx, &[id]).await
}

/// Copies one refund's status to the order's row: a pending refund if there is one, or else number `changed`. While a
/// refund is pending the order keeps a `due_at`, so that a worker polls the provider in case the webhook is lost.
pub(super) async fn summarise(tx: &mut Tx, id: OrderId, changed: Option<i32>) -> Result<()> {
    let summarise = sqlx::query(
        "UPDATE orders SET refund_status = shown.status, refund_id = shown.provider_id,
            dead = dead AND shown.status = $3,
            due_at = CASE WHEN (shown.status = $3 OR needs_sync) AND NOT dead THEN coalesce(due_at, now()) END
         FROM (SELECT status, provider_id FROM refunds WHERE order_id = $1
               ORDER BY status = $3 DESC, number = $2 DESC, number DESC LIMIT 1) shown
         WHERE id = $1",
    );
    summarise.bind(id).bind(changed).bind(RefundStatus::Pending).execute(&mut **tx).await?;
    Ok(())
}

/// The reference under which a failed refund's dead letter is stored.
pub(in crate::store) fn dead_letter_reference(order: OrderId, refund: &Refund) -> String {
    if refund.takes_rest { order.to_string() } else { format!("{order}/{}", refund.number) }
}
