//! Lines, which are waiting rooms: their terms and the outcomes of a turn here, and in the other files the draw, its
//! beacon and its published result.

pub mod beacon;
pub mod draw;
pub mod draw_result;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::draw::{MAX_ENTRANTS, commitment};
use super::{Invalid, Time, in_range, text};

/// No poll or notification reveals a turn until it is this old. So a gateway whose replica of the line is fresher than
/// this knows every turn that anyone has heard of, and can refuse a buy from memory. The answer to giving up a turn is
/// delayed as long, so such a replica also has no turn that anyone has been told is gone.
pub const TURN_KNOWN_AFTER: std::time::Duration = std::time::Duration::from_millis(100);
/// The longest that a buy normally takes to reach the journal, once its gateway has found that the buyer has a turn.
pub const BUY_IN_FLIGHT: std::time::Duration = std::time::Duration::from_millis(150);

const MAX_TURN_SECONDS: u32 = 7 * 86_400;
const MAX_ADMIT_PER_SECOND: u32 = 10_000;

/// Stored as JSON, so fields are only ever added.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LineTerms {
    pub opens_at: Time,
    pub closes_at: Option<Time>,
    pub turn_seconds: u32,
    pub admit_per_second: u32,
    pub max_entries_per_address: Option<u32>,
    /// Whether joining needs a Cloudflare Turnstile token.
    pub turnstile: bool,
    /// The SHA-256 of the draw's seed, in hexadecimal.
    pub commitment: String,
    /// Whether a turn places the entrant's order.
    #[serde(default)]
    pub auto_order: bool,
    /// Whether the draw mixes in a round of drand's quicknet.
    #[serde(default)]
    pub beacon: bool,
    /// That round: the first after the sale's start.
    #[serde(default)]
    pub beacon_round: Option<u64>,
}

/// A sale's line. In an edit, absent fields stay as they are.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LineFields {
    /// When joining opens. Defaults to now.
    pub opens_at: Option<String>,
    /// When joining closes. At the sale's start, it makes the line a raffle. Defaults to never.
    #[serde(default, deserialize_with = "super::present")]
    pub closes_at: Option<Option<String>>,
    /// Defaults to 120.
    pub turn_seconds: Option<u32>,
    /// The most turns that begin in a second, for each item. Defaults to 100, and 0 gives none.
    pub admit_per_second: Option<u32>,
    #[serde(default, deserialize_with = "super::present")]
    pub max_entries_per_address: Option<Option<u32>>,
    pub turnstile: Option<bool>,
    /// Entrants give their order as they join, and their turn places it. It can change until someone joins.
    pub auto_order: Option<bool>,
    /// The draw mixes in the first drand round after the start. It can change until someone joins.
    pub beacon: Option<bool>,
}

impl LineTerms {
    pub fn new(now: Time, starts_at: Time, seed: &str, fields: &LineFields) -> Self {
        let beacon = fields.beacon.unwrap_or(false);
        Self {
            opens_at: now,
            closes_at: None,
            turn_seconds: 120,
            admit_per_second: 100,
            max_entries_per_address: None,
            turnstile: false,
            commitment: commitment(seed),
            auto_order: fields.auto_order.unwrap_or(false),
            beacon,
            beacon_round: beacon.then(|| beacon::round_after(starts_at)),
        }
    }

    /// Moves the beacon's round with the sale's start, and a raffle's close too.
    pub(super) fn follow_start(&mut self, old: Time, new: Time) {
        self.beacon_round = self.beacon.then(|| beacon::round_after(new));
        if let Some(closes_at) = self.closes_at.filter(|&closes_at| closes_at <= old) {
            let choices = [closes_at + (new - old), closes_at.min(new), closes_at];
            self.closes_at = choices.into_iter().find(|&closes_at| closes_at > self.opens_at);
        }
    }

    /// Applies an edit. `auto_order` and `beacon` are ignored here: changing them needs a remake of the sale.
    pub fn change(&mut self, fields: LineFields) -> Result<(), Invalid> {
        self.opens_at = fields.opens_at.map_or(Ok(self.opens_at), |time| text::time("opens_at", &time))?;
        if let Some(closes_at) = fields.closes_at {
            self.closes_at = closes_at.map(|time| text::time("closes_at", &time)).transpose()?;
        }
        if self.closes_at.is_some_and(|closes_at| closes_at <= self.opens_at) {
            return Err(Invalid::new("closes_at", "must be after opens_at"));
        }
        self.turn_seconds =
            in_range("turn_seconds", fields.turn_seconds.unwrap_or(self.turn_seconds), 1, MAX_TURN_SECONDS)?;
        let rate = fields.admit_per_second.unwrap_or(self.admit_per_second);
        self.admit_per_second = in_range("admit_per_second", rate, 0, MAX_ADMIT_PER_SECOND)?;
        let cap = fields.max_entries_per_address.unwrap_or(self.max_entries_per_address);
        self.max_entries_per_address =
            cap.map(|cap| in_range("max_entries_per_address", cap, 1, MAX_ENTRANTS)).transpose()?;
        self.turnstile = fields.turnstile.unwrap_or(self.turnstile);
        Ok(())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum TurnOutcome {
    Ordered,
    Lapsed,
    /// Its holder chose another variant, and waits for a turn at that.
    GivenUp,
}

/// Why a turn has ended without an order, other than by running out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum LapseReason {
    Withdrew,
    /// The price is above the one that they entered at.
    PriceRose,
    /// Fewer units were left than they asked for.
    TooFewLeft,
    /// The limit for each buyer has been lowered below their quantity.
    OverLimit,
    /// An admin removed them from the sale.
    Removed,
}

impl LapseReason {
    /// Whether the ticket has left the line, with or without a turn.
    pub fn is_leaving(self) -> bool {
        matches!(self, Self::Withdrew | Self::Removed)
    }
}
