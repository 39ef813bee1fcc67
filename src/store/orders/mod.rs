//! Reading orders.

pub mod buyer_details;
pub mod calling_off;
mod expiry;
mod holds;
pub mod record;
pub mod record_batches;
pub mod record_entry;
pub mod search;
pub mod shopper;
pub mod transition;

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::{Store, Tx, interval};
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::domain::{Invalid, Time};
use crate::support::fault::{Fault, Result};

macro_rules! select_orders {
    ($rest:literal) => {
        concat!(
            "SELECT o.id, i.sale_id AS sale, s.name AS sale_name, i.sku, i.name AS item_name, o.buyer, o.request_key, o.quantity,
                    v.id AS variant_id, v.sku AS variant_sku, v.name AS variant_name,
                    CASE WHEN o.variant = 0 THEN (
                        SELECT jsonb_agg(to_jsonb(l) || (SELECT jsonb_build_object('sku', sku, 'name', name) FROM variants
                                                         WHERE item_id = o.item_id AND id = l.variant) ORDER BY variant)
                        FROM order_lines l WHERE order_id = o.id) END AS mixed_lines,
                    o.amount, s.currency, o.status, o.expires_at, o.refused, o.duplicate_of, o.vip, o.request_id,
                    (SELECT details FROM buyer_details WHERE order_id = o.id) AS buyer_details,
                    payment_state(o) AS state, o.payment_method AS first_method, o.pay_later, o.customer, o.intent_id,
                    coalesce(o.later_methods, '{}') AS later_methods, coalesce(o.pay_keys, '{}') AS pay_keys, o.decline_reason,
                    CASE WHEN o.status = 'failed' THEN 0 WHEN so.payment_tries > 1 AND s.line @> '{\"auto_order\": true}' THEN 1
                         ELSE greatest(1, so.payment_tries - o.declines) END AS tries_left,
                    coalesce(so.one_per_card, false) AS one_per_card, coalesce(s.line @> '{\"auto_order\": true}', false) AS is_auto_order,
                    o.customer IS NOT NULL AND s.line IS NOT NULL AND EXISTS (
                        SELECT FROM card_setups c WHERE c.item_id = o.item_id AND c.buyer = o.buyer
                            AND sha256(convert_to(o.payment_method, 'UTF8')) = ANY(c.methods) OFFSET 0) AS is_off_session,
                    o.claim AS lease_token, o.attempts, o.generation, o.refund_status, o.refund_restock, o.needs_sync,
                    o.dispute_status, coalesce(so.checkout, 'stripe') AS checkout, o.extended, o.reference, o.bound_to,
                    coalesce(o.returned, 0) AS returned, coalesce(o.restocked, 0) AS restocked, o.holds_stock,
                    coalesce((SELECT 'sale_cancelled' FROM cancellations WHERE sale_id = s.id),
                             (SELECT 'buyer_removed' FROM removals WHERE sale_id = s.id AND buyer = o.buyer)) AS called_off,
                    CASE WHEN o.refund_status IS NULL THEN 0 WHEN so.checkout IS DISTINCT FROM 'shop' THEN posted_out(o.id, 'refund')
                         ELSE (SELECT coalesce(sum(amount), 0)::bigint FROM refunds WHERE order_id = o.id) END AS amount_refunded,
                    CASE WHEN o.dispute_status IS NULL THEN 0 ELSE posted_out(o.id, 'dispute') END AS amount_charged_back
             FROM orders o JOIN items i ON i.id = o.item_id JOIN sales s ON s.id = i.sale_id
             LEFT JOIN sale_options so ON so.sale_id = s.id LEFT JOIN variants v ON v.item_id = o.item_id AND v.id = o.variant ",
            $rest
        )
    };
}

/// Why something could not be done to an order.
#[derive(Debug, thiserror::Error)]
pub enum OrderError {
    #[error("there is no such order")]
    NotFound,
    #[error("{0}")]
    InvalidState(String),
    #[error("this Idempotency-Key was used with other values")]
    IdempotencyMismatch,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<sqlx::Error> for OrderError {
    fn from(error: sqlx::Error) -> Self {
        Self::Fault(error.into())
    }
}

/// One step in an order's life.
#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct HistoryEntry {
    pub at: Time,
    pub status: Status,
    pub cause: String,
}

impl Store {
    pub async fn orders(&self, ids: &[OrderId]) -> Result<Vec<Order>> {
        Ok(sqlx::query_as(select_orders!("WHERE o.id = ANY($1)")).bind(ids).fetch_all(&self.pool).await?)
    }

    pub async fn orders_by_intent(&self, intents: &[&str]) -> Result<Vec<Order>> {
        if intents.is_empty() {
            return Ok(Vec::new());
        }
        Ok(sqlx::query_as(select_orders!("WHERE o.intent_id = ANY($1)")).bind(intents).fetch_all(&self.pool).await?)
    }

    /// The time of the oldest order, or if there is none, of the database's first migration.
    pub async fn first_order_time(&self) -> Result<Time> {
        let starts: Vec<_> = self.all_item_ids().await?.into_iter().map(|item| OrderId::bounds(item).0).collect();
        let firsts = sqlx::query_scalar(
            "SELECT first.id FROM unnest($1::uuid[]) start, LATERAL (SELECT id FROM orders WHERE id > start ORDER BY id LIMIT 1) first",
        );
        let firsts: Vec<OrderId> = firsts.bind(starts).fetch_all(&self.pool).await?;
        match firsts.into_iter().map(OrderId::created_at).min() {
            Some(time) => Ok(time),
            None => {
                Ok(sqlx::query_scalar("SELECT min(installed_on) FROM _sqlx_migrations").fetch_one(&self.pool).await?)
            }
        }
    }

    pub async fn order(&self, id: OrderId) -> Result<Option<Order>> {
        Ok(self.orders(&[id]).await?.pop())
    }

    /// A buyer's orders, newest first, from just after the order `after`.
    pub async fn orders_of_buyer(
        &self,
        buyer: &str,
        sale: Option<&str>,
        after: Option<OrderId>,
        limit: i64,
    ) -> Result<Vec<Order>> {
        // Past its first three bytes, which name the item, an id sorts by time.
        let orders = sqlx::query_as(select_orders!(
            "WHERE o.buyer = $1 AND NOT o.refused AND ($4::text IS NULL OR (SELECT sale_id FROM items WHERE id = o.item_id) = $4)
               AND ($2::uuid IS NULL OR substr(uuid_send(o.id), 4) < substr(uuid_send($2), 4))
             ORDER BY substr(uuid_send(o.id), 4) DESC LIMIT $3"
        ));
        Ok(orders.bind(buyer).bind(after).bind(limit).bind(sale).fetch_all(&self.pool).await?)
    }

    /// Whether each of `buyers` has ever ordered.
    pub async fn have_orders(&self, buyers: &[&str]) -> Result<Vec<bool>> {
        let have = sqlx::query_scalar(
            r#"SELECT (SELECT true FROM orders WHERE buyer = asked.buyer COLLATE "C" LIMIT 1) IS NOT NULL
               FROM unnest($1::text[]) WITH ORDINALITY AS asked (buyer, position) ORDER BY position"#,
        );
        Ok(have.bind(buyers).fetch_all(&self.pool).await?)
    }

    /// The orders of `items`, which must be sorted: item by item, oldest first, from just after the order `after`.
    /// If any `statuses` are given, only those that have one of them.
    pub async fn orders_of_items(
        &self,
        items: &[ItemId],
        statuses: &[Status],
        after: Option<OrderId>,
        limit: usize,
    ) -> Result<Vec<Order>> {
        let page = sqlx::query_as(select_orders!(
            "WHERE o.id = ANY(ARRAY(
                SELECT id FROM unnest($1::uuid[], $2::uuid[]) WITH ORDINALITY AS item (first, last, position), LATERAL (
                    SELECT id FROM orders WHERE id > first AND id < last AND NOT refused
                        AND (cardinality($4::text[]) = 0 OR status = ANY($4)) ORDER BY id LIMIT $3
                ) of_item ORDER BY position, id LIMIT $3
             )) ORDER BY o.id"
        ));
        let ranges = items.iter().map(|&item| OrderId::bounds(item)).filter(|&(_, last)| after < Some(last));
        let (firsts, lasts): (Vec<_>, Vec<_>) = ranges.map(|(first, last)| (after.max(Some(first)), last)).unzip();
        let statuses: Vec<&str> = statuses.iter().map(Into::into).collect();
        Ok(page.bind(firsts).bind(lasts).bind(limit as i64).bind(statuses).fetch_all(&self.pool).await?)
    }

    /// The confirmation time of each of these orders that has been confirmed.
    pub async fn confirmation_times(&self, ids: &[OrderId]) -> Result<foldhash::HashMap<OrderId, Time>> {
        let times = sqlx::query_as(
            "SELECT order_id, min(at) FROM order_history WHERE order_id = ANY($1) AND status = 'confirmed' GROUP BY order_id",
        );
        Ok(times.bind(ids).fetch_all(&self.pool).await?.into_iter().collect())
    }

    /// All orders in the order of their ids, from just after the order `after`.
    pub async fn orders_after(&self, after: Option<OrderId>, limit: usize) -> Result<Vec<Order>> {
        let page = sqlx::query_as(select_orders!("WHERE o.id > $1 AND NOT o.refused ORDER BY o.id LIMIT $2"));
        Ok(page.bind(after.map_or(uuid::Uuid::nil(), |after| after.0)).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// Whether an order's history has an entry that is at most this old.
    pub async fn has_moved_within(&self, id: OrderId, age: Duration) -> Result<bool> {
        let moved = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM order_history WHERE order_id = $1 AND at >= now() - $2::interval)",
        );
        Ok(moved.bind(id).bind(interval(age)).fetch_one(&self.pool).await?)
    }

    /// What happened to an order after it was recorded.
    pub async fn history(&self, id: OrderId) -> Result<Vec<HistoryEntry>> {
        let history =
            sqlx::query_as("SELECT at, status, cause FROM order_history WHERE order_id = $1 ORDER BY position");
        Ok(history.bind(id).fetch_all(&self.pool).await?)
    }
}

/// Locks orders and reads them.
pub(super) async fn lock(tx: &mut Tx, ids: &[OrderId]) -> Result<Vec<Order>> {
    let orders = sqlx::query_as(select_orders!("WHERE o.id = ANY($1) ORDER BY o.id FOR NO KEY UPDATE OF o"));
    Ok(orders.bind(ids).fetch_all(&mut **tx).await?)
}

/// What a batch does about a row that someone else has locked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfLocked {
    Wait,
    LeaveOut,
}

pub(super) async fn lock_batch(tx: &mut Tx, ids: &[OrderId], if_locked: IfLocked) -> Result<Vec<Order>> {
    if if_locked == IfLocked::Wait {
        return lock(tx, ids).await;
    }
    let orders =
        sqlx::query_as(select_orders!("WHERE o.id = ANY($1) ORDER BY o.id FOR NO KEY UPDATE OF o SKIP LOCKED"));
    Ok(orders.bind(ids).fetch_all(&mut **tx).await?)
}

pub(super) async fn lock_one(tx: &mut Tx, id: OrderId) -> Result<Option<Order>> {
    Ok(lock(tx, &[id]).await?.pop())
}

/// `None` unless the provider has taken the order's money.
pub(super) async fn lock_paid(tx: &mut Tx, id: OrderId) -> Result<Option<Order>> {
    Ok(lock_one(tx, id).await?.filter(|order| order.payment.state == PaymentState::Paid))
}

/// The ids of the orders that pass `test`.
pub(super) fn ids_where(orders: &[Order], test: impl Fn(&Order) -> bool) -> Vec<OrderId> {
    orders.iter().filter(|order| test(order)).map(|order| order.id).collect()
}
