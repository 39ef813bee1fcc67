//! Judges promise 6, that buying stays up: every buy that got 503, or no answer, needs an excuse.
//!
//! Trouble with Postgres, NATS, a worker or the provider is never one. These are:
//! - the buy's own gateway was down or had not yet recovered;
//! - Redis was, whether by a fault that was dealt or by a stall of the machine that the checker met too;
//! - an item was being rebuilt, and something earlier in the run had given Redis a reason;
//! - Redis had lost data and granted this very purchase a hold that Postgres rejected.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use fred::prelude::{Builder, Client, ClientLike, Config, LuaInterface};

use super::clients::Told;

const LOOK_EVERY: Duration = Duration::from_millis(50);
/// Half of what the gateways give a call to Redis.
const SLOW: Duration = Duration::from_millis(250);
const COUNT_REBUILDS: &str = "local count = 0
    for _, state in ipairs(redis.call('KEYS', '*:state')) do count = count + redis.call('HEXISTS', state, 'builder') end
    return count";

/// What buying cannot do without.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Essential {
    Gateway(usize),
    Redis,
}

/// What the checker saw of Redis for itself.
#[derive(Default)]
pub struct RedisWatch {
    slow: Vec<Range<Instant>>,
    rebuilding: Vec<Range<Instant>>,
}

/// Looks at Redis again and again until `done`.
pub async fn watch_redis(url: &str, done: &Cell<bool>) -> RedisWatch {
    let (mut watch, mut client) = (RedisWatch::default(), None);
    let (mut last_answer, mut was_rebuilding) = (Instant::now(), false);
    while !done.get() {
        tokio::time::sleep(LOOK_EVERY).await;
        let Ok(Ok(rebuilds)) = tokio::time::timeout(SLOW * 4, count_rebuilds(url, &mut client)).await else { continue };
        let since_last_answer = std::mem::replace(&mut last_answer, Instant::now())..last_answer;
        if since_last_answer.end - since_last_answer.start > LOOK_EVERY + SLOW {
            watch.slow.push(since_last_answer.clone());
        }
        if std::mem::replace(&mut was_rebuilding, rebuilds > 0) || rebuilds > 0 {
            watch.rebuilding.push(since_last_answer);
        }
    }
    watch
}

/// Keeps the connection in `kept` for the next call, unless this one fails.
async fn count_rebuilds(url: &str, kept: &mut Option<Client>) -> Result<u32, fred::error::Error> {
    let client = match kept.take() {
        Some(client) => client,
        None => {
            let client = Builder::from_config(Config::from_url(url)?).build()?;
            client.init().await?;
            client
        }
    };
    let count = client.eval(COUNT_REBUILDS, (), ()).await?;
    *kept = Some(client);
    Ok(count)
}

pub struct Excuses<'a> {
    /// Each lasts from a fault until an order was confirmed through both gateways again.
    pub outages: &'a [(Essential, Range<Instant>)],
    pub redis: &'a RedisWatch,
    /// When Redis first had a reason to be rebuilt.
    pub redis_in_doubt_since: Option<Instant>,
    /// The keys for which Postgres has rejected a hold.
    pub rejected_keys: BTreeSet<String>,
}

impl Excuses<'_> {
    fn cover(&self, told: &Told) -> bool {
        let overlaps = |time: &Range<Instant>| time.start <= told.answered && told.sent <= time.end;
        let needed = [Essential::Gateway(told.gateway), Essential::Redis];
        let redis_was_in_doubt = self.redis_in_doubt_since.is_some_and(|since| since <= told.answered);
        self.outages.iter().any(|(what, time)| needed.contains(what) && overlaps(time))
            || self.redis.slow.iter().any(overlaps)
            || redis_was_in_doubt && self.redis.rebuilding.iter().any(overlaps)
            || redis_was_in_doubt && self.rejected_keys.contains(&told.key)
    }

    pub fn violations(&self, told: &[Told]) -> Vec<String> {
        let unexcused = told.iter().filter(|told| told.was_not_served() && !self.cover(told));
        let describe = |told: &Told| {
            let (took, answer) = (told.answered - told.sent, String::from_utf8_lossy(&told.answer.raw));
            format!("buying was down: {} waited {took:.1?} at gateway {} for {answer}", told.key, told.gateway)
        };
        unexcused.take(3).map(describe).collect()
    }
}
