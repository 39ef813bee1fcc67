//! Reading all that a line's published result is made from.

use roaring::RoaringBitmap;

use super::LineSnapshot;
use super::entries;
use crate::domain::Time;
use crate::domain::ids::VariantId;
use crate::domain::line::draw_result::Intervention;
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::store::Store;
use crate::support::fault::{Fault, Result};

const ENTRIES_PER_READ: u32 = 100_000;

/// Turns that began together.
#[derive(sqlx::FromRow)]
pub struct LoggedTurns {
    pub at: Time,
    pub tickets: Vec<i32>,
    pub variants: Vec<Option<VariantId>>,
    absent: Vec<u8>,
}

impl LoggedTurns {
    /// The ranks that were passed over for not polling.
    pub fn absent(&self) -> Result<RoaringBitmap> {
        RoaringBitmap::deserialize_from(&*self.absent).map_err(|error| Fault::of("the log of turns", error))
    }
}

#[derive(sqlx::FromRow)]
pub struct TurnEnd {
    #[sqlx(try_from = "i32")]
    pub ticket: u32,
    pub outcome: Option<TurnOutcome>,
    pub lapse_reason: Option<LapseReason>,
}

/// One line's turns at one moment.
pub struct TurnLog {
    pub given: Vec<LoggedTurns>,
    /// The outcome of each ticket's latest turn.
    pub ends: Vec<TurnEnd>,
    /// Each ticket's variant. Empty if the item has no variants.
    pub variants: Vec<VariantId>,
    /// The tickets that have changed their variant.
    pub changed_variant: Vec<i32>,
    pub interventions: Vec<Intervention>,
}

impl Store {
    pub async fn turn_log(&self, snapshot: &LineSnapshot) -> Result<TurnLog> {
        let mut tx = self.pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
        let given =
            sqlx::query_as("SELECT at, tickets, variants, absent FROM turn_log WHERE item_id = $1 ORDER BY revision");
        let given = given.bind(snapshot.item).fetch_all(&mut *tx).await?;
        let ends = sqlx::query_as(
            "SELECT ticket, outcome, (SELECT lapse_reason FROM line_entries WHERE item_id = $1 AND ticket = t.ticket)
             FROM line_turns t WHERE item_id = $1",
        );
        let ends = ends.bind(snapshot.item).fetch_all(&mut *tx).await?;
        let changed =
            sqlx::query_scalar("SELECT ticket FROM line_entries WHERE item_id = $1 AND changed_in IS NOT NULL");
        let changed_variant = changed.bind(snapshot.item).fetch_all(&mut *tx).await?;
        let interventions =
            sqlx::query_as("SELECT kind, ticket, at FROM line_interventions WHERE item_id = $1 ORDER BY id");
        let interventions = interventions.bind(snapshot.item).fetch_all(&mut *tx).await?;
        let mut variants = Vec::new();
        if !snapshot.variants.is_empty() {
            let entrants = sqlx::query_scalar("SELECT entrants FROM lines WHERE item_id = $1").bind(snapshot.item);
            let entrants = i32::unsigned_abs(entrants.fetch_one(&mut *tx).await?);
            for first in (0..entrants).step_by(ENTRIES_PER_READ as usize) {
                variants.extend(entries::variants_of(&mut *tx, snapshot.item, first, first + ENTRIES_PER_READ).await?);
            }
        }
        tx.commit().await?;
        Ok(TurnLog { given, ends, variants, changed_variant, interventions })
    }
}
