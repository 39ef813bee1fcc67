//! The last two minutes of buy requests, summed over all gateways.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use crate::domain::Time;
use crate::redis::{Args, Redis, Script, script};
use crate::support::fault::Result;

static LIVE: Script = script!("http/live_traffic.lua");

const KEPT_SECONDS: i64 = 120;
/// The upper bounds of all latency buckets but the last.
pub const LATENCY_BOUNDS_MS: [u64; 11] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1_000, 5_000];

#[derive(Debug, Serialize, JsonSchema)]
pub struct LiveSecond {
    pub at: Time,
    pub outcomes: BTreeMap<String, u64>,
    /// The upper bound of the bucket that holds this share of the requests. 0 if there were none.
    pub p50_ms: u64,
    pub p99_ms: u64,
}

/// Adds counts to the current second in Redis. A latency bucket's count is stored under the bucket's index.
pub async fn add(redis: &Redis, outcomes: impl Iterator<Item = (&'static str, u64)>, buckets: &[u64]) -> Result<()> {
    let named = outcomes.map(|(name, count)| (name.to_owned(), count));
    let counts = named
        .chain(buckets.iter().enumerate().map(|(at, &count)| (at.to_string(), count)))
        .filter(|(_, count)| *count > 0);
    let args = counts.fold(Args::default().int(KEPT_SECONDS), |args, (name, count)| args.bytes(name).int(count as i64));
    redis.run(&LIVE, &[redis.key("live", "buys")], args).await.map(drop)
}

/// Every whole second that is kept, oldest first.
pub async fn read(redis: &Redis) -> Result<Vec<LiveSecond>> {
    let mut reply = redis.run(&LIVE, &[redis.key("live", "buys")], Args::default().int(KEPT_SECONDS)).await?;
    let (now, mut stored) = (reply.int()?, BTreeMap::<i64, BTreeMap<String, u64>>::new());
    while reply.remaining() > 0 {
        stored.insert(reply.int()?, serde_json::from_slice(&reply.bytes()?).unwrap_or_default());
    }
    let second = |second| {
        let mut outcomes = stored.remove(&second).unwrap_or_default();
        let buckets: Vec<_> =
            (0..=LATENCY_BOUNDS_MS.len()).map(|at| outcomes.remove(&at.to_string()).unwrap_or(0)).collect();
        let at = Time::from_timestamp(second, 0).unwrap_or_default();
        LiveSecond { at, outcomes, p50_ms: bound_at(&buckets, 50), p99_ms: bound_at(&buckets, 99) }
    };
    Ok((now - KEPT_SECONDS..now).map(second).collect())
}

fn bound_at(buckets: &[u64], percent: u64) -> u64 {
    let (total, mut so_far) = (buckets.iter().sum::<u64>(), 0);
    let reached = buckets.iter().position(|count| {
        so_far += count;
        so_far > 0 && so_far * 100 >= total * percent
    });
    reached.map_or(0, |at| LATENCY_BOUNDS_MS[at.min(LATENCY_BOUNDS_MS.len() - 1)])
}
