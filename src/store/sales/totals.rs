//! What a sale has sold, whoever took the money.

use crate::domain::ids::{ItemId, OrderId};
use crate::store::Store;
use crate::support::fault::Result;

/// Amounts are in minor units.
#[derive(sqlx::FromRow)]
pub struct Totals {
    pub paid_units: i64,
    pub held_units: i64,
    pub revenue: i64,
    pub refunded: i64,
}

impl Store {
    pub async fn totals(&self, items: &[ItemId]) -> Result<Totals> {
        let totals = sqlx::query_as(
            "SELECT coalesce(sum(quantity - coalesce(returned, 0)) FILTER (WHERE status = 'confirmed'), 0) AS paid_units,
                    coalesce(sum(quantity) FILTER (WHERE status IN ('pending', 'payment_in_progress')), 0) AS held_units,
                    least(coalesce(sum(amount) FILTER (WHERE was_paid), 0), $3)::bigint AS revenue,
                    least(coalesce(sum((SELECT sum(amount) FROM refunds WHERE order_id = o.id AND status = 'succeeded'))
                                   FILTER (WHERE was_paid AND refund_status IS NOT NULL), 0), $3)::bigint AS refunded
             FROM unnest($1::uuid[], $2::uuid[]) AS item (first, last), LATERAL (
                SELECT id, status, quantity, returned, amount, refund_status, status IN ('confirmed', 'refunded') AS was_paid
                FROM orders WHERE id BETWEEN first AND last OFFSET 0
             ) o",
        );
        let (firsts, lasts): (Vec<_>, Vec<_>) = items.iter().map(|&item| OrderId::bounds(item)).unzip();
        Ok(totals.bind(firsts).bind(lasts).bind(i64::MAX).fetch_one(&self.pool).await?)
    }

    /// The orders that are still `confirmed`, although all their money is going back or has been charged back: a
    /// dispute is lost, or the refunds add up to the amount. A failed refund counts unless it has been asked for again.
    pub async fn orders_not_to_ship(&self, items: &[ItemId]) -> Result<foldhash::HashSet<OrderId>> {
        let orders = sqlx::query_scalar(
            "SELECT id FROM unnest($1::uuid[], $2::uuid[]) AS item (first, last), LATERAL (
                SELECT id FROM orders o WHERE id BETWEEN first AND last AND status = 'confirmed' AND (
                    dispute_status = 'lost' OR refund_status IS NOT NULL AND amount <= (
                        SELECT sum(amount) FILTER (WHERE status <> 'failed' OR number = last_of_amount)
                        FROM (SELECT *, max(number) OVER (PARTITION BY amount) AS last_of_amount FROM refunds WHERE order_id = o.id) r
                    )
                ) OFFSET 0
             ) o",
        );
        let (firsts, lasts): (Vec<_>, Vec<_>) = items.iter().map(|&item| OrderId::bounds(item)).unzip();
        Ok(orders.bind(firsts).bind(lasts).fetch_all(&self.pool).await?.into_iter().collect())
    }
}
