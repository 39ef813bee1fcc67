//! Applies the provider's reports of refunds. An order becomes `refunded`, and its units return, only once refunds that
//! have succeeded add up to its amount.

use super::{refunds, returns};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::refund::{Refund, RefundReport, RefundStatus, total_where};
use crate::store::ledger;
use crate::store::ledger::Posting;
use crate::store::orders::lock_paid;
use crate::store::orders::transition;
use crate::store::queues::dead_letters;
use crate::store::queues::dead_letters::{DeadLetterKind, one_error};
use crate::store::queues::outbox;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

impl Store {
    /// Reports repeat and arrive in any order, so each refund only moves forward: pending, succeeded, failed.
    pub async fn apply_refund_reports(&self, id: OrderId, reports: &[RefundReport]) -> Result<()> {
        if reports.is_empty() {
            return Ok(());
        }
        let mut tx = self.begin().await?;
        // Failures first, so that a refund that succeeded and then failed never counts towards the full amount.
        let (failed, others): (Vec<_>, Vec<_>) =
            reports.iter().partition(|report| report.status == RefundStatus::Failed);
        for report in failed.into_iter().chain(others) {
            let Some(order) = lock_paid(&mut tx, id).await? else { return Ok(()) };
            apply(&mut tx, &order, report).await?;
        }
        Ok(tx.commit().await?)
    }

    /// Applies the report in one webhook. If that would refund more than was paid, the webhook of another refund's
    /// failure is still on its way, so a worker is asked to read all the refunds from the provider instead.
    pub async fn apply_refund_event(&self, id: OrderId, report: &RefundReport) -> Result<()> {
        let mut tx = self.begin().await?;
        let Some(order) = lock_paid(&mut tx, id).await? else { return Ok(()) };
        let is_other = |refund: &Refund| refund.status == RefundStatus::Succeeded && refund.provider_id != report.id;
        let others = total_where(&refunds::of_order(&mut *tx, id).await?, is_other);
        if report.status == RefundStatus::Succeeded && others.saturating_add(report.amount.unwrap_or(0)) > order.amount
        {
            refunds::sync(&mut tx, id).await?;
        } else {
            apply(&mut tx, &order, report).await?;
        }
        Ok(tx.commit().await?)
    }
}

async fn apply(tx: &mut Tx, order: &Order, report: &RefundReport) -> Result<()> {
    let known = refunds::of_order(&mut **tx, order.id).await?;
    let refund = match (report.subject(&known), &report.id, report.amount) {
        (Some(refund), ..) if !is_news(refund, report) => return Ok(()),
        (Some(refund), ..) => Refund { amount: report.amount.unwrap_or(refund.amount), ..refund.clone() },
        (None, Some(provider_id), Some(amount)) => add_made_at_provider(tx, order, provider_id, amount).await?,
        (None, Some(_), None) => return refunds::sync(tx, order.id).await,
        (None, None, _) => return Ok(()),
    };
    let reversed = (refund.status, report.status) == (RefundStatus::Succeeded, RefundStatus::Failed);
    let update = sqlx::query(
        "UPDATE refunds SET (provider_id, amount, status, reversed) = ($3, $4, $5, $6) WHERE order_id = $1 AND number = $2",
    );
    let update = update.bind(order.id).bind(refund.number).bind(&report.id).bind(refund.amount).bind(report.status);
    update.bind(reversed).execute(&mut **tx).await?;
    match report.status {
        RefundStatus::Pending => {}
        RefundStatus::Succeeded => succeed(tx, order, &refund).await?,
        RefundStatus::Failed => fail(tx, order, &refund, report.failure.as_deref()).await?,
    }
    estimate_the_rest(tx, order).await?;
    refunds::summarise(tx, order.id, Some(refund.number)).await
}

fn is_news(refund: &Refund, report: &RefundReport) -> bool {
    match refund.status {
        RefundStatus::Pending => refund.is_unsent() || report.status != RefundStatus::Pending,
        RefundStatus::Succeeded => report.status == RefundStatus::Failed,
        RefundStatus::Failed => false,
    }
}

async fn add_made_at_provider(tx: &mut Tx, order: &Order, provider_id: &str, amount: i64) -> Result<Refund> {
    let cause = format!("a refund of {} was made at the provider", order.currency.format(amount));
    transition::note(tx, &[order.id], &cause).await?;
    let insert = sqlx::query_as(
        "INSERT INTO refunds (order_id, number, amount, status, provider_id)
         SELECT $1, coalesce(max(number), 0) + 1, $2, 'pending', $3 FROM refunds WHERE order_id = $1
         RETURNING number, amount, status, provider_id, generation, takes_rest, quantity, variant, restock, request_key, replays, reversed, created_at",
    );
    Ok(insert.bind(order.id).bind(amount).bind(provider_id).fetch_one(&mut **tx).await?)
}

async fn succeed(tx: &mut Tx, order: &Order, refund: &Refund) -> Result<()> {
    ledger::post(tx, order, Posting::Refund, &refund.number.to_string(), refund.amount).await?;
    let completes = order.payment.amount_refunded.saturating_add(refund.amount) >= order.amount;
    if let Some(units) = refund.quantity.filter(|_| order.status == Status::Confirmed) {
        returns::take_back(tx, order, (refund.variant, units), refund.restock).await?;
    }
    if completes && order.status == Status::Confirmed {
        let restock = sqlx::query("UPDATE orders SET refund_restock = refund_restock OR $2 WHERE id = $1");
        restock.bind(order.id).bind(refund.restock && refund.quantity.is_none()).execute(&mut **tx).await?;
        returns::complete(tx, order, "the refund succeeded").await?;
    } else if completes {
        transition::note(tx, &[order.id], "the refund succeeded").await?;
        outbox::announce(tx, order.id, "refunded").await?;
    } else {
        let cause = format!("a refund of {} succeeded", order.currency.format(refund.amount));
        transition::note(tx, &[order.id], &cause).await?;
        outbox::announce(tx, order.id, "partially_refunded").await?;
    }
    Ok(())
}

/// `refund` is as it was before the failure.
async fn fail(tx: &mut Tx, order: &Order, refund: &Refund, reason: Option<&str>) -> Result<()> {
    if refund.status == RefundStatus::Succeeded {
        ledger::post(tx, order, Posting::RefundReversal, &refund.number.to_string(), refund.amount).await?;
    }
    if order.status == Status::Confirmed {
        sqlx::query("UPDATE orders SET refund_restock = false WHERE id = $1").bind(order.id).execute(&mut **tx).await?;
    }
    let error = format!("the refund failed: {}", reason.unwrap_or("no reason given"));
    transition::note(tx, &[order.id], &error).await?;
    let reference = refunds::dead_letter_reference(order.id, refund);
    dead_letters::insert(tx, DeadLetterKind::Refund, &reference, Some(order.id), None, &one_error(&error)).await
}

/// Updates the amount of an unsent refund of "whatever is left" after other refunds have changed, and deletes that
/// refund if they have left nothing.
async fn estimate_the_rest(tx: &mut Tx, order: &Order) -> Result<()> {
    let all = refunds::of_order(&mut **tx, order.id).await?;
    let Some(rest) = all.iter().find(|refund| refund.is_unsent() && refund.takes_rest) else { return Ok(()) };
    let left = order.amount - total_where(&all, |refund| refund.number != rest.number);
    if total_where(&all, |refund| !refund.is_unsent()) >= order.amount {
        let drop = sqlx::query("DELETE FROM refunds WHERE order_id = $1 AND number = $2");
        drop.bind(order.id).bind(rest.number).execute(&mut **tx).await?;
    } else if left > 0 {
        let follow = sqlx::query("UPDATE refunds SET amount = $3 WHERE order_id = $1 AND number = $2");
        follow.bind(order.id).bind(rest.number).bind(left).execute(&mut **tx).await?;
    }
    Ok(())
}
