//! Which lines have something for a worker to do. `migrations/0015_line_wakes.sql` says what else wakes one.

use std::time::Duration;

use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::support::fault::Result;

#[derive(sqlx::FromRow)]
pub struct WokenLine {
    pub item: ItemId,
    /// The rows that ask for a visit.
    pub wakes: Vec<i64>,
}

impl Store {
    /// Up to `limit` lines: those of `first`, and then those that have waited longest.
    pub async fn woken_lines(&self, first: &[ItemId], limit: usize) -> Result<Vec<WokenLine>> {
        let woken = sqlx::query_as(
            "SELECT item_id AS item, array_agg(id) AS wakes FROM line_wakes WHERE due_at <= now()
             GROUP BY item_id ORDER BY item_id IN (SELECT unnest($1::integer[])) DESC, min(id) LIMIT $2",
        );
        Ok(woken.bind(first).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// Schedules a visit to each of these lines after its delay, and deletes the wakes that visits have `answered`. A
    /// line with a delayed wake pending gets no second one, or each would keep its own chain of visits going.
    pub async fn wake_lines(&self, lines: &[(ItemId, Duration)], answered: &[i64]) -> Result<()> {
        let wake = sqlx::query(
            "WITH answered AS (DELETE FROM line_wakes WHERE id = ANY(ARRAY(SELECT id FROM line_wakes WHERE id = ANY($2) FOR UPDATE SKIP LOCKED)))
             INSERT INTO line_wakes (item_id, due_at)
             SELECT item, now() + delay FROM unnest($1::integer[], $3::interval[]) AS line (item, delay)
             WHERE delay = '0' OR item NOT IN (SELECT item_id FROM line_wakes WHERE due_at > now() AND due_at <= now() + interval '10 s')",
        );
        let (items, delays): (Vec<_>, Vec<_>) = lines.iter().copied().unzip();
        wake.bind(items).bind(answered).bind(delays).execute(&self.pool).await?;
        Ok(())
    }
}
