//! Every ticket that one buyer has had in a sale, and what became of it.

use schemars::JsonSchema;
use serde::Serialize;

use super::turn_log::LoggedTurns;
use crate::domain::Time;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::draw_result::InterventionKind;
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::store::Store;
use crate::support::fault::Result;

#[derive(sqlx::FromRow)]
pub struct StoredTicket {
    pub item: ItemId,
    pub ticket: i32,
    pub variant: Option<VariantId>,
    pub entered_at: Option<Time>,
    /// Of its latest turn, or of its leaving.
    pub ends_at: Option<Time>,
    pub outcome: Option<TurnOutcome>,
    pub lapse_reason: Option<LapseReason>,
}

/// An intervention, with the reason that is not published.
#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct ExplainedIntervention {
    pub kind: InterventionKind,
    pub at: Time,
    pub reason: String,
}

impl Store {
    /// Item by item, the oldest first.
    pub async fn tickets_of(&self, sale: &str, buyer: &str, limit: i64) -> Result<Vec<StoredTicket>> {
        let tickets = sqlx::query_as(
            "SELECT item_id AS item, ticket, variant, entered_at, ends_at, outcome, lapse_reason FROM (
                SELECT item_id, ticket FROM line_entries WHERE buyer = $2 UNION SELECT item_id, ticket FROM line_turns WHERE buyer = $2
             ) theirs
             CROSS JOIN LATERAL (SELECT variant, entered_at, lapse_reason FROM line_entries
                                 WHERE item_id = theirs.item_id AND ticket = theirs.ticket OFFSET 0) e
             LEFT JOIN LATERAL (SELECT ends_at, outcome FROM line_turns WHERE item_id = theirs.item_id AND ticket = theirs.ticket OFFSET 0) t ON true
             WHERE (SELECT sale_id FROM items WHERE id = item_id) = $1 ORDER BY item_id, ticket LIMIT $3",
        );
        Ok(tickets.bind(sale).bind(buyer).bind(limit).fetch_all(&self.pool).await?)
    }

    /// When each of the ticket's turns began, and for which variant.
    pub async fn turn_starts(&self, item: ItemId, ticket: i32) -> Result<Vec<(Time, Option<VariantId>)>> {
        let starts = sqlx::query_as(
            "SELECT at, variants[array_position(tickets, $2)] FROM turn_log WHERE item_id = $1 AND $2 = ANY(tickets) ORDER BY revision",
        );
        Ok(starts.bind(item).bind(ticket).fetch_all(&self.pool).await?)
    }

    /// When this rank, counted from 0, was first passed over for not polling.
    pub async fn first_absence(&self, item: ItemId, rank: u32) -> Result<Option<Time>> {
        // An empty bitmap takes eight bytes.
        let logged = sqlx::query_as(
            "SELECT at, '{}'::integer[] AS tickets, '{}'::smallint[] AS variants, absent FROM turn_log
             WHERE item_id = $1 AND length(absent) > 8 ORDER BY revision",
        );
        let logged: Vec<LoggedTurns> = logged.bind(item).fetch_all(&self.pool).await?;
        for batch in logged {
            if batch.absent()?.contains(rank) {
                return Ok(Some(batch.at));
            }
        }
        Ok(None)
    }

    pub async fn interventions_on(&self, item: ItemId, ticket: i32) -> Result<Vec<ExplainedIntervention>> {
        let interventions = sqlx::query_as(
            "SELECT kind, at, reason FROM line_interventions WHERE item_id = $1 AND kind IN ('removed', 'admitted') AND ticket = $2 ORDER BY id",
        );
        Ok(interventions.bind(item).bind(ticket).fetch_all(&self.pool).await?)
    }
}
