//! What a run has seen so far.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::message::Answer;

/// A sell-out can take less than a second, so outcomes are counted more finely.
pub const SLICES_A_SECOND: usize = 10;
const SLICE: Duration = Duration::from_millis(1_000 / SLICES_A_SECOND as u64);
const SLOW: Duration = Duration::from_millis(100);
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
        200 if answer.order_id().is_some() => "replayed",
        200 => "ok",
        201 => "created",
        202 => "reserved",
        304 => "not_modified",
        401 => "unauthorized",
        500.. => "server_error",
        _ => answer
            .field("\"code\":\"")
            .and_then(|code| REFUSALS.into_iter().find(|known| known.as_bytes() == code))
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

pub struct Tally {
    /// Shoppers' latencies by the second in which the answers came, and their outcomes by the [`SLICE`].
    pub seconds: Vec<Latencies>,
    pub slices: Vec<Outcomes>,
    /// When the last answer that the sale had not started came, and the last new order.
    pub last_early_at: Option<Duration>,
    pub last_order_at: Option<Duration>,
    pub latencies: Latencies,
    /// Of the shoppers' answers that showed a new order.
    pub winners: Latencies,
    /// How many of each slice's answers were [`SLOW`].
    pub slow: Vec<u64>,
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
            slices: Vec::new(),
            last_early_at: None,
            last_order_at: None,
            latencies: Latencies::new(3),
            winners: Latencies::new(3),
            slow: Vec::new(),
            lateness: Latencies::new(2),
            outcomes: BTreeMap::new(),
            orders: Default::default(),
            caught: BTreeMap::new(),
            answered: 0,
        }
    }
}

impl Tally {
    /// The end of the last slice in which over one answer in a hundred was [`SLOW`].
    pub fn slow_until(&self) -> Option<Duration> {
        let is_slow = |(slow, outcomes): (&u64, &Outcomes)| slow * 100 > outcomes.values().sum();
        Some(SLICE * (self.slow.iter().zip(&self.slices).rposition(is_slow)? as u32 + 1))
    }

    /// `at` is when the answer came, from the start of the run.
    pub fn record(&mut self, who: Who, answer: Option<&Answer>, at: Duration, latency: Duration) -> &'static str {
        let outcome = outcome(answer);
        *self.outcomes.entry(who).or_default().entry(outcome).or_default() += 1;
        self.answered += u64::from(answer.is_some());
        let is_new_order = answer.and_then(Answer::order_id).is_some_and(|id| self.orders.insert(id));
        if is_new_order {
            self.last_order_at = Some(at);
        }
        if who == Who::Shoppers {
            let second = at.as_secs() as usize;
            self.seconds.resize_with(self.seconds.len().max(second + 1), || Latencies::new(2));
            self.seconds[second].record(latency);
            self.latencies.record(latency);
            let slice = at.div_duration_f64(SLICE) as usize;
            self.slices.resize_with(self.slices.len().max(slice + 1), Outcomes::new);
            *self.slices[slice].entry(outcome).or_default() += 1;
            self.slow.resize(self.slices.len(), 0);
            self.slow[slice] += u64::from(latency >= SLOW);
            if is_new_order {
                self.winners.record(latency);
            }
            if outcome == "not_started" {
                self.last_early_at = Some(at);
            }
        }
        outcome
    }
}
