//! Deleting what is finished. Every statement asks for `done_at`, so unfinished work is never touched.

use std::time::Duration;

use super::Store;
use crate::domain::ids::ItemId;
use crate::support::fault::Result;

macro_rules! delete_finished {
    ($table:literal) => {
        concat!(
            "DELETE FROM ",
            $table,
            " WHERE ctid = ANY(ARRAY(SELECT ctid FROM ",
            $table,
            " WHERE done_at < now() - $1 LIMIT $2 FOR UPDATE SKIP LOCKED))"
        )
    };
}

impl Store {
    /// Deletes up to `limit` rows from each queue that were finished over `age` ago. Returns the most from any one.
    pub async fn delete_finished(&self, age: Duration, limit: usize) -> Result<usize> {
        let mut most = 0;
        for delete in [delete_finished!("outbox"), delete_finished!("inbox"), delete_finished!("notifications")] {
            let deleted = sqlx::query(delete).bind(age).bind(limit as i64).execute(&self.pool).await?;
            most = most.max(deleted.rows_affected() as usize);
        }
        Ok(most)
    }

    /// Up to `limit` items with keys in Redis whose sale ended over `age` ago, with their epochs.
    pub async fn ended_items(&self, age: Duration, limit: usize) -> Result<Vec<(ItemId, i64)>> {
        let ended = sqlx::query_as(
            "SELECT i.id, i.epoch FROM items i JOIN sales s ON s.id = i.sale_id WHERE i.cached AND s.ends_at < now() - $1 LIMIT $2",
        );
        Ok(ended.bind(age).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// Notes that an item's keys are gone, unless it has been rebuilt since `epoch`.
    pub async fn mark_evicted(&self, item: ItemId, epoch: i64) -> Result<()> {
        let mark = sqlx::query("UPDATE items SET cached = false WHERE id = $1 AND epoch = $2");
        mark.bind(item).bind(epoch).execute(&self.pool).await?;
        Ok(())
    }
}
