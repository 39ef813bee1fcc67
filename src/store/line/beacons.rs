//! The drand round that settles a sale's draws, or the lack of one.

use crate::domain::Time;
use crate::store::Store;
use crate::support::fault::Result;

impl Store {
    /// Stores a round's verified signature. `None` stores that the sale's draws go ahead without a beacon. Only the
    /// first call for a sale counts, and only if the sale has started and `round` is still its round. Returns whether
    /// the stored value is `signature`.
    pub async fn settle_beacon(&self, sale: &str, round: u64, signature: Option<&str>) -> Result<bool> {
        // `FOR SHARE` waits for a concurrent edit that moves the start, which also changes the round.
        let settle = sqlx::query(
            "INSERT INTO beacons (sale_id, signature)
             SELECT id, $3 FROM sales WHERE id = $1 AND starts_at <= now() AND (line->>'beacon_round')::bigint = $2 FOR SHARE
             ON CONFLICT DO NOTHING",
        );
        settle.bind(sale).bind(round as i64).bind(signature).execute(&self.pool).await?;
        let stands = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM beacons WHERE sale_id = $1 AND signature IS NOT DISTINCT FROM $2)",
        );
        Ok(stands.bind(sale).bind(signature).fetch_one(&self.pool).await?)
    }

    /// The start of the sale whose entrants have waited longest for a round.
    pub async fn oldest_wait_for_beacon(&self) -> Result<Option<Time>> {
        let oldest = sqlx::query_scalar(
            r#"SELECT min(starts_at) FROM sales s
               WHERE line @> '{"beacon": true}' AND starts_at <= now() AND (ends_at IS NULL OR ends_at > now())
                 AND NOT EXISTS (SELECT FROM beacons WHERE sale_id = s.id)
                 AND EXISTS (SELECT FROM items i JOIN lines l ON l.item_id = i.id
                             WHERE i.sale_id = s.id AND coalesce(l.drawn, l.entrants) > 0 OFFSET 0)"#,
        );
        Ok(oldest.fetch_one(&self.pool).await?)
    }
}
