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

/// What the crowd does.
#[derive(Debug, Clone)]
pub struct Plan {
    pub protocol: Protocol,
    pub connections: u32,
    /// Shoppers' attempts a second. Flat out without it.
    pub rate: Option<u32>,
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
    /// What readers send as `If-None-Match`.
    pub etag: Option<String>,
    pub bots: u32,
    pub bot_period: Duration,
    pub stuffers: u32,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            protocol: Protocol::Http1,
            connections: 256,
            rate: None,
            duration: Duration::from_secs(10),
            max_attempts: None,
            buyers: 1_000_000,
            buyer_step: 1,
            retry_percent: 0,
            payment_method: None,
            variants: 0..0,
            items: 0,
            tokens: None,
            etag: None,
            bots: 0,
            bot_period: Duration::from_millis(100),
            stuffers: 0,
        }
    }
}
