//! Counting a cancelled sale's orders, and asking for their refunds.

use schemars::JsonSchema;
use serde::Serialize;

use super::refunds;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::hold::Actor;
use crate::domain::order::status::Status;
use crate::domain::payment::refund::{RefundOf, RefundRequest};
use crate::store::Store;
use crate::store::orders::{OrderError, lock};
use crate::support::fault::Result;

/// How a sale's orders stand, as far as a cancellation cares.
#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct OrderCounts {
    /// Those that hold units and are not paid.
    pub unpaid_orders: i64,
    /// Those that are `confirmed`, and have no refund under way.
    pub paid_orders: i64,
    /// Those with a refund under way.
    pub refunding_orders: i64,
    /// What has not been refunded of `paid_orders`, in minor units.
    #[serde(skip)]
    pub paid_amount: i64,
    /// How many of `paid_orders` the cancellation has yet to ask a refund for.
    #[serde(skip)]
    pub not_yet_asked: i64,
}

/// A cancellation that has orders left to work through.
#[derive(sqlx::FromRow)]
pub struct CancellationWork {
    pub sale: String,
    /// Whether Doorbuster is to refund the paid orders. In the shop's checkout, only the shop can.
    pub refunds: bool,
    pub asked_up_to: OrderId,
    /// In the order of their ids.
    pub items: Vec<ItemId>,
    /// Whether it is old enough that the last purchases have been recorded.
    pub is_settled: bool,
}

impl Store {
    pub async fn count_orders_to_cancel(&self, sale: &str, items: &[ItemId]) -> Result<OrderCounts> {
        let count = sqlx::query_as(
            "SELECT count(*) FILTER (WHERE status IN ('pending', 'payment_in_progress')) AS unpaid_orders,
                    count(*) FILTER (WHERE is_paid) AS paid_orders,
                    count(*) FILTER (WHERE refund_status = 'pending') AS refunding_orders,
                    least(coalesce(sum(amount - CASE WHEN refund_status IS NULL THEN 0 ELSE (
                        SELECT coalesce(sum(amount), 0) FROM refunds WHERE order_id = o.id AND status = 'succeeded') END
                    ) FILTER (WHERE is_paid), 0), $4)::bigint AS paid_amount,
                    count(*) FILTER (WHERE is_paid AND id > (
                        SELECT asked_up_to FROM cancellations c LEFT JOIN sale_options USING (sale_id)
                        WHERE c.sale_id = $3 AND refund AND NOT is_done AND checkout IS DISTINCT FROM 'shop')) AS not_yet_asked
             FROM unnest($1::uuid[], $2::uuid[]) AS item (first, last), LATERAL (
                SELECT id, status, amount, refund_status, status = 'confirmed' AND refund_status IS DISTINCT FROM 'pending' AS is_paid
                FROM orders WHERE id BETWEEN first AND last OFFSET 0
             ) o",
        );
        let (firsts, lasts): (Vec<_>, Vec<_>) = items.iter().map(|&item| OrderId::bounds(item)).unzip();
        Ok(count.bind(firsts).bind(lasts).bind(sale).bind(i64::MAX).fetch_one(&self.pool).await?)
    }

    /// The oldest first.
    pub async fn cancellations_under_way(&self) -> Result<Vec<CancellationWork>> {
        let under_way = sqlx::query_as(
            "SELECT sale_id AS sale, refund AND checkout IS DISTINCT FROM 'shop' AS refunds, asked_up_to,
                    ARRAY(SELECT id FROM items WHERE sale_id = c.sale_id ORDER BY id) AS items, at < now() - interval '5 s' AS is_settled
             FROM cancellations c LEFT JOIN sale_options USING (sale_id) WHERE NOT is_done ORDER BY at",
        );
        Ok(under_way.fetch_all(&self.pool).await?)
    }

    /// Asks for the refunds of the next `limit` paid orders. Returns how many there were, or `None` if another worker is at it.
    pub async fn refund_next(&self, work: &CancellationWork, limit: usize) -> Result<Option<usize>> {
        let paid = self.orders_of_items(&work.items, &[Status::Confirmed], Some(work.asked_up_to), limit).await?;
        let Some(last) = paid.last() else { return Ok(Some(0)) };
        let mut tx = self.begin().await?;
        let advance = sqlx::query("UPDATE cancellations SET asked_up_to = $3 WHERE (sale_id, asked_up_to) = ($1, $2)");
        if advance.bind(&work.sale).bind(work.asked_up_to).bind(last.id).execute(&mut *tx).await?.rows_affected() == 0 {
            return Ok(None);
        }
        let all_of_it = RefundRequest { of: RefundOf::Rest, restock: false };
        for order in lock(&mut tx, &paid.iter().map(|order| order.id).collect::<Vec<_>>()).await? {
            // A refusal means that its money is going back already, or has been charged back.
            if let Err(OrderError::Fault(fault)) =
                refunds::request(&mut tx, &order, all_of_it, None, Actor::Admin).await
            {
                return Err(fault);
            }
        }
        tx.commit().await?;
        Ok(Some(paid.len()))
    }

    /// Marks the work as done, unless refunds have been asked for since it was read.
    pub async fn finish_cancellation(&self, work: &CancellationWork) -> Result<()> {
        let finish = sqlx::query(
            "UPDATE cancellations SET is_done = true
             WHERE sale_id = $1 AND (refund AND (SELECT checkout FROM sale_options WHERE sale_id = $1) IS DISTINCT FROM 'shop') = $2",
        );
        finish.bind(&work.sale).bind(work.refunds).execute(&self.pool).await?;
        Ok(())
    }
}
