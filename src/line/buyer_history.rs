//! One buyer's entries in a sale's lines, as support sees them.

use schemars::JsonSchema;
use serde::Serialize;

use super::gateway::Lines;
use super::replica::status::LineState;
use crate::domain::Time;
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::store::line::buyer_history::{ExplainedIntervention, StoredTicket};
use crate::support::fault::{Fault, Result};

/// Each may need its line to be loaded.
const MAX_ENTRIES: i64 = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum EntryState {
    Waiting,
    /// It is their turn.
    Admitted,
    /// Nothing is left of their variant, or the sale has ended.
    SoldOut,
    Lapsed,
    Ordered,
    Withdrawn,
    Removed,
}

#[derive(Serialize, JsonSchema)]
pub struct BuyerEntry {
    pub sku: String,
    pub variant: Option<String>,
    pub ticket: u32,
    /// Null for an entry from a version that did not keep it.
    pub entered_at: Option<Time>,
    /// Counted from 1. Null until the draw.
    pub rank: Option<u32>,
    /// How many tickets the line has given out.
    pub entrants: u32,
    /// Whether they entered too late for the shuffle.
    pub entered_after_draw: bool,
    pub state: EntryState,
    /// While they wait: how many who want the same are ahead of them.
    pub ahead: Option<u32>,
    /// When a later rank first went ahead of them because they had stopped polling.
    pub passed_over_at: Option<Time>,
    pub turns: Vec<BuyerTurn>,
    pub interventions: Vec<ExplainedIntervention>,
}

#[derive(Serialize, JsonSchema)]
pub struct BuyerTurn {
    pub variant: Option<String>,
    pub began_at: Time,
    /// When it ran out, or would have. Null for one that was given up before their latest.
    pub ends_at: Option<Time>,
    /// Null while it is open.
    pub outcome: Option<TurnOutcome>,
    pub lapse_reason: Option<LapseReason>,
}

impl Lines {
    /// Unlike a poll, this does not count the buyer as being there.
    pub async fn entries_of(&self, sale: &str, buyer: &str) -> Result<Vec<BuyerEntry>> {
        let mut entries = Vec::new();
        for ticket in self.inventory.store.tickets_of(sale, buyer, MAX_ENTRIES).await? {
            entries.push(self.entry(ticket).await?);
        }
        Ok(entries)
    }

    async fn entry(&self, stored: StoredTicket) -> Result<BuyerEntry> {
        let (store, item, ticket) = (&self.inventory.store, stored.item, stored.ticket.unsigned_abs());
        let read = self
            .of(item)
            .read_afresh(|line| (line.snapshot.clone(), line.rank(ticket), line.status_of(ticket)))
            .await?;
        let (Some(line), rank, status) = read else { return Err(Fault::of("Postgres", "the line could not be read")) };
        let sku_of = |variant| line.variant(variant).map(|variant| variant.sku.clone());
        let state = match status.as_ref().map(|status| status.state) {
            None if stored.lapse_reason == Some(LapseReason::Removed) => EntryState::Removed,
            None => EntryState::Withdrawn,
            Some(LineState::Waiting) => EntryState::Waiting,
            Some(LineState::Admitted) => EntryState::Admitted,
            Some(LineState::SoldOut) => EntryState::SoldOut,
            Some(LineState::Lapsed) => EntryState::Lapsed,
            Some(LineState::Ordered) => EntryState::Ordered,
        };
        let given_up = |(began_at, variant)| BuyerTurn {
            variant: sku_of(variant),
            began_at,
            ends_at: None,
            outcome: Some(TurnOutcome::GivenUp),
            lapse_reason: None,
        };
        let mut turns: Vec<_> = store.turn_starts(item, stored.ticket).await?.into_iter().map(given_up).collect();
        if let Some(latest) = turns.last_mut() {
            // No worker may have closed a turn that has run out.
            let outcome = stored.outcome.or((state == EntryState::Lapsed).then_some(TurnOutcome::Lapsed));
            (latest.ends_at, latest.outcome, latest.lapse_reason) = (stored.ends_at, outcome, stored.lapse_reason);
        }
        Ok(BuyerEntry {
            sku: line.sku.clone(),
            variant: sku_of(stored.variant),
            ticket,
            entered_at: stored.entered_at,
            rank: rank.map(|rank| rank + 1),
            entrants: line.entrants,
            entered_after_draw: line.drawn.is_some_and(|drawn| stored.ticket >= drawn),
            state,
            ahead: status.and_then(|status| status.ahead),
            passed_over_at: match rank {
                Some(rank) => store.first_absence(item, rank).await?,
                None => None,
            },
            turns,
            interventions: store.interventions_on(item, stored.ticket).await?,
        })
    }
}
