//! A line's terms, and the rule of its draw.

use aws_lc_rs::digest::{Context, SHA256, digest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Invalid, Time, in_range, text};

/// Every gateway keeps about 25 bytes for each.
pub const MAX_ENTRANTS: u32 = 10_000_000;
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
}

impl LineTerms {
    pub fn new(now: Time, seed: &str) -> Self {
        let commitment = commitment(seed);
        Self {
            opens_at: now,
            closes_at: None,
            turn_seconds: 120,
            admit_per_second: 100,
            max_entries_per_address: None,
            turnstile: false,
            commitment,
        }
    }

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

pub fn commitment(seed: &str) -> String {
    hex::encode(digest(&SHA256, seed.as_bytes()))
}

/// Everything that anyone needs to repeat a draw. It names nobody: entrants are tickets, counted from 0.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct PublishedDraw {
    pub sale: String,
    pub sku: String,
    pub commitment: String,
    /// Null until the draw, like the fields after it.
    pub seed: Option<String>,
    /// How many tickets were shuffled.
    pub entrants: Option<u32>,
    /// The SHA-256 of the tickets in their drawn order, four big-endian bytes each.
    pub order_digest: Option<String>,
}

/// The tickets `0..entrants` in their drawn order: a Fisher-Yates shuffle, as `docs/line.md` spells it out.
pub fn draw(seed: &str, sale: &str, sku: &str, entrants: u32) -> Vec<u32> {
    let key = digest(&SHA256, format!("{seed}:{sale}:{sku}:{entrants}").as_bytes());
    let block = |counter: u32| {
        let block = digest(&SHA256, &[key.as_ref(), &counter.to_be_bytes()].concat());
        let words = block.as_ref().as_chunks::<8>().0;
        [0, 1, 2, 3].map(|at| u64::from_be_bytes(words[at]))
    };
    let mut order: Vec<u32> = (0..entrants).collect();
    // Taking 64 bits modulo at most ten million favours some ranks by under one part in a million million.
    for (last, random) in (1..order.len()).rev().zip((0..).flat_map(block)) {
        order.swap(last, (random % (last as u64 + 1)) as usize);
    }
    order
}

pub fn order_digest(order: &[u32]) -> String {
    let mut hash = Context::new(&SHA256);
    order
        .chunks(1_024)
        .for_each(|tickets| hash.update(&tickets.iter().flat_map(|ticket| ticket.to_be_bytes()).collect::<Vec<_>>()));
    hex::encode(hash.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Published draws must stay checkable, so this never changes. It is what the program in `docs/line.md` prints.
    #[test]
    fn the_draw_follows_the_documented_rule() {
        assert_eq!(draw("seed", "sale", "sku", 10), [4, 5, 9, 8, 1, 2, 0, 7, 6, 3]);
        assert_eq!((draw("seed", "sale", "sku", 1), draw("seed", "sale", "sku", 0)), (vec![0], vec![]));
    }

    #[test]
    fn every_ticket_is_as_likely_to_get_every_rank() {
        let mut counts = [[0; 5]; 5];
        for seed in 0..5_000 {
            draw(&seed.to_string(), "s", "x", 5)
                .into_iter()
                .enumerate()
                .for_each(|(rank, ticket)| counts[ticket as usize][rank] += 1);
        }
        // 1,000 each, with a standard deviation of 28.
        assert!(counts.as_flattened().iter().all(|count| (900..1_100).contains(count)), "{counts:?}");
    }
}
