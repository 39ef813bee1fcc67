//! What came of a draw: the turns in their order, and why each ticket that was overtaken had to wait.

use roaring::RoaringBitmap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::draw::{Drawn, MAX_ENTRANTS, PublishedDraw, Unverified, require};
use super::{LapseReason, TurnOutcome};
use crate::domain::Time;

/// A published draw with its turns so far. It names nobody.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct DrawResult {
    #[serde(flatten)]
    pub draw: PublishedDraw,
    /// If so, nobody has to poll, and nobody is passed over for being absent.
    #[serde(default)]
    pub auto_order: bool,
    /// In the order in which they were given. Null if some were given by a version that kept no such record.
    pub turns: Option<Vec<PublishedTurn>>,
    /// Each ticket that was still waiting when one of a later rank got a turn.
    #[serde(default)]
    pub passed_over: Vec<PassedOver>,
    /// What admins did to tickets, in that order. Their reasons are not published.
    #[serde(default)]
    pub interventions: Vec<Intervention>,
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema, sqlx::FromRow)]
pub struct Intervention {
    pub kind: InterventionKind,
    #[sqlx(try_from = "i32")]
    pub ticket: u32,
    pub at: Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum InterventionKind {
    /// Its holder was removed from the sale.
    Removed,
    /// It was given the next turn, whatever its rank.
    Admitted,
}

/// The tickets to which `kind` was done.
pub fn tickets_of(interventions: &[Intervention], kind: InterventionKind) -> RoaringBitmap {
    interventions.iter().filter(|done| done.kind == kind).map(|done| done.ticket).collect()
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct PublishedTurn {
    pub ticket: u32,
    pub variant: Option<String>,
    pub at: Time,
    /// Null while it is open.
    pub outcome: Option<TurnOutcome>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lapse_reason: Option<LapseReason>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PassedOver {
    pub reason: PassReason,
    /// The one that they want.
    pub variant: Option<String>,
    pub tickets: Vec<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PassReason {
    /// No unit of their variant was free.
    VariantTaken,
    /// They had stopped polling.
    Absent,
    Withdrew,
    /// They wanted another variant at the time.
    ChangedVariant,
    /// An admin removed them.
    Removed,
    /// There is no record of a reason. Such a result does not verify.
    Unexplained,
}

/// Works out from a list of turns which tickets were overtaken: left waiting while a later rank got a turn. A ticket that
/// an admin admitted stands outside the order: it neither overtakes nor is overtaken.
pub struct Overtakings<'a> {
    drawn: &'a Drawn,
    admitted: RoaringBitmap,
    /// The latest rank that has had a turn: in all, and at each variant.
    latest: u32,
    latest_at: foldhash::HashMap<Option<&'a str>, u32>,
    first_turns: foldhash::HashMap<u32, FirstTurn<'a>>,
}

struct FirstTurn<'a> {
    variant: Option<&'a str>,
    was_overtaken: bool,
    was_overtaken_at_variant: bool,
}

impl<'a> Overtakings<'a> {
    pub fn new(drawn: &'a Drawn, turns: &'a [PublishedTurn], interventions: &[Intervention]) -> Self {
        let admitted = tickets_of(interventions, InterventionKind::Admitted);
        let mut all = Self {
            drawn,
            admitted: admitted.clone(),
            latest: 0,
            latest_at: Default::default(),
            first_turns: Default::default(),
        };
        for turn in turns.iter().filter(|turn| !admitted.contains(turn.ticket)) {
            let (rank, variant) = (drawn.rank(turn.ticket), turn.variant.as_deref());
            let latest_at_variant = all.latest_at.entry(variant).or_default();
            let first = FirstTurn {
                variant,
                was_overtaken: rank < all.latest,
                was_overtaken_at_variant: rank < *latest_at_variant,
            };
            all.first_turns.entry(turn.ticket).or_insert(first);
            (all.latest, *latest_at_variant) = (all.latest.max(rank), rank.max(*latest_at_variant));
        }
        all
    }

    /// The overtaken tickets, in the order of their ranks.
    pub fn tickets(&self) -> impl Iterator<Item = u32> {
        let before_the_latest =
            (0..self.latest).map(|rank| self.drawn.ticket_at(rank)).filter(|&ticket| !self.admitted.contains(ticket));
        before_the_latest.filter(|ticket| self.first_turns.get(ticket).is_none_or(|first| first.was_overtaken))
    }

    pub fn has_had_no_turn(&self, ticket: u32) -> bool {
        !self.first_turns.contains_key(&ticket)
    }

    /// The variant of a ticket's first turn, if it has had one.
    pub fn first_variant(&self, ticket: u32) -> Option<&'a str> {
        self.first_turns.get(&ticket)?.variant
    }

    /// Whether "no unit of `variant` was free" can be the true reason why `ticket` had to wait.
    pub fn can_be_for_lack_of(&self, ticket: u32, variant: Option<&'a str>) -> bool {
        variant.is_some()
            && match self.first_turns.get(&ticket) {
                Some(first) => first.variant == variant && !first.was_overtaken_at_variant,
                None => self.latest_at.get(&variant).is_none_or(|&latest| latest < self.drawn.rank(ticket)),
            }
    }
}

impl DrawResult {
    /// Checks that the turns follow the order in `drawn`, and that each overtaken ticket has a reason that can be true.
    pub fn verify_turns(&self, drawn: &Drawn) -> Result<(), Unverified> {
        let Some(turns) = &self.turns else { return Ok(()) };
        let removed = tickets_of(&self.interventions, InterventionKind::Removed);
        let mut served = foldhash::HashSet::default();
        for turn in turns {
            require(turn.ticket < MAX_ENTRANTS, format_args!("no line has a ticket {}", turn.ticket))?;
            require(!served.contains(&turn.ticket), format_args!("ticket {} got a second turn", turn.ticket))?;
            let hides_removal = turn.lapse_reason == Some(LapseReason::Removed) && !removed.contains(turn.ticket);
            require(!hides_removal, format_args!("ticket {} was removed, and that is not listed", turn.ticket))?;
            served.extend((turn.outcome != Some(TurnOutcome::GivenUp)).then_some(turn.ticket));
        }
        let (overtakings, mut explained) = (Overtakings::new(drawn, turns, &self.interventions), RoaringBitmap::new());
        let has_variants = turns.iter().all(|turn| turn.variant.is_some());
        for PassedOver { reason, variant, tickets } in &self.passed_over {
            let can_be_true = |ticket: &&u32| match reason {
                PassReason::VariantTaken => {
                    has_variants && overtakings.can_be_for_lack_of(**ticket, variant.as_deref())
                }
                PassReason::Absent => !self.auto_order,
                PassReason::Withdrew => !served.contains(*ticket),
                PassReason::ChangedVariant => has_variants,
                PassReason::Removed => removed.contains(**ticket),
                PassReason::Unexplained => false,
            };
            explained.extend(tickets.iter().filter(can_be_true));
        }
        match overtakings.tickets().find(|&ticket| !explained.contains(ticket)) {
            Some(ticket) => Err(Unverified(format!("ticket {ticket} was passed over for no reason that holds"))),
            None => Ok(()),
        }
    }
}
