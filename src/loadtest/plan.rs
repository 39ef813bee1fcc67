//! The shape of a run.

use std::sync::Arc;
use std::time::Duration;

/// What the shoppers speak. Bots and stuffers keep to HTTP/1.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Http1,
    /// With nothing in a request but its token, to show what a phone's headers cost.
    BareHttp1,
    /// With up to this many requests at once on each connection.
    Http2 {
        streams: u32,
    },
}

#[derive(Debug, Clone, Copy)]
pub struct Surge {
    pub rate: u32,
    pub lasts: Duration,
}

/// What the crowd does.
#[derive(Debug, Clone)]
pub struct Plan {
    pub protocol: Protocol,
    pub connections: u32,
    /// Shoppers' attempts a second. Flat out without it.
    pub rate: Option<u32>,
    /// Takes the place of `rate` at the start.
    pub surge: Option<Surge>,
    pub duration: Duration,
    /// Ends the run early.
    pub max_attempts: Option<u64>,
    /// Attempts go round this many buyers, with a new key each time round.
    pub buyers: u64,
    /// How far apart the numbers of one buyer and the next are. It must share no factor with `buyers`.
    pub buyer_step: u64,
    /// The share of attempts that repeat an earlier one with its key.
    pub retry_percent: u8,
    pub payment_method: Option<String>,
    /// Buyers are spread evenly over the variants with these numbers as their SKUs. Empty for an item without any.
    pub variants: std::ops::Range<u64>,
    /// Buyers are spread evenly over this many items, whose SKUs end in their numbers from 0. With 0 there is just the one.
    pub items: u64,
    /// The buyers' tokens by their numbers, if the generator is not to sign them.
    pub tokens: Option<Arc<[String]>>,
    /// What is posted, if the generator is not to write it.
    pub body: Option<String>,
    /// What readers send as `If-None-Match`.
    pub etag: Option<String>,
    pub bots: u32,
    pub bot_period: Duration,
    pub stuffers: u32,
}

impl Plan {
    /// The surge's length in seconds, and its attempts.
    fn surge(&self) -> (f64, f64) {
        self.surge
            .map_or((0.0, 0.0), |Surge { rate, lasts }| (lasts.as_secs_f64(), f64::from(rate) * lasts.as_secs_f64()))
    }

    /// How many attempts the shoppers should make, if that is known beforehand.
    pub(super) fn attempts(&self) -> Option<u64> {
        let (surge_seconds, surge_attempts) = self.surge();
        let attempts = surge_attempts + f64::from(self.rate?) * (self.duration.as_secs_f64() - surge_seconds);
        Some((attempts.round() as u64).min(self.max_attempts.unwrap_or(u64::MAX)))
    }

    /// How long after the start the attempt with this number is due. `None` when running flat out.
    pub(super) fn due_after(&self, number: u64) -> Option<Duration> {
        let ((surge_seconds, surge_attempts), number) = (self.surge(), number as f64);
        Some(Duration::from_secs_f64(match number < surge_attempts {
            true => number / surge_attempts * surge_seconds,
            false => surge_seconds + (number - surge_attempts) / f64::from(self.rate?),
        }))
    }
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            protocol: Protocol::Http1,
            connections: 256,
            rate: None,
            surge: None,
            duration: Duration::from_secs(10),
            max_attempts: None,
            buyers: 1_000_000,
            buyer_step: 1,
            retry_percent: 0,
            payment_method: None,
            variants: 0..0,
            items: 0,
            tokens: None,
            body: None,
            etag: None,
            bots: 0,
            bot_period: Duration::from_millis(100),
            stuffers: 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_surge_comes_first_and_the_rate_after_it() {
        let plan =
            Plan { rate: Some(10), surge: Some(Surge { rate: 100, lasts: Duration::from_secs(2) }), ..Plan::default() };
        assert_eq!(plan.attempts(), Some(280));
        assert_eq!([0, 100, 200, 210].map(|number| plan.due_after(number).unwrap().as_secs()), [0, 1, 2, 3]);
    }
}
