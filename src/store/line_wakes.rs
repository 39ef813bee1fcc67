//! Which lines have something for a worker to do. `migrations/0015_line_wakes.sql` says what else wakes one.

use super::Store;
use crate::domain::ids::ItemId;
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

    /// Wakes the lines of `items`, and deletes the wakes that have been `answered` with a visit.
    pub async fn wake_lines(&self, items: &[ItemId], answered: &[i64]) -> Result<()> {
        let wake = sqlx::query(
            "WITH answered AS (DELETE FROM line_wakes WHERE id = ANY(ARRAY(SELECT id FROM line_wakes WHERE id = ANY($2) FOR UPDATE SKIP LOCKED)))
             INSERT INTO line_wakes (item_id) SELECT unnest($1::integer[])",
        );
        wake.bind(items).bind(answered).execute(&self.pool).await?;
        Ok(())
    }
}
