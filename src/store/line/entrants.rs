//! Finding people by their entries, for those who have no order to be found by.

use schemars::JsonSchema;
use serde::Serialize;

use crate::store::Store;
use crate::support::fault::Result;

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct FoundEntry {
    pub buyer: String,
    pub sale: String,
    pub sku: String,
    pub ticket: i32,
}

impl Store {
    /// The entries of the buyer or the account `text`, and those whose standing order has that email. The newest items come first.
    pub async fn find_entries(&self, text: &str, limit: i64) -> Result<Vec<FoundEntry>> {
        let entries = sqlx::query_as(
            "SELECT buyer, sale_id AS sale, sku, ticket FROM (
                SELECT item_id, ticket, buyer FROM line_entries WHERE buyer = $1
                UNION SELECT item_id, ticket, buyer FROM line_entries
                      WHERE buyer = (SELECT 'local:' || id FROM accounts WHERE username = lower($1)) COLLATE \"C\"
                UNION SELECT item_id, ticket, (SELECT buyer FROM line_entries WHERE item_id = s.item_id AND ticket = s.ticket)
                      FROM standing_orders s
                      WHERE lower(details->>'receipt_email') = lower($1) AND details->>'receipt_email' IS NOT NULL
             ) e, LATERAL (SELECT sale_id, sku FROM items WHERE id = e.item_id OFFSET 0) i
             ORDER BY item_id DESC, ticket LIMIT $2",
        );
        Ok(entries.bind(text).bind(limit).fetch_all(&self.pool).await?)
    }
}
