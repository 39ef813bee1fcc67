//! Who is asking, and why they may be refused.

use std::net::IpAddr;
use std::time::Duration;

use super::request_id::RequestId;
use crate::domain::identity::Identity;
use crate::support::fault::Fault;

/// What the `RateLimit` headers say.
#[derive(Debug, Clone, Copy)]
pub struct Quota {
    pub limit: u32,
    pub window_seconds: u32,
    pub remaining: u32,
    pub reset: Duration,
}

/// Who is asking, as far as the chain has found out.
pub struct Caller {
    pub request_id: RequestId,
    pub address: IpAddr,
    pub identity: Option<Identity>,
    /// The route's pattern, for shadow samples.
    pub route: &'static str,
}

/// Why the chain refused a request.
#[derive(Debug, Clone)]
pub enum Denial {
    Unauthorized(&'static str),
    /// Like `Unauthorized`, with a reason that names a claim.
    WrongClaim(String),
    WrongSignature,
    Forbidden(&'static str),
    Blocked,
    ChallengeFailed,
    /// Why a challenge makes no guest.
    NoGuest(&'static str),
    TooManyEntries,
    RateLimited {
        retry_after: Duration,
        quota: Option<Quota>,
    },
    SoftBlocked {
        retry_after: Duration,
    },
    Fault(Fault),
}

impl From<Fault> for Denial {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}
