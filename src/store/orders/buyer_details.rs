//! Storing and erasing buyers' personal data.

use schemars::JsonSchema;
use serde::Serialize;
use sqlx::types::Json;

use crate::domain::buyer_details::BuyerDetails;
use crate::domain::ids::OrderId;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct Erasure {
    /// How many orders have lost their `metadata`, `shipping` and `receipt_email`. One that a lost draw left standing
    /// is deleted whole. Holds that are dead letters count too.
    pub erased: i64,
    /// How many keep theirs because they are not settled yet, or are dead letters that cannot be read. Erase again later.
    pub still_open: i64,
}

impl Store {
    /// Erases the details of a buyer's settled orders. The orders, their history and the ledger stay.
    pub async fn erase_details(&self, buyer: &str) -> Result<Erasure> {
        let erase = sqlx::query_as(
            "WITH theirs AS (
                SELECT id, status IN ('pending', 'payment_in_progress') AS is_open
                FROM orders JOIN buyer_details ON order_id = id WHERE buyer = $1
             ), erased AS (
                DELETE FROM buyer_details WHERE order_id = ANY(ARRAY(SELECT id FROM theirs WHERE NOT is_open)) RETURNING order_id
             ), standing AS (
                SELECT s.* FROM line_entries e, LATERAL (
                    SELECT item_id, ticket, told_lost FROM standing_orders WHERE item_id = e.item_id AND ticket = e.ticket OFFSET 0
                ) s WHERE buyer = $1
             ), dropped AS (
                DELETE FROM standing_orders WHERE told_lost AND (item_id, ticket) IN (SELECT item_id, ticket FROM standing) RETURNING 1
             )
             SELECT (SELECT count(*) FROM erased) + (SELECT count(*) FROM dropped) AS erased,
                    count(*) + (SELECT count(*) FROM standing WHERE NOT told_lost) AS still_open
             FROM theirs WHERE is_open",
        );
        Ok(erase.bind(buyer).fetch_one(&self.pool).await?)
    }
}

pub(in crate::store) async fn save(tx: &mut Tx, order: OrderId, details: &BuyerDetails) -> Result<()> {
    let save = sqlx::query(
        "INSERT INTO buyer_details (order_id, details) VALUES ($1, $2) ON CONFLICT (order_id) DO UPDATE SET details = $2",
    );
    save.bind(order).bind(Json(details)).execute(&mut **tx).await?;
    Ok(())
}
