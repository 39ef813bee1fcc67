//! Limits how many wrong signatures an address can have checked. Each check of an identity provider's token takes up to
//! a third of a millisecond.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use quick_cache::sync::Cache;

use crate::domain::address::bucket;
use crate::domain::identity::Role;

/// The rate limit on wrong signatures: ten a second, after a burst of twenty.
const FORGIVEN_AFTER: Duration = Duration::from_millis(100);
const BURST: u32 = 20;
const MAX_SENDERS: usize = 65_536;

/// The rate limit's key. Tokens that claim an admin's or the shop's role are counted separately, so that shoppers'
/// forgeries never lock an admin out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sender {
    network: IpNet,
    claims_to_be_staff: bool,
}

impl Sender {
    pub fn new(address: IpAddr, claimed: Role) -> Self {
        Self { network: bucket(address), claims_to_be_staff: claimed != Role::User }
    }
}

/// A leaky bucket for each sender, stored as the time at which it will be empty.
pub struct Forgeries(Cache<Sender, Instant>);

impl Default for Forgeries {
    fn default() -> Self {
        Self(Cache::new(MAX_SENDERS))
    }
}

impl Forgeries {
    /// How long until another of the sender's tokens may be checked, unless that is now.
    pub fn wait(&self, sender: Sender) -> Option<Duration> {
        self.0.get(&sender)?.checked_duration_since(Instant::now() + FORGIVEN_AFTER * BURST)
    }

    pub fn note(&self, sender: Sender) {
        let now = Instant::now();
        let forgiven_at = self.0.get(&sender).map_or(now, |at| at.max(now)) + FORGIVEN_AFTER;
        self.0.insert(sender, forgiven_at.min(now + FORGIVEN_AFTER * (BURST + 1)));
    }
}
