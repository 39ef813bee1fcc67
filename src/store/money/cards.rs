//! Which buyer a card pays for, in sales with `one_per_card`.

use crate::domain::order::Order;
use crate::store::Store;
use crate::support::fault::Result;

impl Store {
    pub async fn card_key(&self) -> Result<Vec<u8>> {
        Ok(sqlx::query_scalar("SELECT card_key FROM installation").fetch_one(&self.pool).await?)
    }

    /// Checks whether the card is taken: whether it is the latest card tried for another buyer's order that holds
    /// stock. If it is free, or with `even_if_taken`, it is stored as the card of `order`.
    ///
    /// A decline does not free the card. After 3-D Secure the browser can pay the intent with a card that we never see,
    /// so one decoy card could otherwise be used for any number of orders.
    pub async fn claim_card(&self, order: &Order, card_hash: &[u8], even_if_taken: bool) -> Result<CardClaim> {
        let mut tx = self.begin().await?;
        // If two claims of one card race, the second waits for this lock, and its next statement sees the first.
        let lock = card_hash.first_chunk().copied().map_or(0, i64::from_be_bytes);
        sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(lock).execute(&mut *tx).await?;
        let claim = sqlx::query_scalar(
            "WITH card AS (
                SELECT EXISTS (
                    SELECT FROM order_cards c, LATERAL (SELECT * FROM orders WHERE id = c.order_id OFFSET 0) o
                    WHERE card_hash = $1 AND o.buyer <> $2 AND o.holds_stock
                ) AS is_taken
             ), claimed AS (
                INSERT INTO order_cards (order_id, card_hash)
                SELECT id, $1 FROM orders, card WHERE id = $3 AND claim = $4 AND ($5 OR NOT is_taken)
                ON CONFLICT (order_id) DO UPDATE SET card_hash = $1
             )
             SELECT CASE WHEN NOT EXISTS (SELECT FROM orders WHERE id = $3 AND claim = $4) THEN 'lease_lost'
                         WHEN is_taken THEN 'taken' ELSE 'free' END
             FROM card",
        );
        let claim = claim.bind(card_hash).bind(&order.buyer).bind(order.id).bind(order.payment.lease_token);
        let claim = claim.bind(even_if_taken).fetch_one(&mut *tx).await?;
        tx.commit().await?;
        Ok(claim)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum CardClaim {
    Free,
    Taken,
    /// Another worker has the order by now, perhaps with another card. Nothing was stored.
    LeaseLost,
}
