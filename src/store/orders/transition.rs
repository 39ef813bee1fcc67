//! The one place where an order's status changes.

use super::OrderError;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::{Conflict, Status};
use crate::store::queues::outbox;
use crate::store::sales::stock;
use crate::store::{Tx, ledger};
use crate::support::fault::{Fault, Result};

/// Moves those of `ids` that are in `from` to `to`, and returns them. Their history rows, ledger entries of payments,
/// released stock and outbox events go into the same transaction.
///
/// When a decline, a cancel and an expiry race, `status = $from` lets exactly one through, so stock rises once.
pub(in crate::store) async fn apply(
    tx: &mut Tx,
    ids: &[OrderId],
    from: Status,
    to: Status,
    cause: &str,
) -> Result<Vec<OrderId>> {
    if !from.can_become(to) {
        return Err(Fault::of("Postgres", Conflict { actual: from, wanted: to }));
    }
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let update = sqlx::query_as(
        "WITH moved AS (
            UPDATE orders SET
                status = $3, holds_stock = NOT ($6 OR $3 = 'refunded' AND refund_restock AND returned IS NOT DISTINCT FROM restocked),
                received = received OR $3 = 'confirmed', needs_action = false, ending = NULL,
                expires_at = CASE WHEN $3 = 'expired' THEN expires_at END,
                due_at = CASE WHEN $3 = 'payment_in_progress' THEN due_at END,
                busy_until = CASE WHEN $3 = 'payment_in_progress' THEN busy_until END
            WHERE id = ANY($1) AND status = $2 RETURNING id, holds_stock
         ), noted AS (
            INSERT INTO order_history (order_id, status, cause) SELECT id, $3, $4 FROM moved
         ), announced AS (
            INSERT INTO outbox (topic, kind, order_ids)
            SELECT 'notice', $5, array_agg(id) FROM moved HAVING count(*) > 0 AND $5::text IS NOT NULL
         )
         SELECT id, holds_stock FROM moved",
    );
    let update = update.bind(ids).bind(from).bind(to).bind(cause).bind(to.event()).bind(to.frees_stock());
    let moved: Vec<(OrderId, bool)> = update.fetch_all(&mut **tx).await?;

    let freed: Vec<_> = moved.iter().filter(|(_, holds_stock)| !holds_stock).map(|(id, _)| *id).collect();
    let moved: Vec<_> = moved.into_iter().map(|(id, _)| id).collect();
    if to == Status::Confirmed {
        ledger::post_payments(tx, &moved).await?;
    }
    stock::release(tx, &freed).await?;
    Ok(moved)
}

/// Changes the status of one locked order. Does nothing if the order already has that status.
pub(super) async fn apply_to(tx: &mut Tx, order: &Order, to: Status, cause: &str) -> Result<(), OrderError> {
    if order.status.can_become(to) {
        apply(tx, &[order.id], order.status, to, cause).await?;
    } else if order.status != to {
        return Err(OrderError::InvalidState(Conflict { actual: order.status, wanted: to }.to_string()));
    }
    Ok(())
}

/// Has a worker cancel these open orders' intents, after which they become `ending`: `Cancelled` or `Expired`.
pub(in crate::store) async fn end_at_provider(tx: &mut Tx, ids: &[OrderId], ending: Status) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    apply(tx, ids, Status::Pending, Status::PaymentInProgress, "its payment is being cancelled at the provider")
        .await?;
    let ask = sqlx::query(
        "UPDATE orders SET ending = $2, expires_at = CASE WHEN $2 = 'expired' THEN now() ELSE expires_at END
         WHERE id = ANY($1)",
    );
    ask.bind(ids).bind(ending).execute(&mut **tx).await?;
    outbox::queue_for_worker(tx, ids).await
}

/// Adds a history row for something that happened to orders without changing their status.
/// It also marks them for the next audit.
pub(in crate::store) async fn note(tx: &mut Tx, ids: &[OrderId], cause: &str) -> Result<()> {
    let insert = sqlx::query(
        "WITH marked AS (INSERT INTO audit_marks (order_id) SELECT unnest($1::uuid[]))
         INSERT INTO order_history (order_id, status, cause) SELECT id, status, $2 FROM orders WHERE id = ANY($1)",
    );
    insert.bind(ids).bind(cause).execute(&mut **tx).await?;
    Ok(())
}

/// Adds a history row with its own cause for each order, for changes that the audit does not check.
pub(in crate::store) async fn note_each(tx: &mut Tx, notes: &[(OrderId, String)]) -> Result<()> {
    if notes.is_empty() {
        return Ok(());
    }
    let insert = sqlx::query(
        "INSERT INTO order_history (order_id, status, cause)
         SELECT noted.id, (SELECT status FROM orders WHERE id = noted.id), cause FROM unnest($1::uuid[], $2::text[]) AS noted (id, cause)",
    );
    let (ids, causes): (Vec<_>, Vec<_>) = notes.iter().map(|(id, cause)| (*id, cause.as_str())).unzip();
    insert.bind(ids).bind(causes).execute(&mut **tx).await?;
    Ok(())
}
