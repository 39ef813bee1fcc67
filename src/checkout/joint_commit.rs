//! One commit for the small batches of several items, so that a crowd spread over a sale costs what one item's does.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::domain::Time;
use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::store::record::{Entry, Recorded, epoch_if_usual};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, with_timeout};

/// After this a batch is left to journal recovery, and the next one tries another connection.
pub(super) const RECORD_TIMEOUT: Duration = Duration::from_secs(10);
/// A larger batch is worth a transaction of its own.
const MAX_JOINING_BATCH: usize = 128;
/// Items join for this long after two different ones have followed each other.
const COMPANY_LASTS: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct JointCommits(Batcher<Commit>);

struct Commit {
    store: Store,
    /// The item of the latest batch, and when that last changed.
    latest: Mutex<Option<(ItemId, Option<Instant>)>>,
}

impl JointCommits {
    pub fn new(store: Store) -> Self {
        Self(Batcher::new(Commit { store, latest: Mutex::default() }))
    }

    /// `None` if the batch has not been recorded, and needs a transaction of its own.
    pub async fn record(&self, item: ItemId, entries: &Arc<[Entry]>) -> Result<Option<Recorded>> {
        self.note_batch_of(item);
        let joins = self.has_company() && entries.len() <= MAX_JOINING_BATCH;
        let Some(epoch) = joins.then(|| epoch_if_usual(entries)).flatten() else { return Ok(None) };
        match self.0.submit((item, epoch, entries.clone())).await {
            // Another item's order may be the one that Postgres cannot store.
            Err(Fault::Unstorable(_) | Fault::Overloaded(_)) => Ok(None),
            recorded => Ok(recorded?.map(|expires_at| Recorded::all_fit(entries.len(), expires_at))),
        }
    }

    fn note_batch_of(&self, item: ItemId) {
        let mut latest = self.0.latest.lock();
        let changed_at = latest.and_then(|(before, at)| if before == item { at } else { Some(Instant::now()) });
        *latest = Some((item, changed_at));
    }

    /// Whether several items are selling just now.
    pub fn has_company(&self) -> bool {
        self.0.latest.lock().and_then(|(_, changed_at)| changed_at).is_some_and(|at| at.elapsed() < COMPANY_LASTS)
    }
}

impl Batch for Commit {
    type Request = (ItemId, i64, Arc<[Entry]>);
    /// When its holds end, if it has been recorded.
    type Answer = Option<Time>;
    const NAME: &'static str = "items in a commit";
    const MAX_BATCH: usize = 256;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, requests: Vec<Self::Request>) -> Result<Vec<Self::Answer>> {
        // An item can be here twice, if its first batch has timed out. Only that one goes in.
        let mut seen = foldhash::HashSet::default();
        let firsts = requests.iter().filter(|(item, ..)| seen.insert(*item));
        let batches: Vec<_> = firsts.map(|(item, epoch, entries)| (*item, *epoch, &entries[..])).collect();
        let recorded = with_timeout(RECORD_TIMEOUT, "Postgres", self.store.record_newcomers_of_items(&batches)).await?;
        let mut recorded: foldhash::HashMap<_, _> = recorded.into_iter().collect();
        Ok(requests.iter().map(|(item, ..)| recorded.remove(item)).collect())
    }
}
