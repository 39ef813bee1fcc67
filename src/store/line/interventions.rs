//! What admins do to a line's tickets: removing one, or giving it the next turn. Both are published with the draw.

use super::LockedLine;
use crate::domain::line::draw_result::InterventionKind;
use crate::support::fault::Result;

impl LockedLine {
    /// Raises the line's revision too, so that its published result is built again and a worker visits it.
    pub async fn note_intervention(&mut self, ticket: i32, kind: InterventionKind, reason: &str) -> Result<()> {
        let note = sqlx::query(
            "WITH noted AS (
                INSERT INTO line_interventions (item_id, ticket, kind, reason) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING
             )
             UPDATE lines SET revision = $5 WHERE item_id = $1",
        );
        let note = note.bind(self.snapshot.item).bind(ticket).bind(kind).bind(reason).bind(self.next_revision());
        note.execute(&mut *self.tx).await?;
        Ok(())
    }

    /// The tickets that admins have admitted, in that order.
    pub async fn admitted(&mut self) -> Result<Vec<u32>> {
        let admitted = sqlx::query_scalar(
            "SELECT ticket FROM line_interventions WHERE item_id = $1 AND kind = 'admitted' ORDER BY id",
        );
        Ok(admitted
            .bind(self.snapshot.item)
            .fetch_all(&mut *self.tx)
            .await?
            .into_iter()
            .map(i32::unsigned_abs)
            .collect())
    }

    /// Those of `buyers` who have been removed from the sale.
    pub async fn removed_among(&mut self, buyers: &[&str]) -> Result<Vec<String>> {
        if self.snapshot.item.is_of_room() {
            return Ok(Vec::new());
        }
        let removed = sqlx::query_scalar(
            "SELECT buyer FROM removals WHERE sale_id = $1 AND buyer IN (SELECT unnest($2::text[]))",
        );
        Ok(removed.bind(&self.snapshot.sale).bind(buyers).fetch_all(&mut *self.tx).await?)
    }
}
