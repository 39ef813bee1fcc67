//! The second step of a purchase: one transaction commits a batch of winners, which then leave the journal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use super::journal_removal::JournalRemoval;
use super::shared_commit::RECORD_TIMEOUT;
use super::state::CheckoutState;
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::record_outcome::RecordOutcome;
use crate::store::orders::IfLocked;
use crate::store::orders::record::Recorded;
use crate::store::orders::record_batches::FastBatch;
use crate::store::orders::record_entry::Entry;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, with_timeout};

/// A larger batch is worth a transaction of its own.
const MAX_SHARED_BATCH: usize = 128;
/// A commit that takes longer than this is slow, and no longer holds back the next call to Redis.
const MAX_BACKPRESSURE: Duration = Duration::from_millis(25);

pub(super) struct RecordResult {
    pub outcome: RecordOutcome,
    /// When the hold ends, if it became an order without a payment method.
    pub expires_at: Option<Time>,
}

pub(super) struct Recorder {
    state: Arc<CheckoutState>,
    /// Whether the last batch had buyers with earlier orders. The next one probably has too, and then the fast path
    /// would be tried in vain.
    expects_past_buyers: AtomicBool,
    /// When the commit that is under way began.
    commit: watch::Sender<Option<Instant>>,
    pub removal: Batcher<JournalRemoval>,
}

impl Recorder {
    pub fn new(state: Arc<CheckoutState>) -> Self {
        Self {
            removal: Batcher::new(JournalRemoval(state.clone())),
            state,
            expects_past_buyers: AtomicBool::default(),
            commit: watch::Sender::default(),
        }
    }

    /// Returns when the commit that is under way, or else the next, has ended or has turned out to be slow.
    pub async fn wait_for_commit(&self) {
        let mut commit = self.commit.subscribe();
        let began = commit.borrow().unwrap_or_else(Instant::now);
        let _ = timeout_at(began + MAX_BACKPRESSURE, commit.changed()).await;
    }

    async fn commit(&self, entries: &Arc<[Entry]>) -> Result<Recorded> {
        if !self.expects_past_buyers.load(Relaxed)
            && let Some(expires_at) = self.commit_fast(entries).await?
        {
            return Ok(Recorded::all_fit(entries.len(), expires_at));
        }
        let recorded = self.state.inventory.store.record(self.state.cache.item(), entries).await?;
        self.expects_past_buyers.store(recorded.met_earlier_orders, Relaxed);
        Ok(recorded)
    }

    /// Returns when the holds end, or `None` if the batch needs the general path.
    async fn commit_fast(&self, entries: &Arc<[Entry]>) -> Result<Option<Time>> {
        let Some(batch) = FastBatch::new(self.state.cache.item(), entries, self.state.earmarks.count()) else {
            return Ok(None);
        };
        if entries.len() <= MAX_SHARED_BATCH {
            match self.state.shared_commit.submit(batch.clone()).await {
                // Another gateway may have had the item's lock, or another item's order could not be stored.
                Ok(None) | Err(Fault::Unstorable(_) | Fault::Overloaded(_)) => {}
                recorded => return recorded,
            }
        }
        Ok(self
            .state
            .inventory
            .store
            .record_fast(&[batch], IfLocked::Wait)
            .await?
            .pop()
            .map(|(_, holds_end)| holds_end))
    }
}

impl Batch for Recorder {
    type Request = Entry;
    type Answer = RecordResult;
    const NAME: &'static str = "orders";
    const MAX_BATCH: usize = 1_024;
    /// What does not fit is answered 202 and recorded from the journal.
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, entries: Vec<Entry>) -> Result<Vec<RecordResult>> {
        let entries: Arc<[Entry]> = entries.into();
        // Only the end wakes those who wait.
        self.commit.send_if_modified(|began| {
            *began = Some(Instant::now());
            false
        });
        let recorded = with_timeout(RECORD_TIMEOUT, "Postgres", self.commit(&entries)).await;
        self.commit.send_replace(None);
        let Recorded { outcomes, expires_at, rebuild_to, .. } = recorded?;
        let ids = entries.iter().map(|entry| entry.reservation.purchase.id).collect();
        match rebuild_to {
            None => drop(self.removal.submit(ids)),
            Some(epoch) => {
                let rebuilding = tokio::spawn(remove_and_rebuild(self.state.clone(), ids, epoch));
                // So that a retry of these answers already meets the corrected state.
                let _ = tokio::time::timeout(self.state.limits.record_budget / 2, rebuilding).await;
            }
        }
        Ok(outcomes.into_iter().map(|outcome| RecordResult { outcome, expires_at }).collect())
    }
}

/// No answer depends on this. If it fails, recovery drops the entries and the outbox has the item rebuilt.
async fn remove_and_rebuild(state: Arc<CheckoutState>, recorded: Vec<OrderId>, epoch: i64) -> Result<()> {
    state.cache.remove_from_journal(&recorded).await?;
    state.inventory.rebuild(&state.cache, epoch).await
}
