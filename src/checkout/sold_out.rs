//! The sold-out path: telling callers who cannot win from those whose request may be a winner's retry.
//!
//! One read-only call for each batch answers that. While an item is both busy and settled, the gateway also keeps the
//! set of its past buyers, and refuses everyone else with no call at all. The set is used only while it is proven
//! complete: it was read between two equal versions, and the gateway holds a lease during which Redis sells nothing.
//!
//! While other variants sell, no such set stays complete, so the callers for a sold-out variant are always asked about.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;

use crate::domain::free_units::{FreeUnits, VariantSet};
use crate::domain::ids::VariantId;
use crate::inventory::cache::{BuyersVersion, ItemCache, SOLD_OUT_LEASE, StockCheck};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

/// A batch this large means thousands of callers a second. Fewer are served well enough by asking.
const BUSY_BATCH: usize = 16;
/// While units keep coming back and selling, the set would be out of date at once and its leases would delay them.
const SETTLED_FOR: Duration = Duration::from_millis(250);
/// About 8 MB, and a second of Redis's time to read.
const MAX_KEPT_ORDERS: i64 = 500_000;
/// A tenth of each lease is given up, in case our clock runs slower than Redis's.
const TRUSTED_FOR: Duration = SOLD_OUT_LEASE.saturating_sub(Duration::from_millis(10));
const RENEW_AFTER: Duration = Duration::from_millis(20);
const IDLE_RENEWALS: u32 = 10;

pub(super) struct SoldOutFilter {
    shared: Arc<Shared>,
    check: Batcher<Check>,
}

struct Check {
    shared: Arc<Shared>,
}

struct Shared {
    cache: ItemCache,
    /// What Redis last said. It only chooses the cheaper question to ask next, and what a refusal offers instead.
    in_stock: ArcSwapOption<InStock>,
    past_buyers: ArcSwapOption<PastBuyers>,
    keeping_past_buyers: AtomicBool,
}

#[derive(PartialEq, Eq)]
struct InStock {
    anything: bool,
    variants: VariantSet,
}

struct PastBuyers {
    /// Hashes of the past buyers. Someone else who collides with one is merely asked about.
    buyers: foldhash::HashSet<u64>,
    made: Instant,
    /// In microseconds after `made`.
    trusted_until: AtomicU64,
    used: AtomicBool,
}

impl PastBuyers {
    fn hash(&self, buyer: &[u8]) -> u64 {
        self.buyers.hasher().hash_one(buyer)
    }

    fn certainly_lacks(&self, buyer: &str) -> bool {
        // Read first, so that busy cores share the cache line instead of fighting over it.
        if !self.used.load(Relaxed) {
            self.used.store(true, Relaxed);
        }
        !self.buyers.contains(&self.hash(buyer.as_bytes()))
            && (self.made.elapsed().as_micros() as u64) < self.trusted_until.load(Relaxed)
    }
}

impl SoldOutFilter {
    pub fn new(cache: ItemCache) -> Self {
        let shared = Shared {
            cache,
            in_stock: ArcSwapOption::empty(),
            past_buyers: ArcSwapOption::empty(),
            keeping_past_buyers: false.into(),
        };
        let shared = Arc::new(shared);
        Self { check: Batcher::new(Check { shared: shared.clone() }), shared }
    }

    pub fn note_free_units(&self, free: &FreeUnits) {
        self.shared.note_free_units(free);
    }

    pub fn variants_in_stock(&self) -> VariantSet {
        self.shared.in_stock.load().as_ref().map(|in_stock| in_stock.variants).unwrap_or_default()
    }

    /// Whether `buyer` certainly loses: nothing is left of what they ask for, and they have no order that a retry could
    /// be asking for.
    pub async fn refuses(&self, buyer: &Arc<str>, variant: Option<VariantId>) -> Result<bool> {
        let has_units = |left: &Arc<InStock>| variant.map_or(left.anything, |variant| left.variants.contains(variant));
        if self.shared.in_stock.load().as_ref().is_none_or(has_units) {
            return Ok(false);
        }
        if self.shared.past_buyers.load().as_ref().is_some_and(|past_buyers| past_buyers.certainly_lacks(buyer)) {
            return Ok(true);
        }
        self.check.submit((buyer.clone(), variant)).await
    }
}

impl Batch for Check {
    type Request = (Arc<str>, Option<VariantId>);
    type Answer = bool;
    const NAME: &'static str = "sold-out checks";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, callers: Vec<Self::Request>) -> Result<Vec<bool>> {
        let checked = self.shared.cache.check_stock(callers.iter().map(|(buyer, _)| &**buyer)).await?;
        let Some(StockCheck { free, has_ordered }) = checked else {
            self.shared.in_stock.store(None);
            return Ok(vec![false; callers.len()]);
        };
        self.shared.note_free_units(&free);
        if free.total() == 0 && callers.len() >= BUSY_BATCH && !self.shared.keeping_past_buyers.swap(true, Relaxed) {
            let shared = self.shared.clone();
            tokio::spawn(async move {
                // Whatever ends it, callers are simply asked about again.
                let _ = shared.keep_past_buyers().await;
                shared.past_buyers.store(None);
                shared.keeping_past_buyers.store(false, Relaxed);
            });
        }
        Ok(callers
            .iter()
            .zip(has_ordered)
            .map(|(&(_, variant), has_ordered)| !has_ordered && free.of(variant) == 0)
            .collect())
    }
}

impl Shared {
    fn note_free_units(&self, free: &FreeUnits) {
        let in_stock = InStock { anything: free.total() > 0, variants: free.variants_in_stock() };
        if self.in_stock.load().as_deref() != Some(&in_stock) {
            self.in_stock.store(Some(Arc::new(in_stock)));
        }
    }

    async fn version(&self) -> Result<Option<BuyersVersion>> {
        let state = self
            .cache
            .counters()
            .await?
            .trusted()
            .filter(|state| state.free.total() == 0 && state.placed <= MAX_KEPT_ORDERS);
        Ok(state.map(|state| BuyersVersion { epoch: state.epoch, placed: state.placed }))
    }

    /// Reads the past buyers and keeps renewing the lease, until the item changes or the crowd has gone.
    async fn keep_past_buyers(&self) -> Result<()> {
        let version = self.version().await?;
        tokio::time::sleep(SETTLED_FOR).await;
        if version.is_none() || version != self.version().await? {
            return Ok(());
        }
        let mut past_buyers =
            PastBuyers { buyers: Default::default(), made: Instant::now(), trusted_until: 0.into(), used: true.into() };
        self.cache.past_buyers(|buyer| _ = past_buyers.buyers.insert(past_buyers.hash(buyer))).await?;
        let past_buyers = Arc::new(past_buyers);
        self.past_buyers.store(Some(past_buyers.clone()));

        let mut idle = 0;
        while idle < IDLE_RENEWALS {
            // Counted from before we ask, so our trust ends before the lease does.
            let trusted_until = past_buyers.made.elapsed() + TRUSTED_FOR;
            if self.cache.take_sold_out_lease().await? != version {
                break;
            }
            past_buyers.trusted_until.store(trusted_until.as_micros() as u64, Relaxed);
            tokio::time::sleep(RENEW_AFTER).await;
            idle = if past_buyers.used.swap(false, Relaxed) { 0 } else { idle + 1 };
        }
        Ok(())
    }
}
