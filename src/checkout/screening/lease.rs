//! How a crowd is refused without calling Redis: the gateway caches the item's past buyers, who might be retrying an
//! order, and refuses everyone else from memory.
//!
//! The cache is used only during a lease from Redis. Until the lease ends, no winner who is missing from the cache is
//! answered. Each renewal brings the new buyers and the remaining stock. Redis's side is in
//! `lua/inventory/availability.lua`.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::RwLock;
use tokio::time::Instant;

use super::earmarks::Earmarks;
use crate::checkout::pause::SalePause;
use crate::domain::reservation::Refusal;
use crate::domain::sale::free_units::{Attempt, Availability};
use crate::inventory::cache::{ItemCache, Lease, SHORT_LEASE};
use crate::support::fault::{Fault, Result, catch_panic};

/// An item with more orders gets no cache. This many take about 8 MB, and a second of Redis's time to read.
const MAX_KEPT_ORDERS: i64 = 500_000;
/// Several, so that a late renewal still arrives before the lease ends.
const RENEWALS_PER_LEASE: u32 = 5;
/// The cache is dropped when it has not been used for this long.
const IDLE_FOR: Duration = Duration::from_millis(200);
/// Delay before loading the cache again. Without it, a gateway that cannot keep up would have Redis list all
/// buyers over and over.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(250);

pub(super) struct LeasedBuyers {
    cache: ItemCache,
    pause: SalePause,
    earmarks: Arc<Earmarks>,
    known: RwLock<Option<Leased>>,
    is_running: AtomicBool,
    is_used: AtomicBool,
}

struct Leased {
    /// Hashes of the past buyers. A collision is harmless: that buyer is checked in Redis instead.
    buyers: foldhash::HashSet<u64>,
    availability: Availability,
    lease_end: Instant,
}

impl Leased {
    fn hash(&self, buyer: &[u8]) -> u64 {
        self.buyers.hasher().hash_one(buyer)
    }

    fn add(&mut self, buyer: &[u8]) {
        self.buyers.insert(self.hash(buyer));
    }

    fn may_have_ordered(&self, buyer: &str) -> bool {
        self.buyers.contains(&self.hash(buyer.as_bytes()))
    }

    /// `None` once the lease has ended.
    fn refusal_for_new_buyers(&self, attempt: Attempt) -> Option<Refusal> {
        self.availability.refusal_of(attempt).filter(|_| Instant::now() < self.lease_end)
    }

    /// The lease is counted from when we `asked` for it, and cut by a tenth in case our clock runs slower than Redis's.
    fn renew(&mut self, availability: &Availability, asked: Instant, length: Duration) {
        if !length.is_zero() {
            (self.availability, self.lease_end) = (availability.clone(), asked + length * 9 / 10);
        }
    }
}

impl LeasedBuyers {
    pub fn new(cache: ItemCache, pause: SalePause, earmarks: Arc<Earmarks>) -> Self {
        Self { cache, pause, earmarks, known: RwLock::default(), is_running: false.into(), is_used: false.into() }
    }

    /// Why `buyer` cannot win, if that is certain without asking Redis.
    pub fn refusal(&self, buyer: &str, attempt: Attempt) -> Option<Refusal> {
        let known = self.known.read();
        let known = known.as_ref()?;
        let refusal = known.refusal_for_new_buyers(attempt)?;
        // Load before storing, so that busy cores share the CPU cache line instead of contending for it.
        if !self.is_used.load(Relaxed) {
            self.is_used.store(true, Relaxed);
        }
        (!known.may_have_ordered(buyer)).then_some(refusal)
    }

    /// Starts the task that loads the cache and renews the lease, unless it is running. The task runs for as long as a
    /// crowd is being refused, from the cache or by Redis.
    pub fn start(self: &Arc<Self>) {
        self.is_used.store(true, Relaxed);
        if self.is_running.swap(true, Relaxed) {
            return;
        }
        let this = self.clone();
        tokio::spawn(async move {
            // However the task ends, screening falls back to asking Redis about each batch of callers.
            let crowd_has_gone = matches!(catch_panic("the lease", this.keep_renewing()).await, Ok(Some(())));
            *this.known.write() = None;
            if !crowd_has_gone {
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
            this.is_running.store(false, Relaxed);
        });
    }

    /// Returns `Some` once the cache is idle, or `None` if it cannot be kept: it is stale, or the
    /// item has too many orders.
    async fn keep_renewing(&self) -> Result<Option<()>> {
        let take_lease = async |known| {
            let lease = self.cache.take_lease(known, self.pause.revision()).await?.trusted();
            Ok::<_, Fault>(lease.filter(|lease| lease.version.placed <= MAX_KEPT_ORDERS))
        };
        // The first lease makes Redis list new buyers, so the first renewal brings any buyers that the scan misses.
        let Some(Lease { mut version, availability, .. }) = take_lease(None).await? else { return Ok(None) };
        let mut known = Leased { buyers: Default::default(), availability, lease_end: Instant::now() };
        self.cache.past_buyers(|buyer| known.add(buyer)).await?;
        *self.known.write() = Some(known);

        let mut last_used = Instant::now();
        while last_used.elapsed() < IDLE_FOR {
            let asked = Instant::now();
            let Some(lease) = take_lease(Some(version)).await? else { return Ok(None) };
            self.apply(&lease, asked);
            version = lease.version;
            tokio::time::sleep(lease.length.max(SHORT_LEASE) / RENEWALS_PER_LEASE).await;
            if self.is_used.swap(false, Relaxed) {
                last_used = Instant::now();
            }
        }
        Ok(Some(()))
    }

    fn apply(&self, lease: &Lease, asked: Instant) {
        // Skipped while purchases are in flight, since their replies bring newer stock figures than the lease's.
        if self.earmarks.count() == 0 {
            self.earmarks.update(Some(lease.availability.clone()), []);
        }
        let Some(known) = &mut *self.known.write() else { return };
        lease.new_buyers.iter().for_each(|buyer| known.add(buyer));
        known.renew(&lease.availability, asked, lease.length);
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;
    use crate::domain::sale::free_units::FreeUnits;

    const BUY: Attempt = Attempt::For(None);

    fn with_units(units: i64) -> Availability {
        Availability { closed: None, free: FreeUnits::new(units, &[]) }
    }

    #[tokio::test(start_paused = true)]
    async fn memory_refuses_only_within_a_lease_that_is_counted_from_the_asking() {
        let (asked, millis) = (Instant::now(), Duration::from_millis);
        let mut leased = Leased { buyers: Default::default(), availability: with_units(0), lease_end: asked };
        assert_eq!(leased.refusal_for_new_buyers(BUY), None);

        advance(millis(30)).await;
        leased.renew(&with_units(0), asked, millis(100));
        advance(millis(59)).await;
        assert_eq!(leased.refusal_for_new_buyers(BUY), Some(Refusal::SoldOut));
        leased.renew(&with_units(0), Instant::now(), Duration::ZERO);
        advance(millis(1)).await;
        assert_eq!(leased.refusal_for_new_buyers(BUY), None, "a renewal that was refused adds no time");

        leased.renew(&with_units(1), Instant::now(), millis(100));
        assert_eq!(leased.refusal_for_new_buyers(BUY), None);
        leased.add(b"ann");
        assert!(leased.may_have_ordered("ann") && !leased.may_have_ordered("bob"));
    }
}
