//! A gateway's own set of a busy item's past buyers, with which it refuses everyone else with no call to Redis.
//!
//! The set is used only while no winner can be missing from it, and there are two ways to be sure of that:
//! - An item without variants is sold out as a whole. The gateway holds a lease during which Redis sells nothing of it.
//! - A variant sells out while others go on selling. The gateway watches the item: each renewal brings the new buyers, and
//!   no gateway answers a winner until the watches that could lack them have ended.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use crate::domain::free_units::{FreeUnits, VariantSet};
use crate::domain::ids::VariantId;
use crate::inventory::cache::{BuyersVersion, ItemCache, SOLD_OUT_LEASE, VARIANT_WATCH, WatchNews};
use crate::support::fault::Result;

/// While units keep coming back and selling, a set that needs a lease would be out of date at once, and would delay them.
const SETTLED_FOR: Duration = Duration::from_millis(250);
/// About 8 MB, and a second of Redis's time to read.
const MAX_KEPT_ORDERS: i64 = 500_000;
/// The set is dropped when nobody has been checked against it for this long.
const IDLE_FOR: Duration = Duration::from_millis(200);

pub(super) struct PastBuyers {
    cache: ItemCache,
    known: RwLock<Option<Known>>,
    is_kept: AtomicBool,
    is_used: AtomicBool,
}

struct Known {
    /// Hashes of the past buyers. Someone else who collides with one is merely asked about.
    buyers: foldhash::HashSet<u64>,
    in_stock: VariantSet,
    trusted_until: Instant,
}

impl Known {
    fn hash(&self, buyer: &[u8]) -> u64 {
        self.buyers.hasher().hash_one(buyer)
    }
}

impl PastBuyers {
    pub fn new(cache: ItemCache) -> Self {
        Self { cache, known: RwLock::default(), is_kept: false.into(), is_used: false.into() }
    }

    /// Whether it is certain that nothing is left of `variant`, or of an item without any, and that `buyer` has no order.
    pub fn rules_out(&self, buyer: &str, variant: Option<VariantId>) -> bool {
        // Read first, so that busy cores share the cache line instead of fighting over it.
        if !self.is_used.load(Relaxed) {
            self.is_used.store(true, Relaxed);
        }
        self.known.read().as_ref().is_some_and(|known| {
            !variant.is_some_and(|variant| known.in_stock.contains(variant))
                && !known.buyers.contains(&known.hash(buyer.as_bytes()))
                && Instant::now() < known.trusted_until
        })
    }

    /// Begins to keep the set, unless that has begun. `note` is told what is left each time that a watch brings news.
    pub fn keep(self: &Arc<Self>, has_variants: bool, note: impl Fn(&FreeUnits) + Send + Sync + 'static) {
        if self.is_kept.swap(true, Relaxed) {
            return;
        }
        let this = self.clone();
        tokio::spawn(async move {
            // Whatever ends it, callers are simply asked about again.
            let _ = if has_variants { this.keep_watching(note).await } else { this.keep_leasing().await };
            *this.known.write() = None;
            if has_variants {
                // So that a watch which cannot keep up does not have Redis list all buyers over and over.
                tokio::time::sleep(SETTLED_FOR).await;
            }
            this.is_kept.store(false, Relaxed);
        });
    }

    async fn keep_leasing(&self) -> Result<()> {
        let version = self.sold_out_version().await?;
        tokio::time::sleep(SETTLED_FOR).await;
        if version.is_none() || version != self.sold_out_version().await? {
            return Ok(());
        }
        self.read_all().await?;
        let mut renewals = Renewals::of(SOLD_OUT_LEASE);
        while let Some(trusted_until) = renewals.next(&self.is_used).await
            && self.cache.take_sold_out_lease().await? == version
        {
            self.known.write().iter_mut().for_each(|known| known.trusted_until = trusted_until);
        }
        Ok(())
    }

    async fn sold_out_version(&self) -> Result<Option<BuyersVersion>> {
        let state = self.cache.counters().await?.trusted();
        let state = state.filter(|state| state.free.total() == 0 && state.placed <= MAX_KEPT_ORDERS);
        Ok(state.map(|state| BuyersVersion { epoch: state.epoch, placed: state.placed }))
    }

    async fn keep_watching(&self, note: impl Fn(&FreeUnits)) -> Result<()> {
        let is_small = |news: &WatchNews| news.version.placed <= MAX_KEPT_ORDERS;
        let Some(WatchNews { mut version, .. }) = self.cache.watch_variants(None).await?.filter(is_small) else {
            return Ok(());
        };
        self.read_all().await?;
        let mut renewals = Renewals::of(VARIANT_WATCH);
        while let Some(trusted_until) = renewals.next(&self.is_used).await
            && let Some(news) = self.cache.watch_variants(Some(version)).await?.filter(is_small)
        {
            version = news.version;
            note(&news.free);
            if let Some(known) = &mut *self.known.write() {
                news.new_buyers.iter().for_each(|buyer| _ = known.buyers.insert(known.hash(buyer)));
                (known.in_stock, known.trusted_until) = (news.free.variants_in_stock(), trusted_until);
            }
        }
        Ok(())
    }

    async fn read_all(&self) -> Result<()> {
        let mut known =
            Known { buyers: Default::default(), in_stock: VariantSet::default(), trusted_until: Instant::now() };
        self.cache.past_buyers(|buyer| _ = known.buyers.insert(known.hash(buyer))).await?;
        *self.known.write() = Some(known);
        Ok(())
    }
}

/// Paces the renewals of a lease or a watch.
struct Renewals {
    length: Duration,
    last_used: Option<Instant>,
}

impl Renewals {
    fn of(length: Duration) -> Self {
        Self { length, last_used: None }
    }

    /// Waits until the next is due, and returns until when it may be trusted. `None` once the crowd has gone.
    async fn next(&mut self, is_used: &AtomicBool) -> Option<Instant> {
        if self.last_used.is_some() {
            tokio::time::sleep(self.length / 5).await;
        }
        let now = Instant::now();
        self.last_used = self.last_used.filter(|_| !is_used.swap(false, Relaxed)).or(Some(now));
        // Counted from before we ask, and less a tenth in case our clock runs slower than Redis's.
        self.last_used.filter(|&used| now - used < IDLE_FOR).map(|_| now + self.length * 9 / 10)
    }
}
