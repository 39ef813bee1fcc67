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

/// Batches up to this size share a transaction with other items'. A larger one is worth a transaction of its own.
const MAX_SHARED_BATCH: usize = 128;
/// The longest that a commit delays the next call to Redis, counted from the commit's start.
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
    /// When the commit in flight began, if there is one.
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

    /// Waits for the commit in flight, or else the next one, to end. Gives up after [`MAX_BACKPRESSURE`].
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

    /// Tries the fast path. Returns the holds' expiry time, or `None` if the batch needs the general path.
    async fn commit_fast(&self, entries: &Arc<[Entry]>) -> Result<Option<Time>> {
        let Some(batch) = FastBatch::new(self.state.cache.item(), entries, self.state.earmarks.count()) else {
            return Ok(None);
        };
        if entries.len() <= MAX_SHARED_BATCH {
            match self.state.shared_commit.submit(batch.clone()).await {
                // Retry alone. Another gateway may have held the item's lock, another item's order may have failed the
                // shared transaction, or its queue was full.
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
    /// A winner who finds the queue full is answered 202, and recorded later from the journal.
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, entries: Vec<Entry>) -> Result<Vec<RecordResult>> {
        let entries: Arc<[Entry]> = entries.into();
        // Store the start time without notifying: `wait_for_commit` must wake only when the commit ends.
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
                // Wait briefly for the rebuild, so that a buyer who retries after this answer finds Redis corrected.
                let _ = tokio::time::timeout(self.state.limits.record_budget / 2, rebuilding).await;
            }
        }
        Ok(outcomes.into_iter().map(|outcome| RecordResult { outcome, expires_at }).collect())
    }
}

/// No answer depends on this succeeding. If it fails, recovery removes the journal entries, and an outbox row
/// triggers the rebuild.
async fn remove_and_rebuild(state: Arc<CheckoutState>, recorded: Vec<OrderId>, epoch: i64) -> Result<()> {
    state.cache.remove_from_journal(&recorded).await?;
    state.inventory.rebuild(&state.cache, epoch).await
}
