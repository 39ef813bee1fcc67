//! A sale's orders, added up by variant and by time, and what the guard has refused of its requests.

use std::collections::BTreeMap;

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::domain::order::status::Status;
use crate::store::Store;
use crate::support::fault::Result;

/// The sums of a group of orders that share a status, and either an item and variant or a step of the timeline. Amounts
/// are in minor units.
#[derive(sqlx::FromRow)]
pub struct OrderSums {
    pub item: Option<ItemId>,
    pub variant: Option<VariantId>,
    pub step: Option<i64>,
    pub status: Status,
    /// A mixed order counts with its first line.
    pub orders: i64,
    pub units: i64,
    /// How many of `units` refunds by quantity have taken back.
    pub returned: i64,
    pub amount: i64,
    pub refunded: i64,
    pub last_ordered_at: Time,
}

fn bounds(items: &[ItemId]) -> (Vec<OrderId>, Vec<OrderId>) {
    items.iter().map(|&item| OrderId::bounds(item)).unzip()
}

impl Store {
    /// When the first and the last order of `items` were made, if there are any.
    pub async fn order_span(&self, items: &[ItemId]) -> Result<Option<(Time, Time)>> {
        let ends = sqlx::query_scalar(
            "SELECT id FROM unnest($1::uuid[], $2::uuid[]) AS item (first, last), LATERAL (
                (SELECT id FROM orders WHERE id BETWEEN first AND last ORDER BY id LIMIT 1)
                UNION ALL (SELECT id FROM orders WHERE id BETWEEN first AND last ORDER BY id DESC LIMIT 1)
             ) ends",
        );
        let (firsts, lasts) = bounds(items);
        let ends: Vec<OrderId> = ends.bind(firsts).bind(lasts).fetch_all(&self.pool).await?;
        let times = ends.iter().map(|id| id.created_at());
        Ok(times.clone().min().zip(times.max()))
    }

    /// Steps of `step_millis` are counted from 0 at `start`.
    pub async fn order_sums(&self, items: &[ItemId], start: Time, step_millis: i64) -> Result<Vec<OrderSums>> {
        let sums = sqlx::query_as(
            "SELECT item_id AS item, variant, step, status, sum(orders)::bigint AS orders, sum(units)::bigint AS units,
                    coalesce(sum(returned), 0)::bigint AS returned,
                    least(sum(amount), $5)::bigint AS amount, least(coalesce(sum(refunded), 0), $5)::bigint AS refunded,
                    timestamptz 'epoch' + max(last) * interval '1 millisecond' AS last_ordered_at
             FROM unnest($1::uuid[], $2::uuid[]) AS item (first_id, last_id), LATERAL (
                SELECT item_id, variant, status, (made - $3) / $4 AS step, count(*) FILTER (WHERE is_first) AS orders,
                       sum(quantity) AS units, sum(returned) AS returned,
                       sum(amount) AS amount, sum(refunded) AS refunded, max(made) AS last
                FROM (SELECT id, item_id, variant, status, quantity, returned, amount, order_millis(id) AS made,
                             CASE WHEN refund_status IS NOT NULL
                                  THEN (SELECT sum(amount) FROM refunds WHERE order_id = o.id AND status = 'succeeded') END AS refunded
                      FROM orders o WHERE id BETWEEN first_id AND last_id AND NOT refused OFFSET 0
                ) AS o (id, item_id, of_variant, status, all_units, all_returned, all_amount, made, all_refunded), LATERAL (
                    SELECT of_variant, all_units, all_returned, all_amount, all_refunded, true WHERE of_variant IS DISTINCT FROM 0
                    -- What was refunded of a mixed order without naming a line is spread over its lines in their order.
                    UNION ALL SELECT variant, quantity, returned, amount,
                        own + least(amount - own, greatest(0, coalesce(all_refunded, 0) - sum(own) OVER () - (sum(amount - own) OVER up_to_it - amount + own))),
                        row_number() OVER up_to_it = 1
                    FROM (SELECT variant, quantity, returned, quantity * price AS amount, CASE WHEN all_refunded IS NULL THEN 0 ELSE (
                              SELECT coalesce(sum(amount), 0) FROM refunds WHERE order_id = o.id AND variant = l.variant AND status = 'succeeded') END AS own
                          FROM order_lines l WHERE of_variant = 0 AND order_id = o.id) l
                    WINDOW up_to_it AS (ORDER BY variant)
                ) AS line (variant, quantity, returned, amount, refunded, is_first)
                GROUP BY 1, 2, 3, 4
             ) of_item
             GROUP BY GROUPING SETS ((item_id, variant, status), (step, status))",
        );
        let (firsts, lasts) = bounds(items);
        let sums = sums.bind(firsts).bind(lasts).bind(start.timestamp_millis()).bind(step_millis).bind(i64::MAX);
        Ok(sums.fetch_all(&self.pool).await?)
    }

    /// `counts` are by sale and code. Those of a sale that has been deleted are dropped.
    pub async fn add_guard_refusals(&self, counts: &BTreeMap<(String, &str), i64>) -> Result<()> {
        let add = sqlx::query(
            "INSERT INTO guard_refusals
             SELECT s.id, code, count FROM unnest($1::text[], $2::text[], $3::bigint[]) AS refused (sale, code, count),
                  LATERAL (SELECT id FROM sales WHERE id = sale COLLATE \"C\" FOR KEY SHARE) s
             ON CONFLICT (sale_id, code) DO UPDATE SET count = guard_refusals.count + excluded.count",
        );
        let (sales, codes): (Vec<_>, Vec<_>) = counts.keys().map(|(sale, code)| (sale.as_str(), *code)).unzip();
        add.bind(sales).bind(codes).bind(Vec::from_iter(counts.values().copied())).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn guard_refusals(&self, sale: &str) -> Result<BTreeMap<String, i64>> {
        let counts = sqlx::query_as("SELECT code, count FROM guard_refusals WHERE sale_id = $1").bind(sale);
        Ok(counts.fetch_all(&self.pool).await?.into_iter().collect())
    }
}
