//! The rule of a draw, what is published of it, and how that is checked. `web/verify/check.js` does the
//! same in a browser.

use aws_lc_rs::digest::{Context, SHA256, digest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::beacon;
use crate::domain::{Time, text};

/// The most entrants in one line. Every gateway keeps about 25 bytes for each.
pub const MAX_ENTRANTS: u32 = 10_000_000;
/// The prefix of the seed of a line with a beacon. The commitment thus covers the use of a beacon, so a shop cannot
/// drop it unnoticed.
const WITH_BEACON: &str = "beacon-";

pub fn new_seed(has_beacon: bool) -> String {
    format!("{}{}", if has_beacon { WITH_BEACON } else { "" }, hex::encode(rand::random::<[u8; 32]>()))
}

pub fn commitment(seed: &str) -> String {
    hex::encode(digest(&SHA256, seed.as_bytes()))
}

/// The input of the shuffle: the seed, and the beacon's signature if there is one.
pub fn mix(seed: &str, beacon_signature: Option<&str>) -> String {
    beacon_signature.map_or_else(|| seed.to_owned(), |signature| format!("{seed}:{signature}"))
}

/// Everything that anyone needs to repeat a draw. It names nobody: entrants are tickets, counted from 0.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct PublishedDraw {
    pub sale: String,
    pub sku: String,
    pub commitment: String,
    /// Null until the draw.
    pub seed: Option<String>,
    /// How many tickets are shuffled. Null until the start.
    pub entrants: Option<u32>,
    /// The SHA-256 of the tickets in their drawn order, four big-endian bytes each. Null until the draw.
    pub order_digest: Option<String>,
    /// Absent unless the line has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub beacon: Option<PublishedBeacon>,
}

/// The round of drand's quicknet that a draw mixes in.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct PublishedBeacon {
    pub round: u64,
    /// The sale's start, from which the round follows.
    pub starts_at: Time,
    /// Null until the draw, and if it was made without the round.
    pub signature: Option<String>,
    /// Whether an admin had the draw made without the round. It is then no fairer than one with no beacon.
    pub skipped: bool,
}

/// Values that the verifier wrote down before the draw. Without them, a published draw is only checked against itself.
#[derive(Debug, Default)]
pub struct Noted<'a> {
    /// The sale and the SKU go into the shuffle, so a shop that could vary them could choose among outcomes.
    pub sale: Option<&'a str>,
    pub sku: Option<&'a str>,
    pub commitment: Option<&'a str>,
    pub round: Option<u64>,
    pub entrants: Option<u32>,
}

/// Why a published draw or result fails verification.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unverified(pub String);

pub(super) fn require(holds: bool, otherwise: impl std::fmt::Display) -> Result<(), Unverified> {
    if holds { Ok(()) } else { Err(Unverified(otherwise.to_string())) }
}

impl PublishedDraw {
    /// Repeats the draw.
    pub fn verify(&self, noted: &Noted) -> Result<Drawn, Unverified> {
        let made = self.seed.as_deref().zip(self.entrants);
        let (seed, entrants) = made.ok_or_else(|| Unverified("the draw has not been made yet".into()))?;
        require(entrants <= MAX_ENTRANTS, format_args!("a line has at most {MAX_ENTRANTS} entrants"))?;
        require(
            noted.entrants.is_none_or(|noted| noted == entrants),
            "the number of entrants is not the one that was noted",
        )?;
        for (field, noted, published, is_valid) in [
            ("sale", noted.sale, &self.sale, text::slug("sale", &self.sale).is_ok()),
            ("sku", noted.sku, &self.sku, text::sku("sku", &self.sku).is_ok()),
        ] {
            let is_as_noted = noted.map_or(is_valid, |noted| noted == published);
            require(is_as_noted, format_args!("the draw is for another {field}: {published:?}"))?;
        }
        let promised = noted.commitment.unwrap_or(&self.commitment);
        require(commitment(seed).eq_ignore_ascii_case(promised), "the seed is not the one that was committed to")?;
        require(
            seed.starts_with(WITH_BEACON) == self.beacon.is_some(),
            "the commitment and the draw disagree on whether there is a beacon",
        )?;
        let round = self.beacon.as_ref().map(|beacon| beacon.round);
        require(noted.round.is_none() || noted.round == round, "the round is not the one that was noted")?;
        self.beacon.as_ref().map(|beacon| beacon.verify(entrants)).transpose()?;

        let signature = self.beacon.as_ref().and_then(|beacon| beacon.signature.as_deref());
        let order = draw(&mix(seed, signature), &self.sale, &self.sku, entrants);
        require(Some(order_digest(&order)) == self.order_digest, "the published order does not follow from the seed")?;
        Ok(Drawn::new(order))
    }
}

impl PublishedBeacon {
    fn verify(&self, entrants: u32) -> Result<(), Unverified> {
        require(self.round == beacon::round_after(self.starts_at), "the round is not the first after the start")?;
        match &self.signature {
            Some(_) if self.skipped => require(false, "the draw has a round's signature, and says that it has none"),
            Some(signature) => {
                require(beacon::is_signature_of(self.round, signature), "the signature is not drand's for that round")
            }
            None => require(self.skipped || entrants == 0, "the draw lacks its round, and does not say so"),
        }
    }
}

/// A draw's result, for looking up ranks by ticket and tickets by rank. Ranks count from 0, and those who joined after
/// the draw follow in order.
#[derive(Debug)]
pub struct Drawn {
    order: Vec<u32>,
    ranks: Vec<u32>,
}

impl Drawn {
    pub fn new(order: Vec<u32>) -> Self {
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&ticket, rank)| ranks[ticket as usize] = rank);
        Self { order, ranks }
    }

    pub fn rank(&self, ticket: u32) -> u32 {
        self.ranks.get(ticket as usize).copied().unwrap_or(ticket)
    }

    pub fn ticket_at(&self, rank: u32) -> u32 {
        self.order.get(rank as usize).copied().unwrap_or(rank)
    }
}

/// The tickets `0..entrants` in their drawn order: a Fisher-Yates shuffle, as `docs/integrate/draw.md` spells it out.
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

    /// Published draws must stay checkable, so this never changes. It is what the program in `docs/integrate/draw.md` prints.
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
