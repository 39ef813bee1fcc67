//! The rate limit and the circuit breaker for calls to the provider, shared by all workers through Redis.
//!
//! The breaker opens when calls for several different orders fail in a row, so that one bad order cannot block the
//! rest. A refusal of the shop's account opens it at once. After a pause it lets one probe through, and any success
//! closes it. Without Redis each process keeps its own breaker, and a fraction of the rate.

use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;

use crate::domain::ids::OrderId;
use crate::redis::{Args, Redis, Script, script, unexpected};
use crate::support::fault::Result;

static THROTTLE: Script = script!("payments/throttle.lua"; flags = "allow-oom");
static REPORT: Script = script!("payments/breaker_report.lua"; flags = "allow-oom");

/// The burst allowance: all workers together may exceed the rate by a tenth in any one second.
const BURST: Duration = Duration::from_millis(100);
/// The longest wait before asking again, since another worker's probe may close the breaker at any time.
const MAX_WAIT: Duration = Duration::from_millis(250);
/// Without Redis, up to this many workers together stay within the rate.
const WORKERS_ASSUMED_WITHOUT_REDIS: u32 = 4;

#[derive(Debug, Clone, Copy)]
pub struct ThrottleSettings {
    pub per_second: u32,
    pub failure_threshold: u32,
    pub open_for: Duration,
    /// After this long another probe may go, in case the first one's worker has died.
    pub probe_timeout: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Permit {
    Regular,
    /// The one call that may try a half-open breaker.
    Probe,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Report {
    Ok,
    Failed,
    /// The shop's account was refused, so every other order would fail too.
    AccountRefused,
    /// The sale's terms were refused, so its other orders would fail too. A run of these opens the breaker. But the
    /// provider is up, so they never delay the next probe, which may be for another sale.
    TermsRefused,
    /// The permit led to no call.
    Unused,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Breaker {
    Closed,
    Open,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Grant {
    /// This many orders may go to the provider now.
    Permits(usize),
    /// One order may go, to test whether the provider is back.
    Probe,
    Wait(Duration),
}

pub struct ProviderThrottle {
    redis: Redis,
    keys: [Bytes; 2],
    settings: ThrottleSettings,
    local: Mutex<LocalThrottle>,
}

impl ProviderThrottle {
    pub fn new(redis: Redis, settings: ThrottleSettings) -> Self {
        let keys = ["gate", "failing"].map(|name| redis.key("provider", name));
        Self { redis, keys, settings, local: Mutex::default() }
    }

    fn gap(&self) -> Duration {
        (Duration::from_secs(1) / self.settings.per_second).max(Duration::from_micros(1))
    }

    /// The most permits to ask for at once.
    pub fn max_grant(&self) -> usize {
        (BURST.div_duration_f64(self.gap()) as usize).max(1)
    }

    /// Asks to take up to `wanted` orders to the provider now.
    pub async fn ask(&self, wanted: usize) -> Grant {
        match self.ask_redis(wanted).await.unwrap_or_else(|_| self.local.lock().ask(Instant::now(), &self.settings)) {
            Grant::Wait(wait) => Grant::Wait(wait.min(MAX_WAIT)),
            grant => grant,
        }
    }

    async fn ask_redis(&self, wanted: usize) -> Result<Grant> {
        let args = Args::default().int(wanted as i64).int(self.gap().as_micros() as i64).int(BURST.as_micros() as i64);
        let mut reply = self.redis.run(&THROTTLE, &self.keys, args.millis(self.settings.probe_timeout)).await?;
        match reply.outcome() {
            b"go" => Ok(Grant::Permits(reply.int()? as usize)),
            b"probe" => Ok(Grant::Probe),
            b"wait" => Ok(Grant::Wait(reply.millis()?)),
            _ => Err(unexpected()),
        }
    }

    /// Says how the calls for `order` went, and returns the breaker's state after that.
    pub async fn report(&self, order: OrderId, permit: Permit, report: Report) -> Breaker {
        let local = self.local.lock().report(Instant::now(), order, permit, report, &self.settings);
        let args = Args::default().bytes(<&str>::from(report)).bytes(order.to_string());
        let args = args.int(self.settings.failure_threshold).millis(self.settings.open_for);
        match self.redis.run(&REPORT, &self.keys, args.bytes(<&str>::from(permit))).await {
            Ok(reply) if reply.outcome() == b"open" => Breaker::Open,
            Ok(_) => Breaker::Closed,
            Err(_) => local,
        }
    }

    /// Gives back a probe permit that was not used, because no order could be claimed.
    pub async fn return_probe(&self) {
        self.report(OrderId::from_bytes([0; 16]), Permit::Probe, Report::Unused).await;
    }

    /// The shared breaker's state.
    pub async fn breaker(redis: &Redis) -> Result<Breaker> {
        let open = redis.hash_field(redis.key("provider", "gate"), "open_until".into()).await?;
        Ok(if open.is_some() { Breaker::Open } else { Breaker::Closed })
    }
}

/// The fallback while Redis is down: the rules of `throttle.lua` and `breaker_report.lua`, for one process.
#[derive(Default)]
struct LocalThrottle {
    failing: foldhash::HashSet<OrderId>,
    open_until: Option<Instant>,
    probe_until: Option<Instant>,
    next: Option<Instant>,
}

impl LocalThrottle {
    fn ask(&mut self, now: Instant, settings: &ThrottleSettings) -> Grant {
        let not_before = if self.open_until.is_some() { self.open_until.max(self.probe_until) } else { self.next };
        if let Some(wait) = not_before.and_then(|then| then.checked_duration_since(now)).filter(|wait| !wait.is_zero())
        {
            return Grant::Wait(wait);
        }
        if self.open_until.is_some() {
            self.probe_until = Some(now + settings.probe_timeout);
            return Grant::Probe;
        }
        self.next = Some(now + Duration::from_secs(WORKERS_ASSUMED_WITHOUT_REDIS.into()) / settings.per_second);
        Grant::Permits(1)
    }

    fn report(
        &mut self,
        now: Instant,
        order: OrderId,
        permit: Permit,
        report: Report,
        settings: &ThrottleSettings,
    ) -> Breaker {
        if permit == Permit::Probe || report == Report::Ok {
            self.probe_until = None;
        }
        match report {
            Report::Ok => {
                self.failing.clear();
                self.open_until = None;
            }
            Report::TermsRefused if self.open_until.is_some() => {}
            Report::Failed | Report::TermsRefused => {
                if self.open_until.is_none() {
                    self.failing.insert(order);
                }
                if self.open_until.is_some() || self.failing.len() >= settings.failure_threshold as usize {
                    self.open_until = Some(now + settings.open_for);
                }
            }
            Report::AccountRefused => self.open_until = Some(now + settings.open_for),
            Report::Unused => {}
        }
        if self.open_until.is_some() { Breaker::Open } else { Breaker::Closed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fallback_opens_on_different_orders_and_lets_one_probe_through() {
        let seconds = Duration::from_secs;
        let settings =
            ThrottleSettings { per_second: 4, failure_threshold: 2, open_for: seconds(5), probe_timeout: seconds(9) };
        let (mut local, start) = (LocalThrottle::default(), Instant::now());
        let [a, b] = [1, 2].map(|n| OrderId::from_bytes([n; 16]));
        assert_eq!(
            [local.ask(start, &settings), local.ask(start, &settings)],
            [Grant::Permits(1), Grant::Wait(seconds(1))]
        );

        let reports = [a, a, b].map(|order| local.report(start, order, Permit::Regular, Report::Failed, &settings));
        assert_eq!(reports, [Breaker::Closed, Breaker::Closed, Breaker::Open]);
        assert_eq!(local.ask(start, &settings), Grant::Wait(seconds(5)));

        let later = start + seconds(5);
        assert_eq!([local.ask(later, &settings), local.ask(later, &settings)], [Grant::Probe, Grant::Wait(seconds(9))]);
        local.report(later, b, Permit::Regular, Report::Failed, &settings);
        assert_eq!(local.ask(later, &settings), Grant::Wait(seconds(9)), "a straggler does not end the probe");
        assert_eq!(local.report(later, a, Permit::Probe, Report::Ok, &settings), Breaker::Closed);
        assert_eq!(local.ask(later, &settings), Grant::Permits(1));
    }
}
