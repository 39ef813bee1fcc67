//! Storing, correcting and erasing buyers' personal data.

use schemars::JsonSchema;
use serde::Serialize;
use sqlx::types::Json;

use super::{OrderError, lock_one, transition};
use crate::domain::buyer_details::{BuyerDetails, DetailsEdit};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::store::queues::outbox;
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
    /// Tells the shop, unless nothing changes.
    pub async fn correct_details(&self, id: OrderId, edit: DetailsEdit) -> Result<Order, OrderError> {
        let mut tx = self.begin().await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        let details = edit.applied_to(order.details())?;
        if details == *order.details() {
            return Ok(order);
        }
        // The details are part of the calls to the provider, and a repeated call must be the same as the first.
        if order.status == Status::PaymentInProgress {
            return Err(OrderError::InvalidState("its payment is in progress; correct it when that is over".into()));
        }
        save(&mut tx, id, &details).await?;
        transition::note_each(&mut tx, &[(id, "its details were corrected".into())]).await?;
        outbox::announce(&mut tx, id, "updated").await?;
        let order = lock_one(&mut tx, id).await?.ok_or(OrderError::NotFound)?;
        tx.commit().await?;
        Ok(order)
    }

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
        "INSERT INTO buyer_details (order_id, details, recipient) VALUES ($1, $2, name_words($2::jsonb #>> '{shipping,name}'))
         ON CONFLICT (order_id) DO UPDATE SET (details, recipient) = ($2, excluded.recipient)",
    );
    save.bind(order).bind(Json(details)).execute(&mut **tx).await?;
    Ok(())
}
