//! The guard chain: it stops bots and abuse without stopping people. `chain.rs` shows the stages in their order.

pub mod accounts;
mod admin;
pub mod blocklist_file;
pub mod blocklists;
mod chain;
pub mod client_address;
pub mod flood;
mod jwks;
mod logins;
pub mod passwords;
pub mod policy;
pub mod request_id;
mod shadow;
mod sync;
pub mod timing;
pub mod tokens;
pub mod turnstile;
pub mod window;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

pub use self::admin::{BlockStatus, Import};
use self::blocklists::BloomSettings;
pub use self::chain::{Access, Counting, Passed};
use self::client_address::TrustedProxies;
use self::flood::Repeats;
pub use self::jwks::JwksSettings;
use self::policy::Policy;
use self::request_id::RequestId;
use self::shadow::Shadow;
use self::sync::{Reload, Sync};
use self::tokens::Tokens;
use self::turnstile::Turnstile;
use self::window::Window;
use crate::domain::identity::Identity;
use crate::redis::Redis;
use crate::store::Store;
use crate::support::fault::{Fault, Result};
use crate::support::repeat::repeat;
use crate::support::single_flight::SingleFlight;

/// Each throttled request holds a connection and a timer. Beyond this many, they are refused instead.
const MAX_THROTTLED: usize = 1_024;

/// What the stages that need Redis do without it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailMode {
    /// Let requests pass under the in-process limiter alone.
    Open,
    /// Answer 503.
    Closed,
}

pub struct GuardSettings {
    pub tokens: Tokens,
    pub trusted_proxies: TrustedProxies,
    /// What applies until an admin changes it.
    pub policy: Policy,
    pub bloom: BloomSettings,
    pub fail_mode: FailMode,
    pub turnstile: Option<Turnstile>,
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
    NotAdmin,
    Blocked,
    ChallengeFailed,
    TooManyEntries,
    RateLimited { retry_after: Duration, quota: Option<window::Quota> },
    SoftBlocked { retry_after: Duration },
    Fault(Fault),
}

impl From<Fault> for Denial {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

pub struct Guard {
    pub tokens: Tokens,
    pub trusted_proxies: TrustedProxies,
    store: Store,
    redis: Redis,
    fail_mode: FailMode,
    rules: SingleFlight<Reload>,
    window: Window,
    repeats: Repeats,
    shadow: Arc<Shadow>,
    throttled: Semaphore,
    turnstile: Option<Turnstile>,
}

impl Guard {
    /// Returns once the stored lists and settings are in force.
    pub async fn load(store: Store, redis: Redis, settings: GuardSettings) -> Result<Self> {
        let rules = SingleFlight::new(Reload::new(store.clone(), settings.policy, settings.bloom)?);
        rules.request().await?;
        Ok(Self {
            tokens: settings.tokens,
            trusted_proxies: settings.trusted_proxies,
            fail_mode: settings.fail_mode,
            turnstile: settings.turnstile,
            rules,
            window: Window::new(&redis),
            repeats: Repeats::default(),
            shadow: Arc::new(Shadow::new(store.clone())),
            throttled: Semaphore::new(MAX_THROTTLED),
            store,
            redis,
        })
    }

    /// Keeps the lists, the settings and the identity provider's keys current until `stop`.
    pub fn spawn_jobs(&self, stop: &CancellationToken) {
        tokio::spawn(repeat(Sync(self.rules.clone()), sync::INTERVAL, stop.clone()));
        tokio::spawn(repeat(self.shadow.clone(), shadow::FLUSH_INTERVAL, stop.clone()));
        if let Some(jwks) = self.tokens.jwks() {
            tokio::spawn(repeat(jwks, jwks::REFRESH_INTERVAL, stop.clone()));
        }
    }
}
