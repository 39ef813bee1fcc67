//! Deleting what is finished. Unfinished work has no `done_at`, so it is never touched.

use std::time::Duration;

use crate::domain::Time;
use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::support::fault::Result;

macro_rules! delete_finished {
    ($table:literal, $since:literal) => {
        concat!(
            "DELETE FROM ",
            $table,
            " WHERE ctid = ANY(ARRAY(SELECT ctid FROM ",
            $table,
            " WHERE ",
            $since,
            " < now() - $1::interval LIMIT $2 FOR UPDATE SKIP LOCKED))"
        )
    };
}

impl Store {
    /// Deletes up to `limit` rows that were finished over `age` ago from each queue and from the audit marks. Returns
    /// the largest number deleted from any one table.
    pub async fn delete_finished(&self, age: Duration, limit: usize) -> Result<usize> {
        let mut most = 0;
        for delete in [
            delete_finished!("outbox", "done_at"),
            delete_finished!("inbox", "done_at"),
            delete_finished!("notifications", "done_at"),
            delete_finished!("audit_marks", "marked_at"),
        ] {
            let deleted = sqlx::query(delete).bind(age).bind(limit as i64).execute(&self.pool).await?;
            most = most.max(deleted.rows_affected() as usize);
        }
        Ok(most)
    }

    /// Up to `limit` items with keys in Redis, with their epochs: those whose sale ended between `from` and `until`,
    /// and those of `also` whose sale ended earlier.
    pub async fn cached_items_that_ended(
        &self,
        (from, until): (Option<Time>, Time),
        also: &[ItemId],
        limit: usize,
    ) -> Result<Vec<(ItemId, i64)>> {
        let ended = sqlx::query_as(
            "SELECT i.id, i.epoch FROM sales s, LATERAL (SELECT id, epoch FROM items WHERE sale_id = s.id AND cached OFFSET 0) i
             WHERE s.ends_at >= coalesce($1::timestamptz, '-infinity') AND s.ends_at < $2
             UNION ALL
             SELECT id, epoch FROM items i WHERE id = ANY($3) AND cached AND (SELECT ends_at FROM sales WHERE id = i.sale_id) < $1
             LIMIT $4",
        );
        Ok(ended.bind(from).bind(until).bind(also).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// Notes that an item's keys are gone, unless it has been rebuilt since `epoch`.
    pub async fn mark_evicted(&self, item: ItemId, epoch: i64) -> Result<()> {
        let mark = sqlx::query("UPDATE items SET cached = false WHERE id = $1 AND epoch = $2");
        mark.bind(item).bind(epoch).execute(&self.pool).await?;
        Ok(())
    }
}
