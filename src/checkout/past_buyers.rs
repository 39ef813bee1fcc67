//! A gateway's own set of a busy item's past buyers, with which it refuses everyone else with no call to Redis.
//!
//! The set is used only while no winner can be missing from it, and there are three ways to be sure of that:
//! - An item without variants is sold out as a whole. The gateway holds a lease during which Redis sells nothing of it.
//! - A variant sells out while others go on selling. The gateway watches the item: each renewal brings the new buyers, and
//!   no gateway answers a winner until the watches that could lack them have ended.
//! - The item is shut: its sale has not started, is paused or has ended. The gateway holds a lease during which it stays so.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::pause::SalePause;
use crate::domain::free_units::{FreeUnits, VariantSet};
use crate::domain::ids::VariantId;
use crate::domain::reservation::Refusal;
use crate::inventory::cache::{BuyersVersion, ItemCache, SOLD_OUT_LEASE, ShutLease, VARIANT_WATCH, WatchNews};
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
    is_kept_as_shut: AtomicBool,
    is_used: AtomicBool,
}

struct Known {
    /// Hashes of the past buyers. Someone else who collides with one is merely asked about.
    buyers: foldhash::HashSet<u64>,
    in_stock: VariantSet,
    /// Why nobody can buy, if the item is shut. What is in stock is then not known.
    shut_for: Option<Refusal>,
    trusted_until: Instant,
}

impl Known {
    fn hash(&self, buyer: &[u8]) -> u64 {
        self.buyers.hasher().hash_one(buyer)
    }

    fn is_sure_to_lack(&self, buyer: &str) -> bool {
        !self.buyers.contains(&self.hash(buyer.as_bytes())) && Instant::now() < self.trusted_until
    }
}

impl PastBuyers {
    pub fn new(cache: ItemCache) -> Self {
        Self {
            cache,
            known: RwLock::default(),
            is_kept: false.into(),
            is_kept_as_shut: false.into(),
            is_used: false.into(),
        }
    }

    /// Whether it is certain that nothing is left of `variant`, or of an item without any, and that `buyer` has no order.
    pub fn rules_out(&self, buyer: &str, variant: Option<VariantId>) -> bool {
        self.note_use();
        self.known.read().as_ref().is_some_and(|known| {
            known.shut_for.is_none()
                && !variant.is_some_and(|variant| known.in_stock.contains(variant))
                && known.is_sure_to_lack(buyer)
        })
    }

    /// Why nobody can buy, if that is certain, and so is that `buyer` has no order.
    pub fn shuts_out(&self, buyer: &str) -> Option<Refusal> {
        if !self.is_kept_as_shut.load(Relaxed) {
            return None;
        }
        self.note_use();
        self.known.read().as_ref().filter(|known| known.is_sure_to_lack(buyer))?.shut_for
    }

    fn note_use(&self) {
        // Read first, so that busy cores share the cache line instead of fighting over it.
        if !self.is_used.load(Relaxed) {
            self.is_used.store(true, Relaxed);
        }
    }

    /// Begins to keep the set for a sell-out. `note` is told what is left each time that a watch brings news.
    pub fn keep(self: &Arc<Self>, has_variants: bool, note: impl Fn(&FreeUnits) + Send + Sync + 'static) {
        let this = self.clone();
        self.keep_by(async move {
            if !has_variants {
                return this.keep_leasing().await;
            }
            let watched = this.keep_watching(note).await;
            // So that a watch which cannot keep up does not have Redis list all buyers over and over.
            tokio::time::sleep(SETTLED_FOR).await;
            watched
        });
    }

    /// Begins to keep the set for as long as the item is shut.
    pub fn keep_while_shut(self: &Arc<Self>, pause: SalePause) {
        let this = self.clone();
        self.keep_by(async move { this.keep_shut(&pause).await });
    }

    /// Runs `keeping`, unless the set is being kept already.
    fn keep_by(self: &Arc<Self>, keeping: impl Future<Output = Result<()>> + Send + 'static) {
        if self.is_kept.swap(true, Relaxed) {
            return;
        }
        let this = self.clone();
        tokio::spawn(async move {
            // Whatever ends it, callers are simply asked about again.
            let _ = keeping.await;
            *this.known.write() = None;
            this.is_kept_as_shut.store(false, Relaxed);
            this.is_kept.store(false, Relaxed);
        });
    }

    async fn keep_shut(&self, pause: &SalePause) -> Result<()> {
        let take_lease = || self.cache.take_shut_lease(pause.revision());
        let is_small = |lease: &ShutLease| lease.version.placed <= MAX_KEPT_ORDERS;
        let Some(ShutLease { version, .. }) = take_lease().await?.filter(is_small) else { return Ok(()) };
        self.is_kept_as_shut.store(true, Relaxed);
        self.read_all().await?;
        let mut renewals = Renewals::of(SOLD_OUT_LEASE);
        while let Some(asked) = renewals.next(&self.is_used).await
            && let Some(lease) = take_lease().await?.filter(|lease| lease.version == version)
            && let Some(known) = &mut *self.known.write()
        {
            (known.shut_for, known.trusted_until) = (Some(lease.refusal), trusted_until(asked, lease.length));
        }
        Ok(())
    }

    async fn keep_leasing(&self) -> Result<()> {
        let version = self.sold_out_version().await?;
        tokio::time::sleep(SETTLED_FOR).await;
        if version.is_none() || version != self.sold_out_version().await? {
            return Ok(());
        }
        self.read_all().await?;
        let mut renewals = Renewals::of(SOLD_OUT_LEASE);
        while let Some(asked) = renewals.next(&self.is_used).await
            && self.cache.take_sold_out_lease().await? == version
        {
            self.known.write().iter_mut().for_each(|known| known.trusted_until = trusted_until(asked, SOLD_OUT_LEASE));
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
        while let Some(asked) = renewals.next(&self.is_used).await
            && let Some(news) = self.cache.watch_variants(Some(version)).await?.filter(is_small)
        {
            version = news.version;
            note(&news.free);
            if let Some(known) = &mut *self.known.write() {
                news.new_buyers.iter().for_each(|buyer| _ = known.buyers.insert(known.hash(buyer)));
                (known.in_stock, known.trusted_until) =
                    (news.free.variants_in_stock(), trusted_until(asked, VARIANT_WATCH));
            }
        }
        Ok(())
    }

    async fn read_all(&self) -> Result<()> {
        let mut known = Known {
            buyers: Default::default(),
            in_stock: VariantSet::default(),
            shut_for: None,
            trusted_until: Instant::now(),
        };
        self.cache.past_buyers(|buyer| _ = known.buyers.insert(known.hash(buyer))).await?;
        *self.known.write() = Some(known);
        Ok(())
    }
}

/// Counted from before we asked, and less a tenth in case our clock runs slower than Redis's.
fn trusted_until(asked: Instant, length: Duration) -> Instant {
    asked + length * 9 / 10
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

    /// Waits until the next is due, and returns the time. `None` once the crowd has gone.
    async fn next(&mut self, is_used: &AtomicBool) -> Option<Instant> {
        if self.last_used.is_some() {
            tokio::time::sleep(self.length / 5).await;
        }
        let now = Instant::now();
        self.last_used = self.last_used.filter(|_| !is_used.swap(false, Relaxed)).or(Some(now));
        self.last_used.filter(|&used| now - used < IDLE_FOR).map(|_| now)
    }
}
