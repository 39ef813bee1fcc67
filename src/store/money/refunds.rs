//! Requesting refunds, and keeping an order's refund columns up to date. `refund_reports.rs` applies the results.

use super::returns;
use crate::domain::Invalid;
use crate::domain::ids::{OrderId, RequestKey, VariantId};
use crate::domain::money::Checkout;
use crate::domain::order::Order;
use crate::domain::order::hold::Actor;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::domain::payment::refund::{Refund, RefundOf, RefundRequest, RefundStatus, total_where};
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
        "SELECT number, amount, status, provider_id, generation, takes_rest, quantity, variant, restock, request_key, replays, reversed, created_at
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
    let amount = match wanted.of {
        RefundOf::Amount(amount) if amount > left => {
            return refuse(format!("only {} is left to refund", order.currency.format(left)));
        }
        RefundOf::Amount(_) | RefundOf::Units(..) if refunds.len() >= MAX_PARTIAL_REFUNDS => {
            return refuse(format!(
                "the order has {MAX_PARTIAL_REFUNDS} refunds; now only all that is left can be refunded"
            ));
        }
        RefundOf::Amount(amount) => amount,
        RefundOf::Units(variant, units) => match (order.line_of(variant), returnable(order, &refunds, variant)) {
            (_, most) if units > most => {
                return Err(Invalid::new("quantity", format!("is more than the {most} left to take back")).into());
            }
            (line, _) if line.price > 0 && line.price * i64::from(units) >= left && keeps_free_units(order) => {
                let reason = "would refund all that is left, which ends the order; take back its free units first";
                return Err(Invalid::new("quantity", reason).into());
            }
            // Earlier refunds of an amount may have left less than their price.
            (line, _) => left.min(line.price * i64::from(units)),
        },
        RefundOf::Rest if order.amount == 0 && order.status == Status::Confirmed => {
            return Ok(take_back_free(tx, order, wanted).await?);
        }
        RefundOf::Rest
            if left == 0 && wanted.restock != order.payment.refund_restock && !order.status.frees_stock() =>
        {
            return refuse(format!("its refund was asked for with restock {}", !wanted.restock));
        }
        RefundOf::Rest if left == 0 => return Ok(()),
        RefundOf::Rest => left,
    };
    if let Some(obstacle) = obstacle {
        return refuse(obstacle.into());
    }
    let new = NewRefund { wanted, amount, completes: amount == left, key };
    if order.checkout == Checkout::Shop || amount == 0 {
        return Ok(record_without_provider(tx, order, new, actor).await?);
    }
    let what = match wanted.of {
        RefundOf::Rest => String::new(),
        RefundOf::Amount(_) => format!(" of {}", order.currency.format(amount)),
        RefundOf::Units(_, units) => format!(" of {} for {units} of its units", order.currency.format(amount)),
    };
    let restock = if wanted.restock { " with restock" } else { "" };
    transition::note(tx, &[order.id], &format!("an admin asked for a refund{what}{restock}")).await?;
    Ok(start(tx, order.id, new).await?)
}

fn keeps_free_units(order: &Order) -> bool {
    order.lines().iter().any(|line| line.price == 0 && line.returned < line.quantity)
}

/// A refund that has passed its checks.
#[derive(Clone, Copy)]
struct NewRefund {
    wanted: RefundRequest,
    amount: i64,
    /// Whether no money is left after it.
    completes: bool,
    key: Option<RequestKey>,
}

impl NewRefund {
    fn units(&self) -> Option<i32> {
        if let RefundOf::Units(_, units) = self.wanted.of { Some(units) } else { None }
    }

    fn variant(&self) -> Option<VariantId> {
        if let RefundOf::Units(variant, _) = self.wanted.of { variant } else { None }
    }

    fn restocks_the_rest(&self) -> bool {
        self.wanted.restock && self.completes && self.units().is_none()
    }

    async fn insert(&self, tx: &mut Tx, order: OrderId, status: RefundStatus, generation: i32) -> Result<()> {
        let insert = sqlx::query(
            "INSERT INTO refunds (order_id, number, amount, status, generation, takes_rest, quantity, restock, request_key, variant)
             SELECT $1, coalesce(max(number), 0) + 1, $2, $3, $4, $5, $6, $7, $8, $9 FROM refunds WHERE order_id = $1",
        );
        let insert =
            insert.bind(order).bind(self.amount).bind(status).bind(generation).bind(self.wanted.of == RefundOf::Rest);
        insert
            .bind(self.units())
            .bind(self.wanted.restock)
            .bind(self.key)
            .bind(self.variant())
            .execute(&mut **tx)
            .await?;
        Ok(())
    }
}

/// How many units a refund by quantity can still take back: of this line of a mixed order, or else of all.
pub fn returnable(order: &Order, refunds: &[Refund], variant: Option<VariantId>) -> i32 {
    let (line, is_of_it) = (order.line_of(variant), |refund: &&Refund| variant.is_none() || refund.variant == variant);
    let pending = refunds
        .iter()
        .filter(is_of_it)
        .filter(|refund| refund.status == RefundStatus::Pending)
        .filter_map(|refund| refund.quantity);
    match refundable(order, refunds) {
        Some(_) if order.status == Status::Confirmed => line.quantity - line.returned - pending.sum::<i32>(),
        _ => 0,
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
    returns::complete(tx, order, "an admin took it back").await
}

/// Records a refund that the shop has made itself, or the return of free units. No money moves here, so there is no call
/// to the provider and no ledger posting.
async fn record_without_provider(tx: &mut Tx, order: &Order, new: NewRefund, actor: Actor) -> Result<()> {
    // The return of a free line says nothing of another line's refund, which may be pending or have failed.
    let mark = sqlx::query(
        "UPDATE orders SET refund_status = coalesce(refund_status, 'succeeded'), refund_restock = refund_restock OR $2 WHERE id = $1",
    );
    mark.bind(order.id).bind(new.restocks_the_rest()).execute(&mut **tx).await?;
    new.insert(tx, order.id, RefundStatus::Succeeded, 0).await?;
    let (amount, units) = (order.currency.format(new.amount), new.units().unwrap_or(0));
    returns::take_back(tx, order, (new.variant(), units), new.wanted.restock).await?;
    let mut cause = match actor {
        Actor::Shop => format!("the shop refunded {amount}"),
        Actor::Admin => format!("an admin recorded a refund of {amount}"),
    };
    cause.extend(new.units().map(|units| format!(" for {units} of its units")));
    if new.completes && (order.amount > 0 || order.returned + units == order.quantity) {
        return returns::complete(tx, order, &cause).await;
    }
    transition::note(tx, &[order.id], &cause).await?;
    outbox::announce(tx, order.id, "partially_refunded").await
}

/// Refunds a payment that succeeded after its order had ended and given up its stock.
pub(super) async fn return_late_money(tx: &mut Tx, order: &Order) -> Result<()> {
    transition::note(tx, &[order.id], "money arrived after the order had ended; refunding it").await?;
    let wanted = RefundRequest { of: RefundOf::Rest, restock: false };
    start(tx, order.id, NewRefund { wanted, amount: order.amount, completes: true, key: None }).await
}

/// Inserts a pending refund and queues the order for a worker.
async fn start(tx: &mut Tx, id: OrderId, new: NewRefund) -> Result<()> {
    let raise = sqlx::query_scalar(
        "UPDATE orders SET received = true, generation = generation + 1, refund_restock = refund_restock OR $2
         WHERE id = $1 RETURNING generation",
    );
    let generation = raise.bind(id).bind(new.restocks_the_rest()).fetch_one(&mut **tx).await?;
    new.insert(tx, id, RefundStatus::Pending, generation).await?;
    if new.wanted.of == RefundOf::Rest {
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
