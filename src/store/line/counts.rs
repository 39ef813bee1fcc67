//! Counts of lines' entrants and turns, computed in Postgres.

use crate::domain::ids::{ItemId, VariantId};
use crate::store::Store;
use crate::support::fault::Result;

#[derive(sqlx::FromRow)]
pub struct LineSize {
    pub item: ItemId,
    #[sqlx(try_from = "i32")]
    pub entrants: u32,
    /// How many are in the draw. Known as soon as the draw is due, even if it is not made yet: the
    /// next join makes it first.
    pub drawn: Option<i32>,
    /// The line uses a beacon, but its round has not been stored and no admin has skipped it.
    pub lacks_beacon: bool,
}

/// The entrants of one line who want one variant, counted by the state of their turns.
#[derive(sqlx::FromRow)]
pub struct EntrantCounts {
    pub item: ItemId,
    pub variant: Option<VariantId>,
    pub waiting: i64,
    pub admitted: i64,
    pub ordered: i64,
    pub lapsed: i64,
    pub withdrawn: i64,
}

impl Store {
    pub async fn line_sizes(&self, sale: &str) -> Result<Vec<LineSize>> {
        let sizes = sqlx::query_as(
            "SELECT i.id AS item, l.entrants,
                    coalesce(l.drawn, CASE WHEN s.drawn_at IS NOT NULL OR s.starts_at <= now() THEN l.entrants END) AS drawn,
                    s.line->>'beacon_round' IS NOT NULL AND NOT EXISTS (SELECT FROM beacons WHERE sale_id = $1) AS lacks_beacon
             FROM sales s JOIN items i ON i.sale_id = s.id, LATERAL (SELECT * FROM lines WHERE item_id = i.id OFFSET 0) l
             WHERE s.id = $1",
        );
        Ok(sizes.bind(sale).fetch_all(&self.pool).await?)
    }

    /// Scans every entry of these lines, so it suits only short ones.
    pub async fn count_entrants(&self, items: &[ItemId]) -> Result<Vec<EntrantCounts>> {
        let counts = sqlx::query_as(
            "SELECT item, counts.* FROM unnest($1::integer[]) item, LATERAL (
                SELECT variant, count(*) FILTER (WHERE t.buyer IS NULL OR outcome = 'given_up') AS waiting,
                       count(t.buyer) FILTER (WHERE outcome IS NULL) AS admitted,
                       count(*) FILTER (WHERE outcome = 'ordered') AS ordered,
                       count(*) FILTER (WHERE outcome = 'lapsed' AND coalesce(lapse_reason NOT IN ('withdrew', 'removed'), true)) AS lapsed,
                       count(*) FILTER (WHERE lapse_reason IN ('withdrew', 'removed')) AS withdrawn
                FROM line_entries LEFT JOIN line_turns t USING (item_id, ticket) WHERE item_id = item GROUP BY variant
             ) counts",
        );
        Ok(counts.bind(items).fetch_all(&self.pool).await?)
    }
}
