//! What a replica says to shoppers and to the buy path.

use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::Instant;

use super::queues::Queue;
use super::{KnownTurn, LineReplica};
use crate::domain::Time;
use crate::domain::ids::{OrderId, VariantId};
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::store::line::LineSnapshot;

/// The shortest poll interval. It lets someone wait in three lines at once within the default rate limit.
const MIN_POLL_SECONDS: u32 = 2;
/// The poll interval grows by a second for every this many entrants ahead.
const AHEAD_PER_EXTRA_SECOND: u32 = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LineState {
    Waiting,
    /// Buy now. With `auto_order`, the order is being placed.
    Admitted,
    /// Nothing is left of the variant. The place is kept, in case units come back or another variant is chosen.
    SoldOut,
    /// The turn ended unused.
    Lapsed,
    /// The turn was used.
    Ordered,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct LineStatus {
    pub state: LineState,
    /// The SKU of the variant that the entry is for. Null if the item has no variants.
    pub variant: Option<String>,
    /// The place in the whole line, counted from 1, which never changes. Null until the draw.
    pub rank: Option<u32>,
    /// The place among those who want the same variant, counted from 1. Without variants it is the rank.
    pub position: Option<u32>,
    /// How many with an earlier position have not had a turn. Some of them will have left.
    pub ahead: Option<u32>,
    /// A guess at the wait for a turn. Null before the draw, while paused, and when nothing is left.
    pub eta_seconds: Option<u32>,
    /// When to poll again. Someone who stops polling is passed over until they return.
    pub retry_after_seconds: u32,
    /// While the sale is paused, no turn begins and open ones keep their time. The draw is still made at the start.
    pub paused: bool,
    /// With it and the published draw, anyone can work out the rank.
    pub ticket: u32,
    /// With `admitted`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub turn_ends_at: Option<Time>,
    /// With `sold_out`: whether unpaid holds may still come back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_may_return: Option<bool>,
    /// With `ordered`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order_id: Option<OrderId>,
    /// With `lapsed`, if `auto_order` could not place the order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lapse_reason: Option<LapseReason>,
    /// What a request to join asked for and did not get.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<&'static str>,
    /// With `admitted`: when this gateway learned of the turn.
    #[serde(skip)]
    pub(in crate::line) turn_known_since: Option<Instant>,
}

/// Where a buyer stands with their turn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TurnStatus {
    InTurn,
    /// It is their turn, but not for this variant.
    ForAnotherVariant,
    /// They have had a turn, so the buy may be a retry of an existing order.
    HadOne,
    NeverHadOne,
    /// They may be in line, but are not in turn as far as this gateway knows, and Postgres could not be asked.
    Unknown,
}

impl LineReplica {
    /// Whether a turn is open now.
    fn is_open(&self, turn: &KnownTurn, snapshot: &LineSnapshot) -> bool {
        let now = || snapshot.now + self.read_at.map(|at| at.elapsed()).unwrap_or_default();
        turn.outcome.is_none() && (!snapshot.turns_can_run_out() || now() < turn.ends_at)
    }

    pub fn turn_status(&self, buyer: &str, variant: Option<VariantId>) -> TurnStatus {
        let turn = self.ticket(buyer).and_then(|ticket| Some((self.turns.get(&ticket)?, self.variant(ticket))));
        match turn.zip(self.snapshot.as_ref()) {
            Some(((turn, _), snapshot)) if !self.is_open(turn, snapshot) || snapshot.terms.auto_order => {
                TurnStatus::HadOne
            }
            Some(((_, named), _)) if named == variant => TurnStatus::InTurn,
            Some(_) => TurnStatus::ForAnotherVariant,
            None if self.has_had_a_turn(buyer) => TurnStatus::HadOne,
            None => TurnStatus::NeverHadOne,
        }
    }

    /// The buyer's status, unless they have withdrawn. It also notes that they are still there.
    pub fn poll(&self, buyer: &str) -> Option<LineStatus> {
        let ticket = self.ticket(buyer)?;
        self.note_seen(ticket);
        self.status_of(ticket)
    }

    /// `None` if the ticket has left the line.
    pub fn status_of(&self, ticket: u32) -> Option<LineStatus> {
        let snapshot = self.snapshot.as_ref()?;
        let (rank, turn, variant) = (self.rank(ticket), self.turn(ticket), self.variant(ticket));
        let queue = self.queues.get(variant).filter(|_| !turn.is_some_and(KnownTurn::is_withdrawal))?;
        let state = match turn {
            Some(KnownTurn { outcome: Some(TurnOutcome::Ordered), .. }) => LineState::Ordered,
            Some(turn) if !self.is_open(turn, snapshot) => LineState::Lapsed,
            // Before the start, the units may simply not have been added yet.
            _ if snapshot.ended || snapshot.is_sold_out(variant) && rank.is_some() => LineState::SoldOut,
            Some(_) => LineState::Admitted,
            None => LineState::Waiting,
        };
        let ahead = rank.filter(|_| turn.is_none()).map(|rank| queue.ahead_of(rank));
        let longest = Self::longest_poll_interval(snapshot).as_secs() as u32;
        let until_start = (snapshot.starts_at - snapshot.now).num_seconds().clamp(0, longest.into()) as u32 + 1;
        Some(LineStatus {
            state,
            variant: snapshot.variant(variant).map(|variant| variant.sku.clone()),
            rank: rank.map(|rank| rank + 1),
            position: rank.map(|rank| if variant.is_some() { queue.ranks.rank(rank) as u32 } else { rank + 1 }),
            ahead,
            eta_seconds: match state {
                LineState::Admitted => Some(0),
                LineState::Waiting => ahead.and_then(|ahead| eta_seconds(snapshot, queue, ahead)),
                _ => None,
            },
            retry_after_seconds: match (rank, ahead) {
                // Spread over the interval by ticket, so that the whole line does not ask at the instant of the draw.
                (None, _) => until_start + ticket % longest,
                (_, ahead) => MIN_POLL_SECONDS + ahead.unwrap_or(0) / AHEAD_PER_EXTRA_SECOND,
            }
            .min(longest),
            paused: snapshot.paused,
            warnings: Vec::new(),
            ticket,
            turn_ends_at: turn.filter(|_| state == LineState::Admitted).map(|turn| turn.ends_at),
            turn_known_since: turn.filter(|_| state == LineState::Admitted).map(|turn| turn.known_since),
            holds_may_return: (state == LineState::SoldOut).then_some(snapshot.holds_may_return(variant)),
            order_id: turn.and_then(|turn| turn.order_id),
            lapse_reason: turn.and_then(|turn| turn.lapse_reason),
        })
    }
}

/// Assumes the queue's average rate of turns so far, capped at `admit_per_second`.
fn eta_seconds(snapshot: &LineSnapshot, queue: &Queue, ahead: u32) -> Option<u32> {
    let allowed = Some(f64::from(snapshot.terms.admit_per_second)).filter(|&rate| rate > 0.0 && !snapshot.paused)?;
    let running = (snapshot.now - snapshot.drawn_at?).as_seconds_f64().max(1.0);
    let so_far = if queue.served() == 0 { allowed } else { f64::from(queue.served()) / running };
    Some((f64::from(ahead + 1) / so_far.min(allowed)).ceil() as u32)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::store::line::turns::Turn;

    const TURN: Duration = Duration::from_secs(60);

    /// Ann has a turn that has just begun, and Bob waits.
    fn replica(change: impl FnOnce(&mut LineSnapshot)) -> LineReplica {
        let (mut replica, mut snapshot) = (LineReplica::with_buyers(), LineSnapshot::sample());
        change(&mut snapshot);
        replica.add_entries(2, &["ann".into(), "bob".into()], &[]);
        replica.add_turn(Turn {
            ticket: 0,
            buyer: "ann".into(),
            ends_at: snapshot.now + TURN,
            outcome: None,
            variant: None,
            turns_given_up: 0,
            lapse_reason: None,
            order_id: None,
        });
        (replica.snapshot, replica.read_at) = (Some(snapshot), Some(Instant::now()));
        replica
    }

    fn standing(replica: &LineReplica, buyer: &str) -> (TurnStatus, Option<LineState>) {
        (replica.turn_status(buyer, None), replica.poll(buyer).map(|status| status.state))
    }

    #[tokio::test(start_paused = true)]
    async fn a_turn_runs_out_on_time_even_if_postgres_is_not_read_again() {
        let replica = replica(|_| {});
        tokio::time::advance(TURN - Duration::from_millis(1)).await;
        assert_eq!(standing(&replica, "ann"), (TurnStatus::InTurn, Some(LineState::Admitted)));
        tokio::time::advance(Duration::from_millis(1)).await;
        assert_eq!(standing(&replica, "ann"), (TurnStatus::HadOne, Some(LineState::Lapsed)));
        assert_eq!(standing(&replica, "bob"), (TurnStatus::NeverHadOne, Some(LineState::Waiting)));
        assert_eq!(standing(&replica, "cy"), (TurnStatus::NeverHadOne, None));
    }

    #[tokio::test(start_paused = true)]
    async fn a_pause_stops_a_turns_clock_and_an_auto_order_turn_has_none() {
        let (paused, auto_order) = (replica(|line| line.paused = true), replica(|line| line.terms.auto_order = true));
        tokio::time::advance(TURN * 10).await;
        assert_eq!(standing(&paused, "ann"), (TurnStatus::InTurn, Some(LineState::Admitted)));
        // Its holder cannot buy beside the order that is being placed for them.
        assert_eq!(standing(&auto_order, "ann"), (TurnStatus::HadOne, Some(LineState::Admitted)));
    }
}
