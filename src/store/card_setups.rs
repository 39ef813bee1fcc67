//! The cards that entrants of a raffle have had set up.

use super::Store;
use crate::domain::ids::ItemId;
use crate::support::fault::Result;

impl Store {
    /// Notes a card, unless the buyer has had `limit` others set up for this line. Says whether it is noted.
    pub async fn note_card_setup(&self, item: ItemId, buyer: &str, method: &str, limit: i32) -> Result<bool> {
        let note = sqlx::query(
            "INSERT INTO card_setups AS c VALUES ($1, $2, ARRAY[sha256($3)]) ON CONFLICT (item_id, buyer)
             DO UPDATE SET methods = array_remove(c.methods, sha256($3)) || sha256($3)
             WHERE cardinality(array_remove(c.methods, sha256($3))) < $4",
        );
        Ok(note.bind(item).bind(buyer).bind(method.as_bytes()).bind(limit).execute(&self.pool).await?.rows_affected()
            > 0)
    }

    /// For a card whose bank was never asked.
    pub async fn forget_card_setup(&self, item: ItemId, buyer: &str, method: &str) -> Result<()> {
        let forget = sqlx::query(
            "UPDATE card_setups SET methods = array_remove(methods, sha256($3)) WHERE item_id = $1 AND buyer = $2",
        );
        forget.bind(item).bind(buyer).bind(method.as_bytes()).execute(&self.pool).await?;
        Ok(())
    }
}
