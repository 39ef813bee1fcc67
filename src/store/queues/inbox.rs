//! The provider's events, stored before they are acknowledged and applied afterwards.

use std::time::Duration;

use crate::store::Store;
use crate::support::fault::Result;

/// The lease on events that a worker has taken. After it, unfinished ones can be taken again.
const LEASE: Duration = Duration::from_secs(3);

impl Store {
    /// Stores events as JSON under their ids. One that is already there is left alone.
    pub async fn receive_events(&self, ids: &[String], events: &[String]) -> Result<()> {
        // In id order, so that two gateways with the same events cannot deadlock.
        let insert = sqlx::query(
            "INSERT INTO inbox (event_id, event) SELECT id, event::jsonb FROM unnest($1::text[], $2::text[]) AS new (id, event)
             ORDER BY id ON CONFLICT DO NOTHING",
        );
        insert.bind(ids).bind(events).execute(&self.pool).await?;
        Ok(())
    }

    /// Leases events to apply, as ids and JSON. Any that are not finished within `LEASE` are given out again.
    pub async fn take_events(&self, limit: usize) -> Result<Vec<(String, String)>> {
        let take = sqlx::query_as(
            "UPDATE inbox SET available_at = now() + $2 WHERE event_id = ANY(ARRAY(
                SELECT event_id FROM inbox WHERE done_at IS NULL AND available_at <= now()
                ORDER BY available_at LIMIT $1 FOR UPDATE SKIP LOCKED))
             RETURNING event_id, event::text",
        );
        Ok(take.bind(limit as i64).bind(LEASE).fetch_all(&self.pool).await?)
    }

    pub async fn finish_events(&self, ids: &[&str]) -> Result<()> {
        sqlx::query("UPDATE inbox SET done_at = now() WHERE event_id = ANY($1)").bind(ids).execute(&self.pool).await?;
        Ok(())
    }
}
