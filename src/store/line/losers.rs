//! Finding the entrants of `auto_order` lines who have lost.

use super::LockedLine;
use super::standing_orders::stored_variant;
use crate::domain::Time;
use crate::domain::ids::{ItemId, VariantId};
use crate::store::queues::notifications;
use crate::store::queues::notifications::{Notification, Priority};
use crate::store::{Store, order_of_ticket};
use crate::support::fault::Result;

#[derive(sqlx::FromRow)]
pub struct Loser {
    #[sqlx(try_from = "i32")]
    pub ticket: u32,
    pub buyer: String,
    pub variant: Option<VariantId>,
    /// Whether to notify the shop. False if their loss was already reported, or they have an order after all.
    pub is_news: bool,
}

/// Builds a query for `Loser` rows. `$taken` is a statement on `standing_orders` that returns `ticket` and `was_told`.
macro_rules! select_losers {
    ($taken:literal) => {
        concat!(
            "WITH taken AS (",
            $taken,
            ") SELECT t.ticket, t.buyer, t.variant, NOT was_told AND NOT EXISTS (SELECT",
            order_of_ticket!(),
            "OFFSET 0) AS is_news
             FROM taken, LATERAL (SELECT * FROM line_entries WHERE item_id = $1 AND ticket = taken.ticket OFFSET 0) t"
        )
    };
}

impl Store {
    /// Schedules a search for the line's losers at `due_at`, unless an earlier one is scheduled.
    pub async fn expect_losers(&self, item: ItemId, due_at: Time) -> Result<()> {
        let expect = sqlx::query(
            "UPDATE lines SET losers_due_at = $2 WHERE item_id = $1 AND (losers_due_at IS NULL OR losers_due_at > $2)",
        );
        expect.bind(item).bind(due_at).execute(&self.pool).await?;
        Ok(())
    }

    /// The line whose search for losers is most overdue. Skips locked lines, so that they delay no other.
    pub async fn line_with_losers(&self) -> Result<Option<ItemId>> {
        let due = sqlx::query_scalar(
            "SELECT item_id FROM lines WHERE losers_due_at <= now() ORDER BY losers_due_at LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED",
        );
        Ok(due.fetch_optional(&self.pool).await?)
    }
}

impl LockedLine {
    /// Marks as told, and returns, up to `limit` entrants who want one of `variants` and have not been told that they
    /// lost. Their standing orders are kept, in case of a restock.
    pub async fn take_losers_of(&mut self, variants: &[Option<VariantId>], limit: usize) -> Result<Vec<Loser>> {
        let take = sqlx::query_as(select_losers!(
            "UPDATE standing_orders SET told_lost = true WHERE item_id = $1 AND ticket = ANY(ARRAY(
                SELECT ticket FROM standing_orders WHERE item_id = $1 AND variant = ANY($3) AND NOT told_lost LIMIT $2))
             RETURNING ticket, false AS was_told"
        ));
        let variants: Vec<_> = variants.iter().copied().map(stored_variant).collect();
        Ok(take.bind(self.snapshot.item).bind(limit as i64).bind(variants).fetch_all(&mut *self.tx).await?)
    }

    /// Deletes up to `limit` standing orders of a sale that is over.
    pub async fn take_remaining_entrants(&mut self, limit: usize) -> Result<Vec<Loser>> {
        let take = sqlx::query_as(select_losers!(
            "DELETE FROM standing_orders WHERE item_id = $1 AND ticket = ANY(ARRAY(
                SELECT ticket FROM standing_orders WHERE item_id = $1 ORDER BY ticket LIMIT $2))
             RETURNING ticket, told_lost AS was_told"
        ));
        Ok(take.bind(self.snapshot.item).bind(limit as i64).fetch_all(&mut *self.tx).await?)
    }

    /// Queues the notifications for the shop, and schedules the line's next search for losers.
    pub async fn tell_losers(&mut self, news: &[Notification], again_at: Option<Time>) -> Result<()> {
        notifications::queue(&mut *self.tx, news, Priority::Bulk).await?;
        let note = sqlx::query("UPDATE lines SET losers_due_at = $2 WHERE item_id = $1");
        note.bind(self.snapshot.item).bind(again_at).execute(&mut *self.tx).await?;
        Ok(())
    }
}
