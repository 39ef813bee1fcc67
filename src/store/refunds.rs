//! Refunds. An order becomes `refunded`, and its units return, only once the provider reports success.

use super::dead_letters::{self, DeadLetterKind, one_error};
use super::ledger::{self, Posting};
use super::orders::OrderError;
use super::orders::lock_one;
use super::outbox::REDRIVE_AFTER;
use super::{Store, Tx, outbox, transition};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::{PaymentState, RefundReport, RefundStatus};
use crate::domain::status::Status;
use crate::support::fault::Result;

#[derive(Clone, Copy)]
pub(super) enum RefundReason {
    AdminAsked {
        restock: bool,
    },
    /// The order holds no stock.
    PaidTooLate,
}

impl Store {
    /// Starts an admin's refund. Asking again changes nothing, unless the last one failed.
    pub async fn request_refund(&self, id: OrderId, restock: bool) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        request(&mut tx, &order, restock).await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }

    /// Applies the provider's word on an order's refund. Reports repeat and arrive in any order, so each status only
    /// moves forward: pending, succeeded, failed.
    pub async fn settle_refund(&self, id: OrderId, generation: i32, report: &RefundReport) -> Result<()> {
        let mut tx = self.begin().await?;
        let is_ours = |order: &Order| match &order.payment.refund_id {
            Some(known) => report.id.as_ref() == Some(known),
            None => order.payment.generation == generation,
        };
        let Some(order) = lock_one(&mut tx, id).await?.filter(is_ours) else { return Ok(()) };
        let was = order.payment.refund_status;
        if !matches!(
            (was, report.status),
            (Some(RefundStatus::Pending), _) | (Some(RefundStatus::Succeeded), RefundStatus::Failed)
        ) {
            return Ok(());
        }
        let update = sqlx::query(
            "UPDATE orders SET refund_id = $2, refund_status = $3, due_at = CASE WHEN $3 = 'pending' THEN due_at END,
                               busy_until = CASE WHEN $3 = 'pending' THEN busy_until END
             WHERE id = $1",
        );
        update.bind(id).bind(&report.id).bind(report.status).execute(&mut *tx).await?;
        match report.status {
            RefundStatus::Pending => {}
            RefundStatus::Succeeded if order.status == Status::Confirmed => {
                transition::apply(&mut tx, &[id], Status::Confirmed, Status::Refunded, "the refund succeeded").await?;
            }
            RefundStatus::Succeeded => {
                ledger::post(&mut tx, &[id], Posting::Refund).await?;
                transition::note(&mut tx, &[id], "the refund succeeded").await?;
                let announce =
                    sqlx::query("INSERT INTO outbox (topic, kind, order_ids) VALUES ('notice', 'refunded', ARRAY[$1])");
                announce.bind(id).execute(&mut *tx).await?;
            }
            RefundStatus::Failed => {
                if was == Some(RefundStatus::Succeeded) {
                    ledger::post(&mut tx, &[id], Posting::RefundReversal).await?;
                }
                let error = format!("the refund failed: {}", report.failure.as_deref().unwrap_or("no reason given"));
                transition::note(&mut tx, &[id], &error).await?;
                dead_letters::insert(
                    &mut tx,
                    DeadLetterKind::Refund,
                    &id.to_string(),
                    Some(id),
                    None,
                    &one_error(&error),
                )
                .await?;
            }
        }
        Ok(tx.commit().await?)
    }
}

pub(super) async fn request(tx: &mut Tx, order: &Order, restock: bool) -> Result<(), OrderError> {
    if order.payment.state != PaymentState::Paid {
        return Err(OrderError::InvalidState(format!("the order is {} and has received no money", order.status)));
    }
    match order.payment.refund_status {
        Some(RefundStatus::Pending | RefundStatus::Succeeded) => {
            if restock != order.payment.refund_restock && !order.status.frees_stock() {
                return Err(OrderError::InvalidState(format!("its refund was asked for with restock {}", !restock)));
            }
            return Ok(());
        }
        Some(RefundStatus::Failed) => {
            let bounced =
                sqlx::query_scalar("SELECT EXISTS (SELECT FROM ledger WHERE order_id = $1 AND kind = 'refund')");
            if bounced.bind(order.id).fetch_one(&mut **tx).await? {
                return Err(OrderError::InvalidState(
                    "the buyer's bank returned the refund; pay them another way".into(),
                ));
            }
            dead_letters::close(tx, DeadLetterKind::Refund, &order.id.to_string()).await?;
        }
        None => {}
    }
    Ok(start(tx, &[order.id], RefundReason::AdminAsked { restock }).await?)
}

pub(super) async fn start(tx: &mut Tx, ids: &[OrderId], reason: RefundReason) -> Result<()> {
    let restock = matches!(reason, RefundReason::AdminAsked { restock: true });
    let cause = match reason {
        RefundReason::AdminAsked { restock: true } => "an admin asked for a refund with restock",
        RefundReason::AdminAsked { restock: false } => "an admin asked for a refund",
        RefundReason::PaidTooLate => "money arrived after the order had ended; refunding it",
    };
    let start = sqlx::query(
        "UPDATE orders SET received = true, refund_status = 'pending', refund_restock = $2, refund_id = NULL,
            generation = generation + 1, attempts = 0, attempt_errors = NULL, dead = false, busy_until = NULL, due_at = now() + $3
         WHERE id = ANY($1)",
    );
    start.bind(ids).bind(restock).bind(REDRIVE_AFTER).execute(&mut **tx).await?;
    transition::note(tx, ids, cause).await?;
    outbox::wake_worker(tx, ids).await
}
