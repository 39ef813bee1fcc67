//! Records the holds that their gateway did not: it died, or Postgres was away.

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
/// A younger entry is most likely in its own gateway's hands.
const MIN_AGE: Duration = Duration::from_secs(1);
const JOURNALS_AT_ONCE: usize = 2;
/// After a sweep, the job rests for this many times as long as that took.
const REST_PER_SWEEP: u32 = 20;
const MAX_REST: Duration = Duration::from_secs(10);

/// Runs recovery, and what tells it where to look, until `stop`.
pub async fn run(inventory: Inventory, stop: CancellationToken) {
    let mut jobs = JoinSet::new();
    jobs.spawn(repeat(inventory.active.clone(), ActiveItems::FOLLOW_INTERVAL, stop.clone()));
    jobs.spawn(repeat(Sweep { inventory: inventory.clone(), progress: Default::default() }, INTERVAL, stop.clone()));
    jobs.spawn(repeat(Recovery { inventory, last_look: Mutex::default() }, INTERVAL, stop));
    while jobs.join_next().await.is_some() {}
}

/// Visits the journals of active items. One that has entries stays active.
struct Recovery {
    inventory: Inventory,
    last_look: Mutex<Option<Instant>>,
}

impl Recovery {
    async fn recover(&self, item: ItemId) -> Result<()> {
        let cache = self.inventory.cache(item);
        // Otherwise every process would record the same entries, with live orders queueing behind them all.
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

/// After a gap in what is known to be active, looks once at the length of every journal.
struct Sweep {
    inventory: Inventory,
    progress: tokio::sync::Mutex<SweepProgress>,
}

#[derive(Default)]
struct SweepProgress {
    after_gap: Option<Instant>,
    /// Those whose Cluster node is down wait here.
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
            // Until then a gateway may count on a mark that has been lost.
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
        // An overloaded Redis loses marks again and again, and must not be swept without a break for that.
        tokio::time::sleep((began.elapsed() * REST_PER_SWEEP).min(MAX_REST)).await;
        outcome
    }
}
