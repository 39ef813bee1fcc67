//! The cards that entrants of a raffle have had set up.

use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::support::fault::Result;

/// The most cards for one buyer in one line, so that nobody can test stolen cards here.
pub const MAX_CARDS: i32 = 5;
/// The most requests for one buyer in one line, so that nobody can use up the provider's rate limit. It leaves
/// room for many retries.
const MAX_REQUESTS: i32 = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum NotedCard {
    New,
    Known,
    TooManyCards,
    TooManyRequests,
}

impl Store {
    /// Counts a request to set a card up, and notes the card.
    pub async fn note_card_setup(&self, item: ItemId, buyer: &str, method: &str) -> Result<NotedCard> {
        let mut tx = self.begin().await?;
        let count = sqlx::query_scalar(
            "INSERT INTO card_setups AS c VALUES ($1, $2, '{}', 1) ON CONFLICT (item_id, buyer) DO UPDATE SET requests = least(c.requests, $5) + 1
             RETURNING CASE WHEN requests > $5 THEN 'too_many_requests' WHEN sha256($3) = ANY(methods) THEN 'known'
                            WHEN cardinality(methods) >= $4 THEN 'too_many_cards' ELSE 'new' END",
        );
        let count = count.bind(item).bind(buyer).bind(method.as_bytes()).bind(MAX_CARDS).bind(MAX_REQUESTS);
        let noted = count.fetch_one(&mut *tx).await?;
        if noted == NotedCard::New {
            let add =
                sqlx::query("UPDATE card_setups SET methods = methods || sha256($3) WHERE item_id = $1 AND buyer = $2");
            add.bind(item).bind(buyer).bind(method.as_bytes()).execute(&mut *tx).await?;
        }
        tx.commit().await?;
        Ok(noted)
    }

    /// Counts a request to read one of the buyer's setups. False if they have made none, or too many requests.
    pub async fn note_reading_of_card_setup(&self, item: ItemId, buyer: &str) -> Result<bool> {
        let count = sqlx::query(
            "UPDATE card_setups SET requests = requests + 1 WHERE item_id = $1 AND buyer = $2 AND methods <> '{}' AND requests < $3",
        );
        Ok(count.bind(item).bind(buyer).bind(MAX_REQUESTS).execute(&self.pool).await?.rows_affected() > 0)
    }

    /// Takes a card off the buyer's count, for a setup that failed before the card's bank was asked.
    pub async fn forget_card_setup(&self, item: ItemId, buyer: &str, method: &str) -> Result<()> {
        let forget = sqlx::query(
            "UPDATE card_setups SET methods = array_remove(methods, sha256($3)) WHERE item_id = $1 AND buyer = $2",
        );
        forget.bind(item).bind(buyer).bind(method.as_bytes()).execute(&self.pool).await?;
        Ok(())
    }
}
