//! `doorbuster eval-timing`: how the timing detector treats recorded people and simulated bots.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::output::{Output, say};
use crate::guard::limits::timing::is_too_regular;
use crate::guard::policy::Policy;
use crate::import::decode::decode;

const PERIODS_MS: [u32; 11] = [50, 100, 140, 200, 250, 310, 400, 500, 1_000, 2_000, 10_000];
const JITTERS_PERCENT: [u32; 3] = [0, 10, 20];
const BOTS_OF_EACH_KIND: usize = 1_000;
/// Each request arrives up to this much late.
const NETWORK_NOISE_MS: f64 = 5.0;
const MAX_PEOPLE_FLAGGED: f64 = 0.003;
const MIN_BOTS_FLAGGED: f64 = 0.95;

#[derive(Args)]
pub struct EvalTiming {
    /// One person a line, as a JSON array of the milliseconds between their clicks
    file: PathBuf,
    /// The guard's timing_tolerance_percent
    #[arg(long, default_value_t = Policy::default().timing_tolerance_percent)]
    tolerance_percent: u32,
    /// Seeds the simulated bots
    #[arg(long, default_value = "1")]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

impl EvalTiming {
    /// The requests, counted from 1, at which a client with these arrival times is flagged.
    fn flags<'a>(&'a self, arrivals: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
        (1..=arrivals.len()).filter(|&count| is_too_regular(&arrivals[..count], self.tolerance_percent))
    }

    fn people(&self) -> Result<Vec<Vec<u64>>> {
        let bytes = std::fs::read(&self.file).with_context(|| format!("cannot read {}", self.file.display()))?;
        let text = decode(&bytes).map_err(|reason| anyhow!("{}: {reason}", self.file.display()))?;
        let person = |(line, number): (&str, u32)| {
            let gaps = serde_json::from_str::<Vec<f64>>(line).ok().filter(|gaps| gaps.iter().all(|gap| *gap >= 0.0));
            Ok(arrivals(gaps.with_context(|| format!("line {number} is not a JSON array of milliseconds"))?, || 0.0))
        };
        text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()).map(person).collect()
    }

    pub fn run(self) -> Result<()> {
        let people = self.people()?;
        ensure!(!people.is_empty(), "{} has no recordings", self.file.display());
        // Strikes lapse between bursts; adding up all of a person's can only overstate who would be blocked.
        let strikes: Vec<_> = people.iter().map(|arrivals| self.flags(arrivals).count()).collect();
        let flagged = strikes.iter().filter(|&&count| count > 0).count();
        let blocked = strikes.iter().filter(|&&count| count >= Policy::default().soft_block_strikes as usize).count();

        let (mut random, mut noise) = (StdRng::seed_from_u64(self.seed), StdRng::seed_from_u64(!self.seed));
        let (mut rows, mut bots_caught) = (Vec::new(), true);
        for period in PERIODS_MS {
            let within = if period >= 500 { 25 } else { 60 };
            let mut row = json!({ "period_ms": period, "within_requests": within });
            for jitter in JITTERS_PERCENT {
                let mut caught = || {
                    let gaps = (1..within)
                        .map(|_| f64::from(period) * (1.0 + random.random_range(-0.01..=0.01) * f64::from(jitter)));
                    self.flags(&arrivals(gaps, || noise.random_range(0.0..NETWORK_NOISE_MS))).next().is_some()
                };
                let share = (0..BOTS_OF_EACH_KIND).filter(|_| caught()).count() as f64 / BOTS_OF_EACH_KIND as f64;
                let where_people_hammer = (150..=300).contains(&period) && jitter > 0;
                bots_caught &= where_people_hammer || share >= MIN_BOTS_FLAGGED;
                row[format!("jitter_{jitter}")] = json!((share * 1_000.0).round() / 10.0);
            }
            rows.push(row);
        }

        let share = flagged as f64 / people.len() as f64;
        if !self.output.json {
            say(format_args!(
                "People: {}, flagged {flagged} ({:.2}%), soft-blocked {blocked}",
                people.len(),
                share * 100.0
            ));
            say("Bots flagged, in percent, by their jitter:");
        }
        let report = json!({ "people": people.len(), "flagged": flagged, "soft_blocked": blocked, "bots": rows });
        self.output.table(&report, &rows, &["period_ms", "within_requests", "jitter_0", "jitter_10", "jitter_20"]);
        ensure!(
            share <= MAX_PEOPLE_FLAGGED && blocked == 0,
            "more than 0.3% of people were flagged, or some were soft-blocked"
        );
        ensure!(bots_caught, "fewer than 95% of some bots were flagged");
        Ok(())
    }
}

fn arrivals(gaps: impl IntoIterator<Item = f64>, mut delay: impl FnMut() -> f64) -> Vec<u64> {
    let mut sent = 0.0;
    let arrive = |gap| {
        sent += gap;
        (sent + delay()) as u64
    };
    std::iter::once(0.0).chain(gaps).map(arrive).collect()
}
