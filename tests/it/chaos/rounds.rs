//! Which faults a seed deals, and when.

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use strum::VariantArray;

use super::faults::Fault;

const USUAL_ROUNDS: usize = 4;

pub struct Round {
    /// How long the fleet is left in peace first.
    pub calm: Duration,
    /// Each with which of two gateways or workers it hits.
    pub faults: Vec<(Fault, usize)>,
    pub lasts: Duration,
}

impl Round {
    fn draw(random: &mut StdRng, is_upgrade: bool) -> Self {
        let calm = Duration::from_millis(random.random_range(100..400));
        let usual_faults: Vec<_> = Fault::VARIANTS
            .iter()
            .filter(|fault| !Fault::OF_STANDBYS.contains(fault) && (!is_upgrade || fault.suits_the_last_release()))
            .collect();
        let together = if random.random_bool(0.3) { 2 } else { 1 };
        let mut faults: Vec<_> =
            usual_faults.sample(random, together).map(|&&fault| (fault, random.random_range(0..2))).collect();
        faults.sort();
        // The second of two cannot be dealt if the first has stopped the server that it needs.
        if faults[0].0.stops_redis() {
            faults.retain(|(fault, _)| !fault.needs_redis());
        }
        // A long one outlasts the timeouts after which a frozen process's locks and work are taken from it.
        let lasts = if random.random_bool(0.2) { 5_500..7_000 } else { 300..1_500 };
        Self { calm, faults, lasts: Duration::from_millis(random.random_range(lasts)) }
    }
}

pub fn draw(seed: u64, random: &mut StdRng, is_upgrade: bool) -> Vec<Round> {
    let mut rounds: Vec<_> = (0..USUAL_ROUNDS).map(|_| Round::draw(random, is_upgrade)).collect();
    if let Some(&fault) = Fault::OF_STANDBYS.get((seed as usize + 3) % 4) {
        rounds.push(Round { faults: vec![(fault, 0)], ..Round::draw(random, is_upgrade) });
    }
    rounds
}
