//! Counts requests by route and outcome, for Prometheus and for the console's live view.
//!
//! Every request passes here, so the counts are plain arrays, one set for each thread, and are added up when read.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use http::StatusCode;
use parking_lot::Mutex;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use strum::VariantArray;

use super::live;
use super::live::LATENCY_BOUNDS_MS;
use super::problem::Code;
use crate::redis::Redis;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

pub const PUBLISH_INTERVAL: Duration = Duration::from_millis(250);
const STRIPES: usize = 16;
const SUCCESSES: [&str; 4] = ["ok", "created", "accepted", "other"];
const OUTCOMES: usize = SUCCESSES.len() + Code::VARIANTS.len();
const BUCKETS: usize = LATENCY_BOUNDS_MS.len() + 1;
/// One route's counts are its outcomes, then its latency buckets, then its total latency in microseconds.
const FIRST_BUCKET: usize = OUTCOMES;
const TOTAL_MICROS: usize = FIRST_BUCKET + BUCKETS;
const WIDTH: usize = TOTAL_MICROS + 1;

#[derive(Debug)]
pub struct Traffic {
    /// Method and pattern.
    routes: Vec<String>,
    stripes: Vec<Box<[[AtomicU64; WIDTH]]>>,
}

fn outcome_names() -> impl Iterator<Item = &'static str> {
    SUCCESSES.into_iter().chain(Code::VARIANTS.iter().map(Into::into))
}

impl Traffic {
    pub fn new(routes: Vec<String>) -> Self {
        let stripe = |_| routes.iter().map(|_| std::array::from_fn(|_| 0.into())).collect();
        Self { stripes: (0..STRIPES).map(stripe).collect(), routes }
    }

    pub fn note(&self, route: usize, outcome: Result<StatusCode, Code>, took: Duration) {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static STRIPE: usize = THREADS.fetch_add(1, Relaxed) % STRIPES);
        let outcome = match outcome.map(|status| status.as_u16()) {
            Ok(status @ 200..=202) => usize::from(status - 200),
            Ok(_) => SUCCESSES.len() - 1,
            Err(code) => SUCCESSES.len() + code as usize,
        };
        let micros = took.as_micros() as u64;
        let counts = &self.stripes[STRIPE.with(|stripe| *stripe)][route];
        counts[outcome].fetch_add(1, Relaxed);
        counts[FIRST_BUCKET + LATENCY_BOUNDS_MS.iter().take_while(|&&bound| micros > bound * 1_000).count()]
            .fetch_add(1, Relaxed);
        counts[TOTAL_MICROS].fetch_add(micros, Relaxed);
    }

    fn totals(&self, route: usize) -> [u64; WIDTH] {
        std::array::from_fn(|at| self.stripes.iter().map(|stripe| stripe[route][at].load(Relaxed)).sum())
    }
}

impl Collector for Traffic {
    fn encode(&self, mut encoder: DescriptorEncoder) -> std::fmt::Result {
        // Braces in a pattern need no escaping inside a label's quotes.
        let used = self.routes.iter().enumerate().map(|(at, route)| (route.as_str(), self.totals(at)));
        let used: Vec<_> = used.filter(|(_, totals)| totals.iter().any(|&count| count > 0)).collect();

        let mut requests = encoder.encode_descriptor("requests", "Requests answered.", None, MetricType::Counter)?;
        for (route, totals) in &used {
            for (outcome, count) in outcome_names().zip(totals).filter(|(_, count)| **count > 0) {
                requests
                    .encode_family(&[("route", *route), ("outcome", outcome)])?
                    .encode_counter::<NoLabelSet, _, u64>(count, None)?;
            }
        }
        let help = "From a request's header to its response's.";
        let mut latency = encoder.encode_descriptor("request_duration_seconds", help, None, MetricType::Histogram)?;
        for (route, totals) in &used {
            let bounds = LATENCY_BOUNDS_MS.iter().map(|&ms| ms as f64 / 1e3).chain([f64::MAX]);
            let buckets: Vec<_> = bounds.zip(totals[FIRST_BUCKET..].iter().copied()).collect();
            let (sum, count) = (totals[TOTAL_MICROS] as f64 / 1e6, buckets.iter().map(|(_, count)| count).sum());
            latency.encode_family(&[("route", *route)])?.encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
        }
        Ok(())
    }
}

/// Adds this gateway's buy requests to the fleet's counts in Redis.
pub struct Publish {
    traffic: Arc<Traffic>,
    buy_route: usize,
    redis: Redis,
    published: Mutex<[u64; WIDTH]>,
}

impl Publish {
    pub fn new(traffic: Arc<Traffic>, redis: Redis) -> Self {
        let buy_route = traffic.routes.iter().position(|route| route.ends_with("/buy")).unwrap_or(0);
        Self { traffic, buy_route, redis, published: Mutex::new([0; WIDTH]) }
    }
}

impl Job for Publish {
    fn name(&self) -> &'static str {
        "live_traffic"
    }

    /// Counts that cannot be published are dropped, since publishing them later would show a false spike.
    async fn pass(&self) -> Result<Pass> {
        let totals = self.traffic.totals(self.buy_route);
        let before = std::mem::replace(&mut *self.published.lock(), totals);
        if totals != before {
            let new: Vec<_> = totals.iter().zip(before).map(|(now, before)| now - before).collect();
            live::add(&self.redis, outcome_names().zip(new.iter().copied()), &new[FIRST_BUCKET..TOTAL_MICROS]).await?;
        }
        Ok(Pass::Done)
    }
}
