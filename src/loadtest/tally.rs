//! What a run has seen so far.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::wire::Answer;

/// An hour, in microseconds.
const MAX_LATENCY: u64 = 3_600_000_000;
const REFUSALS: [&str; 9] = [
    "sold_out",
    "limit_reached",
    "insufficient_stock",
    "not_started",
    "ended",
    "paused",
    "rate_limited",
    "soft_blocked",
    "blocked",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Who {
    Shoppers,
    Bots,
    Stuffers,
}

/// The name of what became of a request. `None` is one that got no answer.
pub fn outcome(answer: Option<&Answer>) -> &'static str {
    let Some(answer) = answer else { return "no_answer" };
    match answer.status {
        200 if answer.body.starts_with(b"{\"id\"") => "replayed",
        200 => "ok",
        201 => "created",
        202 => "reserved",
        401 => "unauthorized",
        500.. => "server_error",
        _ => answer
            .field("\"code\":\"")
            .and_then(|code| REFUSALS.into_iter().find(|known| *known == code))
            .unwrap_or("other"),
    }
}

pub fn is_guard_refusal(outcome: &str) -> bool {
    matches!(outcome, "rate_limited" | "soft_blocked" | "blocked")
}

pub type Outcomes = BTreeMap<&'static str, u64>;

pub struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    fn new(significant_digits: u8) -> Self {
        Self(Histogram::new_with_max(MAX_LATENCY, significant_digits).ok())
    }

    pub fn record(&mut self, latency: Duration) {
        self.0.iter_mut().for_each(|histogram| histogram.saturating_record(latency.as_micros() as u64));
    }

    pub fn millis_at(&self, quantile: f64) -> f64 {
        self.0.as_ref().map_or(0.0, |histogram| histogram.value_at_quantile(quantile) as f64 / 1_000.0)
    }
}

pub struct Second {
    pub outcomes: Outcomes,
    pub latencies: Latencies,
}

pub struct Tally {
    /// Shoppers' answers, by the second in which they came.
    pub seconds: Vec<Second>,
    pub latencies: Latencies,
    /// How late requests were sent although a connection was free: the generator's own doing.
    pub lateness: Latencies,
    pub outcomes: BTreeMap<Who, Outcomes>,
    /// The distinct orders that anyone was told of.
    pub orders: foldhash::HashSet<uuid::Uuid>,
    /// Bots and stuffers that were throttled or refused at least once.
    pub caught: BTreeMap<Who, u32>,
    pub answered: u64,
}

impl Default for Tally {
    fn default() -> Self {
        Self {
            seconds: Vec::new(),
            latencies: Latencies::new(3),
            lateness: Latencies::new(2),
            outcomes: BTreeMap::new(),
            orders: Default::default(),
            caught: BTreeMap::new(),
            answered: 0,
        }
    }
}

impl Tally {
    /// `at` is when the answer came, from the start of the run.
    pub fn record(&mut self, who: Who, answer: Option<&Answer>, at: Duration, latency: Duration) -> &'static str {
        let outcome = outcome(answer);
        *self.outcomes.entry(who).or_default().entry(outcome).or_default() += 1;
        self.answered += u64::from(answer.is_some());
        let order = answer
            .filter(|answer| answer.status < 300)
            .and_then(|answer| answer.field("\"id\":\"")?.parse::<uuid::Uuid>().ok());
        self.orders.extend(order);
        if who == Who::Shoppers {
            let second = at.as_secs() as usize;
            let fresh = || Second { outcomes: Outcomes::new(), latencies: Latencies::new(2) };
            self.seconds.resize_with(self.seconds.len().max(second + 1), fresh);
            *self.seconds[second].outcomes.entry(outcome).or_default() += 1;
            self.seconds[second].latencies.record(latency);
            self.latencies.record(latency);
        }
        outcome
    }
}
