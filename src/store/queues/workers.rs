//! Which workers are running, and what they are set up to do.

use std::time::Duration;

use crate::store::Store;
use crate::support::fault::Result;

pub const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(5);
/// A worker with no heartbeat for this long counts as dead.
const ALIVE_FOR: Duration = Duration::from_secs(20);

#[derive(Clone, sqlx::FromRow)]
pub struct WorkerSetup {
    /// `None` without a Stripe key.
    pub payments_per_second: Option<i32>,
    pub notifies: bool,
}

impl Store {
    pub async fn note_worker(&self, id: &str, setup: &WorkerSetup) -> Result<()> {
        let note = sqlx::query(
            "WITH dead AS (
                DELETE FROM workers WHERE id = ANY(ARRAY(
                    SELECT id FROM workers WHERE seen_at < now() - interval '1 hour' AND id <> $1 FOR UPDATE SKIP LOCKED))
             )
             INSERT INTO workers (id, payments_per_second, notifies) VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET seen_at = now()",
        );
        note.bind(id).bind(setup.payments_per_second).bind(setup.notifies).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn forget_worker(&self, id: &str) -> Result<()> {
        sqlx::query("DELETE FROM workers WHERE id = $1").bind(id).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn running_workers(&self) -> Result<Vec<WorkerSetup>> {
        let workers =
            sqlx::query_as("SELECT payments_per_second, notifies FROM workers WHERE seen_at > now() - $1::interval");
        Ok(workers.bind(ALIVE_FOR).fetch_all(&self.pool).await?)
    }

    /// The last delivery error of a notification that is still waiting, if there is one.
    pub async fn notification_trouble(&self) -> Result<Option<String>> {
        let error = sqlx::query_scalar(
            "SELECT attempt_errors->-1->>'error' FROM (
                SELECT attempt_errors FROM notifications WHERE done_at IS NULL AND NOT is_bulk ORDER BY available_at DESC LIMIT 100
             ) waiting WHERE attempt_errors->-1->>'error' IS NOT NULL LIMIT 1",
        );
        Ok(error.fetch_optional(&self.pool).await?)
    }
}
