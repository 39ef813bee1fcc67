//! The guard's parts, and how they are put together and kept current.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::blocklists::BloomSettings;
use super::client_address::TrustedProxies;
use super::limits::flood::Repeats;
use super::limits::window::Window;
use super::policy::Policy;
use super::recent_addresses::RecentAddresses;
use super::shadow;
use super::shadow::Shadow;
use super::sync;
use super::sync::{KeepInSync, Reload};
use super::tokens::Tokens;
use super::tokens::ended_sessions;
use super::tokens::ended_sessions::ReadEndedSessions;
use super::tokens::forgeries::Forgeries;
use super::tokens::jwks;
use super::turnstile::Turnstile;
use super::window_cleanup::WindowCleanup;
use crate::redis::Redis;
use crate::store::Store;
use crate::support::fault::Result;
use crate::support::repeat::repeat;
use crate::support::single_flight::SingleFlight;

/// Each throttled request holds a connection and a timer. Beyond this many, they are refused instead.
const MAX_THROTTLED: usize = 1_024;
/// The rate of cacheable reads that a gateway counts in Redis's sliding window. It counts the rest in its own process.
const READS_IN_WINDOW: Quota =
    Quota::per_second(NonZeroU32::new(250).unwrap()).allow_burst(NonZeroU32::new(2_000).unwrap());

/// What the stages that need Redis do without it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailMode {
    /// Let requests pass under the in-process limiter alone.
    Open,
    /// Answer 503.
    Closed,
}

/// What may make a guest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum GuestChallenge {
    Any,
    Altcha,
    Turnstile,
}

#[derive(Debug, Clone, Copy)]
pub struct GuestSettings {
    /// How many tries a solution takes on average.
    pub work: u32,
    pub challenge: GuestChallenge,
}

pub struct GuardSettings {
    pub tokens: Tokens,
    pub trusted_proxies: TrustedProxies,
    /// The default policy, which applies until an admin changes it.
    pub policy: Policy,
    pub bloom: BloomSettings,
    pub fail_mode: FailMode,
    pub turnstile: Option<Turnstile>,
    pub guests: GuestSettings,
}

pub struct Guard {
    pub tokens: Tokens,
    pub trusted_proxies: TrustedProxies,
    pub recent_addresses: RecentAddresses,
    pub guests: GuestSettings,
    pub(super) forgeries: Forgeries,
    pub(super) store: Store,
    pub(super) redis: Redis,
    pub(super) fail_mode: FailMode,
    /// Rate limits the log's warnings about failing open.
    pub(super) fail_open_log: DefaultDirectRateLimiter,
    pub(super) rules: SingleFlight<Reload>,
    pub(super) ended_sessions: SingleFlight<ReadEndedSessions>,
    pub(super) window: Arc<Window>,
    pub(super) repeats: Repeats,
    pub(super) reads_in_window: DefaultDirectRateLimiter,
    pub(super) shadow: Arc<Shadow>,
    pub(super) throttled: Semaphore,
    pub(super) turnstile: Option<Turnstile>,
}

impl Guard {
    /// Returns once the stored lists and settings are in force.
    pub async fn load(store: Store, redis: Redis, settings: GuardSettings) -> Result<Self> {
        let rules = SingleFlight::new(Reload::new(store.clone(), settings.policy, settings.bloom)?);
        rules.request().await?;
        let list = settings.tokens.ended_sessions.clone();
        let ended_sessions = SingleFlight::new(ReadEndedSessions { store: store.clone(), list });
        ended_sessions.request().await?;
        Ok(Self {
            tokens: settings.tokens,
            trusted_proxies: settings.trusted_proxies,
            fail_mode: settings.fail_mode,
            fail_open_log: RateLimiter::direct(Quota::per_second(NonZeroU32::MIN)),
            turnstile: settings.turnstile,
            guests: settings.guests,
            rules,
            ended_sessions,
            window: Window::new(&redis).into(),
            repeats: Repeats::default(),
            recent_addresses: RecentAddresses::default(),
            forgeries: Forgeries::default(),
            reads_in_window: RateLimiter::direct(READS_IN_WINDOW),
            shadow: Arc::new(Shadow::new(store.clone())),
            throttled: Semaphore::new(MAX_THROTTLED),
            store,
            redis,
        })
    }

    /// Has this gateway refuse the sessions that were just ended, without waiting for its next look.
    pub async fn notice_ended_sessions(&self) {
        // The change is committed. If this read fails, a later one finds it.
        let _ = self.ended_sessions.request().await;
    }

    /// Keeps the lists, the settings and the identity provider's keys current until `stop`.
    pub fn spawn_jobs(&self, stop: &CancellationToken) {
        tokio::spawn(repeat(KeepInSync(self.rules.clone()), sync::INTERVAL, stop.clone()));
        tokio::spawn(repeat(self.ended_sessions.clone(), ended_sessions::INTERVAL, stop.clone()));
        tokio::spawn(repeat(self.shadow.clone(), shadow::FLUSH_INTERVAL, stop.clone()));
        let cleanup = WindowCleanup { window: self.window.clone(), rules: self.rules.clone() };
        tokio::spawn(repeat(cleanup, WindowCleanup::INTERVAL, stop.clone()));
        if let Some(jwks) = self.tokens.jwks() {
            tokio::spawn(repeat(jwks, jwks::REFRESH_INTERVAL, stop.clone()));
        }
    }
}
