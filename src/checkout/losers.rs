//! The sold-out path: telling callers who cannot win from those whose request may be a winner's retry.
//!
//! One read-only call for each batch answers that. While an item is both busy and settled, the gateway also keeps a
//! filter of its past buyers and answers strangers with no hand-off at all. The filter is used only while it is proven
//! complete: it was read between two equal versions, and Redis has promised to sell nothing for the moment.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;

use crate::inventory::{BuyersVersion, ItemCache, QUIET_FOR};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

/// A batch this large means thousands of callers a second. Fewer are served well enough by asking.
const BUSY_BATCH: usize = 16;
/// While units keep coming back and selling, a filter would be out of date at once and its promises would delay them.
const SETTLED_FOR: Duration = Duration::from_millis(250);
/// About 8 MB, and a second of Redis's time to read.
const MAX_FILTERED_ORDERS: i64 = 500_000;
/// A tenth of each promise is left for the difference between our clock's pace and Redis's.
const TRUSTED_FOR: Duration = QUIET_FOR.saturating_sub(Duration::from_millis(10));
const RENEW_AFTER: Duration = Duration::from_millis(20);
const IDLE_RENEWALS: u32 = 10;

pub(super) struct SoldOutFilter(Batcher<Probe>);

struct Probe(Arc<Shared>);

struct Shared {
    cache: ItemCache,
    /// Whether Redis last said that nothing is left. It only chooses the cheaper question to ask next.
    sold_out: AtomicBool,
    filter: ArcSwapOption<Filter>,
    keeping_filter: AtomicBool,
}

struct Filter {
    /// Hashes of the past buyers. A stranger who collides with one is merely asked about.
    buyers: foldhash::HashSet<u64>,
    made: Instant,
    /// In microseconds after `made`.
    trusted_until: AtomicU64,
    used: AtomicBool,
}

impl Filter {
    fn hash(&self, buyer: &[u8]) -> u64 {
        self.buyers.hasher().hash_one(buyer)
    }

    fn proves_stranger(&self, buyer: &str) -> bool {
        // Read first, so that busy cores share the line instead of fighting over it.
        if !self.used.load(Relaxed) {
            self.used.store(true, Relaxed);
        }
        !self.buyers.contains(&self.hash(buyer.as_bytes()))
            && (self.made.elapsed().as_micros() as u64) < self.trusted_until.load(Relaxed)
    }
}

impl SoldOutFilter {
    pub fn new(cache: ItemCache) -> Self {
        let shared =
            Shared { cache, sold_out: false.into(), filter: ArcSwapOption::empty(), keeping_filter: false.into() };
        Self(Batcher::new(Probe(Arc::new(shared))))
    }

    fn shared(&self) -> &Shared {
        &(*self.0).0
    }

    pub fn note_sold_out(&self, sold_out: bool) {
        self.shared().sold_out.store(sold_out, Relaxed);
    }

    /// Whether `buyer` certainly loses: nothing is left, and they have no order that a retry could be asking for.
    pub async fn includes(&self, buyer: &Arc<str>) -> Result<bool> {
        if !self.shared().sold_out.load(Relaxed) {
            return Ok(false);
        }
        if self.shared().filter.load().as_ref().is_some_and(|filter| filter.proves_stranger(buyer)) {
            return Ok(true);
        }
        self.0.submit(buyer.clone()).await
    }
}

impl Batch for Probe {
    type Request = Arc<str>;
    type Answer = bool;
    const NAME: &'static str = "sold-out checks";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, buyers: Vec<Arc<str>>) -> Result<Vec<bool>> {
        let Some(lost) = self.0.cache.probe(&buyers).await? else {
            self.0.sold_out.store(false, Relaxed);
            return Ok(vec![false; buyers.len()]);
        };
        if buyers.len() >= BUSY_BATCH && !self.0.keeping_filter.swap(true, Relaxed) {
            let shared = self.0.clone();
            tokio::spawn(async move {
                // Whatever ends it, callers are simply asked about again.
                let _ = shared.keep_filter().await;
                shared.filter.store(None);
                shared.keeping_filter.store(false, Relaxed);
            });
        }
        Ok(lost)
    }
}

impl Shared {
    async fn version(&self) -> Result<Option<BuyersVersion>> {
        let state =
            self.cache.inspect(0).await?.ok().filter(|state| state.free == 0 && state.placed <= MAX_FILTERED_ORDERS);
        Ok(state.map(|state| BuyersVersion { epoch: state.epoch, placed: state.placed }))
    }

    /// Builds the filter and renews Redis's promise, until the item changes or the crowd has gone.
    async fn keep_filter(&self) -> Result<()> {
        let version = self.version().await?;
        tokio::time::sleep(SETTLED_FOR).await;
        if version.is_none() || version != self.version().await? {
            return Ok(());
        }
        let mut filter =
            Filter { buyers: Default::default(), made: Instant::now(), trusted_until: 0.into(), used: true.into() };
        self.cache.past_buyers(|buyer| _ = filter.buyers.insert(filter.hash(buyer))).await?;
        let filter = Arc::new(filter);
        self.filter.store(Some(filter.clone()));

        let mut idle = 0;
        while idle < IDLE_RENEWALS {
            // Counted from before we ask, so our trust ends before Redis's promise does.
            let trusted_until = filter.made.elapsed() + TRUSTED_FOR;
            if self.cache.keep_quiet().await? != version {
                break;
            }
            filter.trusted_until.store(trusted_until.as_micros() as u64, Relaxed);
            tokio::time::sleep(RENEW_AFTER).await;
            idle = if filter.used.swap(false, Relaxed) { 0 } else { idle + 1 };
        }
        Ok(())
    }
}
