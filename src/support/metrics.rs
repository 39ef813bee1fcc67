//! The process's Prometheus metrics. Every label comes from a fixed set of names in the code, or is a thread's number or a room's id.

use std::sync::LazyLock;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

type Labels<const N: usize> = [(&'static str, &'static str); N];

const ROOM_GAUGES: [(&str, &str); 3] = [
    ("room_visitors", "Visitors on a room's site"),
    ("room_waiting", "Those who wait in a room's line"),
    ("room_max_visitors", "A room's limit"),
];

/// How a try to pay ended.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum TryOutcome {
    Paid,
    Failed,
}

#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum BuyStep {
    Reserve,
    Record,
}

/// How a step has dealt with a batch: as a whole, or one purchase at a time.
#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum BuyPath {
    Fast,
    General,
}

pub struct Metrics {
    purchases: Family<Labels<2>, Counter>,
    payment_tries: Family<Labels<1>, Counter>,
    account_refusals: Family<Labels<1>, Counter>,
    guard_verdicts: Family<Labels<2>, Counter>,
    guard_failed_open: Counter,
    panics: Counter,
    http2_connections: Family<[(&'static str, usize); 1], Gauge>,
    batch_sizes: Family<Labels<1>, Histogram, fn() -> Histogram>,
    payment_steps: Family<Labels<1>, Counter>,
    job_successes: Family<Labels<1>, Gauge>,
    /// In the order of [`ROOM_GAUGES`].
    rooms: [Family<[(&'static str, String); 1], Gauge>; 3],
    room_arrivals: Family<Labels<1>, Counter>,
}

pub static METRICS: LazyLock<Metrics> = LazyLock::new(|| Metrics {
    purchases: Family::default(),
    payment_tries: Family::default(),
    account_refusals: Family::default(),
    guard_verdicts: Family::default(),
    guard_failed_open: Counter::default(),
    panics: Counter::default(),
    http2_connections: Family::default(),
    batch_sizes: Family::new_with_constructor(|| Histogram::new(exponential_buckets(1.0, 4.0, 7))),
    payment_steps: Family::default(),
    job_successes: Family::default(),
    rooms: Default::default(),
    room_arrivals: Family::default(),
});

impl Metrics {
    pub fn guard_verdict(&self, rule: &'static str, mode: &'static str) {
        self.guard_verdicts.get_or_create(&[("rule", rule), ("mode", mode)]).inc();
    }

    pub fn guard_failed_open(&self) {
        self.guard_failed_open.inc();
    }

    pub fn panicked(&self) {
        self.panics.inc();
    }

    pub fn http2_connections(&self, thread: usize, count: usize) {
        self.http2_connections.get_or_create(&[("thread", thread)]).set(count as i64);
    }

    pub fn batch(&self, name: &'static str, size: usize) {
        self.batch_sizes.get_or_create(&[("batch", name)]).observe(size as f64);
    }

    pub fn purchases(&self, step: BuyStep, path: BuyPath, count: usize) {
        self.purchases.get_or_create(&[("step", step.into()), ("path", path.into())]).inc_by(count as u64);
    }

    pub fn payment_step(&self, result: &'static str) {
        self.payment_steps.get_or_create(&[("result", result)]).inc();
    }

    pub fn payment_tries(&self, outcome: TryOutcome, count: usize) {
        self.payment_tries.get_or_create(&[("outcome", outcome.into())]).inc_by(count as u64);
    }

    pub fn account_refusals(&self, code: &'static str, count: u64) {
        self.account_refusals.get_or_create(&[("code", code)]).inc_by(count);
    }

    /// Also called when a job starts, so that a job which never succeeds still has a timestamp that grows old. The
    /// label is not `job`, which Prometheus sets itself.
    pub fn job_succeeded(&self, name: &'static str) {
        self.job_successes.get_or_create(&[("task", name)]).set(chrono::Utc::now().timestamp());
    }

    pub fn room(&self, id: &str, values: [u32; 3]) {
        for (gauge, value) in self.rooms.iter().zip(values) {
            gauge.get_or_create(&[("room", id.to_owned())]).set(value.into());
        }
    }

    pub fn room_deleted(&self, id: &str) {
        self.rooms.iter().for_each(|gauge| _ = gauge.remove(&[("room", id.to_owned())]));
    }

    pub fn room_arrival(&self, how: &'static str) {
        self.room_arrivals.get_or_create(&[("how", how)]).inc();
    }

    pub fn registry(&self) -> Registry {
        let mut registry = Registry::with_prefix("doorbuster");
        registry.register("purchases", "Purchases that each step took by each path", self.purchases.clone());
        registry.register("guard_verdicts", "Requests that tripped a rule", self.guard_verdicts.clone());
        registry.register(
            "guard_failed_open",
            "Checks that were skipped without Redis",
            self.guard_failed_open.clone(),
        );
        registry.register("panics", "Panics, each of which is a bug", self.panics.clone());
        registry.register("http2_connections", "Open HTTP/2 connections", self.http2_connections.clone());
        registry.register("batch_size", "Requests in one call to a store", self.batch_sizes.clone());
        registry.register(
            "payment_steps",
            "Steps that workers took in payments and refunds",
            self.payment_steps.clone(),
        );
        registry.register("payment_tries", "Tries to pay that were paid or failed", self.payment_tries.clone());
        registry.register(
            "account_refusals",
            "Calls that the provider refused for the shop's account or key",
            self.account_refusals.clone(),
        );
        registry.register("job_last_success_timestamp_seconds", "When a job last worked", self.job_successes.clone());
        for ((name, help), gauge) in ROOM_GAUGES.into_iter().zip(&self.rooms) {
            registry.register(name, help, gauge.clone());
        }
        registry.register("room_arrivals", "Passes given, by how their visitor came in", self.room_arrivals.clone());
        registry
    }
}
