//! A run's results, and their text form.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::plan::{Plan, Protocol};
use super::tally::{Latencies, Outcomes, SLICES_A_SECOND, Tally, Who, is_guard_refusal};

/// Above this share of its threads' time, the generator could not have gone much faster.
const BUSY: f64 = 0.9;
const LATE_MS: f64 = 20.0;

#[derive(Debug, Serialize)]
pub struct Report {
    /// What the shoppers spoke.
    pub protocol: &'static str,
    pub seconds: f64,
    /// The shoppers' figures. Bots and stuffers are counted apart, in `outcomes`.
    pub requests: u64,
    pub requests_per_second: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
    /// Of the answers that showed a new order, which are too few to move the p99 of all.
    pub winners_p99_ms: f64,
    /// Seconds into the run from which the p99 of every tenth of a second was under 100 ms, unless it always was.
    pub slow_until: Option<f64>,
    /// Attempts that were planned and never sent, because the run was too far behind.
    pub unsent: u64,
    /// The distinct orders that anyone was told of.
    pub orders: u64,
    /// Shoppers' requests that got a 5xx or no answer.
    pub errors: u64,
    /// Shoppers' requests that the guard refused.
    pub people_refused: u64,
    pub bots: u32,
    pub bots_caught: u32,
    pub stuffers: u32,
    pub stuffers_caught: u32,
    pub outcomes: BTreeMap<Who, Outcomes>,
    pub generator_cpu_share: f64,
    /// Why the figures may say more about the generator than about the gateway.
    pub generator_limit: Option<String>,
    pub checks: Vec<Check>,
    pub timeline: Vec<Moment>,
    /// Seconds into the run of the sale's start, if shoppers came before it, and of the last order, if it sold out.
    pub started_at: Option<f64>,
    pub sold_out_at: Option<f64>,
    #[serde(skip)]
    pub(super) slices: Vec<Outcomes>,
}

#[derive(Debug, Serialize)]
pub struct Check {
    pub passed: bool,
    pub claim: String,
}

/// One second of the shoppers' answers.
#[derive(Debug, Serialize)]
pub struct Moment {
    pub outcomes: Outcomes,
    pub p50_ms: f64,
    pub p99_ms: f64,
}

impl Report {
    pub(super) fn of(tally: &Tally, plan: &Plan, elapsed: Duration, cpu_share: f64) -> Self {
        let shoppers = tally.outcomes.get(&Who::Shoppers).cloned().unwrap_or_default();
        let count = |test: fn(&str) -> bool| {
            shoppers.iter().filter(|(name, _)| test(name)).map(|(_, count)| count).sum::<u64>()
        };
        let (requests, late_ms) = (count(|_| true), tally.lateness.millis_at(0.99));
        let generator_limit = if cpu_share > BUSY {
            Some(format!(
                "it was busy {:.0}% of the time; give it more --threads or a machine of its own",
                cpu_share * 100.0
            ))
        } else {
            (late_ms > LATE_MS)
                .then(|| format!("it sent 1 request in 100 over {late_ms:.0} ms late, which counts as latency"))
        };
        let moment = |(latencies, slices): (&Latencies, &[Outcomes])| {
            let mut outcomes = Outcomes::new();
            slices.iter().flatten().for_each(|(name, count)| *outcomes.entry(name).or_default() += count);
            Moment { outcomes, p50_ms: latencies.millis_at(0.5), p99_ms: latencies.millis_at(0.99) }
        };
        Self {
            protocol: if matches!(plan.protocol, Protocol::Http2 { .. }) { "HTTP/2" } else { "HTTP/1.1" },
            seconds: elapsed.as_secs_f64(),
            requests,
            requests_per_second: count(|name| name != "no_answer") as f64 / elapsed.as_secs_f64(),
            p50_ms: tally.latencies.millis_at(0.5),
            p99_ms: tally.latencies.millis_at(0.99),
            max_ms: tally.latencies.millis_at(1.0),
            winners_p99_ms: tally.winners.millis_at(0.99),
            slow_until: tally.slow_until().map(|at| at.as_secs_f64()),
            unsent: plan.attempts().map_or(0, |planned| planned.saturating_sub(requests)),
            orders: tally.orders.len() as u64,
            errors: count(|name| matches!(name, "no_answer" | "server_error")),
            people_refused: count(is_guard_refusal),
            bots: plan.bots,
            bots_caught: tally.caught.get(&Who::Bots).copied().unwrap_or(0),
            stuffers: plan.stuffers,
            stuffers_caught: tally.caught.get(&Who::Stuffers).copied().unwrap_or(0),
            outcomes: tally.outcomes.clone(),
            generator_cpu_share: cpu_share,
            generator_limit,
            checks: Vec::new(),
            timeline: tally.seconds.iter().zip(tally.slices.chunks(SLICES_A_SECOND)).map(moment).collect(),
            started_at: tally.last_early_at.map(|at| at.as_secs_f64()),
            sold_out_at: tally.last_order_at.filter(|_| shoppers.contains_key("sold_out")).map(|at| at.as_secs_f64()),
            slices: tally.slices.clone(),
        }
    }

    /// How many of the shoppers' requests ended in `outcome`.
    pub fn count(&self, outcome: &str) -> u64 {
        self.outcomes.get(&Who::Shoppers).and_then(|outcomes| outcomes.get(outcome)).copied().unwrap_or(0)
    }

    pub fn check(&mut self, passed: bool, claim: String) {
        self.checks.push(Check { passed, claim });
    }

    pub fn passed(&self) -> bool {
        self.checks.iter().all(|check| check.passed)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |who, test: fn(&str) -> bool| {
            let outcomes = self.outcomes.get(&who).into_iter().flatten().filter(|(name, _)| test(name));
            let list = outcomes.map(|(name, count)| format!("{count} {name}")).collect::<Vec<_>>().join(", ");
            if list.is_empty() { "none".to_owned() } else { list }
        };
        writeln!(f, "Requests   {} in {:.1} s: {:.0} a second", self.requests, self.seconds, self.requests_per_second)?;
        writeln!(f, "Latency    p50 {:.1} ms, p99 {:.1} ms, max {:.1} ms", self.p50_ms, self.p99_ms, self.max_ms)?;
        writeln!(f, "Protocol   {}", self.protocol)?;
        if let Some(start) = self.started_at {
            writeln!(f, "Start      at {start:.1} s, after {} early attempts", self.count("not_started"))?;
        }
        if let Some(end) = self.sold_out_at {
            writeln!(f, "Sell-out   {:.2} s after the start", (end - self.started_at.unwrap_or(0.0)).max(0.0))?;
        }
        writeln!(f, "Orders     {}: {}", self.orders, list(Who::Shoppers, is_order))?;
        if self.orders > 0 {
            writeln!(f, "Winners    p99 {:.1} ms", self.winners_p99_ms)?;
        }
        writeln!(f, "Refusals   {}", list(Who::Shoppers, |name| !is_order(name)))?;
        write!(f, "Guard      {} requests of people wrongly refused", self.people_refused)?;
        for (who, name, caught, of) in [
            (Who::Bots, "bots", self.bots_caught, self.bots),
            (Who::Stuffers, "stuffers", self.stuffers_caught, self.stuffers),
        ] {
            if of > 0 {
                write!(f, "\n           {caught} of {of} {name} caught: {}", list(who, |_| true))?;
            }
        }
        if let Some(why) = &self.generator_limit {
            write!(f, "\n\nThe generator was the limit: {why}.")?;
        }
        writeln!(f)?;
        self.checks
            .iter()
            .try_for_each(|check| write!(f, "\n{}  {}", if check.passed { "pass" } else { "FAIL" }, check.claim))
    }
}

pub(super) fn is_order(outcome: &str) -> bool {
    matches!(outcome, "created" | "reserved" | "replayed")
}
