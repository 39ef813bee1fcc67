//! The turns of a room's line. Each keeps a place on the site until its holder's page collects it.

use std::time::Duration;

use super::LockedLine;
use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::support::fault::Result;

impl Store {
    /// The tickets of some open turns, the oldest first, each with whether its time is up.
    pub async fn open_room_turns(&self, line: ItemId) -> Result<Vec<(i32, bool)>> {
        let open = sqlx::query_as(
            "SELECT ticket, ends_at <= now() FROM line_turns WHERE item_id = $1 AND outcome IS NULL ORDER BY ends_at LIMIT 20000",
        );
        Ok(open.bind(line).fetch_all(&self.pool).await?)
    }
}

impl LockedLine {
    pub async fn begin_room_turns(&mut self, tickets: &[i32], lasts: Duration) -> Result<()> {
        let begin = sqlx::query(
            "WITH revised AS (UPDATE lines SET (revision, admitted_at) = ($2, now()) WHERE item_id = $1)
             INSERT INTO line_turns (item_id, ticket, buyer, ends_at, revision)
             SELECT $1, ticket, buyer, now() + $4, $2 FROM line_entries WHERE item_id = $1 AND ticket = ANY($3)
             ON CONFLICT ON CONSTRAINT one_turn_per_ticket DO UPDATE
                SET (ends_at, outcome, revision) = (excluded.ends_at, NULL, excluded.revision) WHERE line_turns.outcome = 'given_up'",
        );
        begin
            .bind(self.snapshot.item)
            .bind(self.next_revision())
            .bind(tickets)
            .bind(lasts)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    /// Closes the turns that were `used`. Whoever has `missed` theirs waits again at their rank, as after giving it up.
    pub async fn close_room_turns(&mut self, used: &[i32], missed: &[i32]) -> Result<()> {
        let close = sqlx::query(
            "WITH revised AS (UPDATE lines SET revision = $2 WHERE item_id = $1)
             UPDATE line_turns SET revision = $2, outcome = CASE WHEN ticket = ANY($4) THEN 'given_up' ELSE 'ordered' END
             WHERE item_id = $1 AND outcome IS NULL AND (ticket = ANY($3) OR ticket = ANY($4) AND ends_at <= now())",
        );
        close
            .bind(self.snapshot.item)
            .bind(self.next_revision())
            .bind(used)
            .bind(missed)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }
}
