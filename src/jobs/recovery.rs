//! Recovery: records the holds that a gateway left in Redis's journal because it died or Postgres was down.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::domain::ids::ItemId;
use crate::inventory::Inventory;
use crate::inventory::active::{ActiveItems, MARK_INTERVAL};
use crate::inventory::cache::journal_lengths;
use crate::support::fault::{Result, STORE_TIMEOUT, with_store_timeout};
use crate::support::repeat::{Job, Pass, repeat};

const INTERVAL: Duration = Duration::from_secs(1);
/// Younger journal entries are left alone: their own gateway is most likely still recording them.
const MIN_AGE: Duration = Duration::from_secs(1);
const JOURNALS_AT_ONCE: usize = 2;
/// After a sweep, the job sleeps for this multiple of the time that the sweep took.
const REST_PER_SWEEP: u32 = 20;
const MAX_REST: Duration = Duration::from_secs(10);

/// Runs recovery until `stop`, with the two jobs that tell it which items are active.
pub async fn run(inventory: Inventory, stop: CancellationToken) {
    let mut jobs = JoinSet::new();
    jobs.spawn(repeat(inventory.active.clone(), ActiveItems::FOLLOW_INTERVAL, stop.clone()));
    jobs.spawn(repeat(Sweep { inventory: inventory.clone(), progress: Default::default() }, INTERVAL, stop.clone()));
    jobs.spawn(repeat(Recovery { inventory, last_look: Mutex::default() }, INTERVAL, stop));
    while jobs.join_next().await.is_some() {}
}

/// Records the journal entries of active items. An item whose journal has entries stays active.
struct Recovery {
    inventory: Inventory,
    last_look: Mutex<Option<Instant>>,
}

impl Recovery {
    async fn recover(&self, item: ItemId) -> Result<()> {
        let cache = self.inventory.cache(item);
        // Without the lease every process would record the same entries, and live orders would queue behind them all.
        if !cache.take_recovery_lease().await? {
            return Ok(());
        }
        let rebuild_to = self.inventory.record_journal_older_than(&cache, MIN_AGE).await;
        cache.release_recovery_lease().await?;
        match rebuild_to? {
            Some(epoch) => self.inventory.rebuild(&cache, epoch).await,
            None => Ok(()),
        }
    }
}

impl Job for Recovery {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "journal_recovery"
    }

    async fn pass(&self) -> Result<Pass> {
        let (Inventory { active, redis, .. }, began) = (&self.inventory, Instant::now());
        let items = active.since(*self.last_look.lock());
        let (mut recoveries, mut outcome) = (Vec::new(), Ok(Pass::Done));
        for (&item, length) in items.iter().zip(journal_lengths(redis, &items).await) {
            match length {
                Ok(0) => continue,
                Ok(_) => recoveries.push(self.recover(item)),
                Err(fault) => outcome = Err(fault),
            }
            active.note(item);
        }
        *self.last_look.lock() = Some(began);
        let recovered: Vec<_> = stream::iter(recoveries).buffer_unordered(JOURNALS_AT_ONCE).collect().await;
        recovered.into_iter().collect::<Result<()>>().and(outcome)
    }
}

/// Checks the length of every item's journal once after a gap, which is a time when marks of active items may have been
/// lost. Items with entries are marked active again.
struct Sweep {
    inventory: Inventory,
    progress: tokio::sync::Mutex<SweepProgress>,
}

#[derive(Default)]
struct SweepProgress {
    after_gap: Option<Instant>,
    /// Items whose journal has yet to be read, such as those whose Cluster node is down.
    unread: Vec<ItemId>,
}

impl Job for Sweep {
    fn name(&self) -> &'static str {
        "journal_sweep"
    }

    async fn pass(&self) -> Result<Pass> {
        let (Inventory { active, redis, store, .. }, mut progress) = (&self.inventory, self.progress.lock().await);
        let gap = active.last_gap();
        if progress.after_gap != Some(gap) {
            // A gateway marks an item only once in `MARK_INTERVAL`, so until then it may rely on a mark that was lost.
            tokio::time::sleep_until((gap + MARK_INTERVAL).into()).await;
            let unread = with_store_timeout(store.cached_item_ids()).await?;
            *progress = SweepProgress { after_gap: Some(gap), unread };
        }
        let (began, mut unread, mut outcome) = (Instant::now(), Vec::new(), Ok(Pass::Done));
        for (&item, length) in progress.unread.iter().zip(journal_lengths(redis, &progress.unread).await) {
            match length {
                Ok(0) => {}
                Ok(_) => active.note(item),
                Err(fault) => {
                    unread.push(item);
                    outcome = Err(fault);
                }
            }
        }
        progress.unread = unread;
        // An overloaded Redis keeps losing marks. Without this pause it would also be swept without a break.
        tokio::time::sleep((began.elapsed() * REST_PER_SWEEP).min(MAX_REST)).await;
        outcome
    }
}
