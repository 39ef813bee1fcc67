//! The second step of a purchase: one transaction commits a batch of winners, which then leave the journal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tokio::sync::Notify;

use super::joint_commit::RECORD_TIMEOUT;
use super::journal_removal::JournalRemoval;
use super::state::CheckoutState;
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::record_outcome::RecordOutcome;
use crate::store::record::{Entry, Recorded};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Result, with_timeout};

pub(super) struct RecordResult {
    pub outcome: RecordOutcome,
    /// When the hold ends, if it became an order without a payment method.
    pub expires_at: Option<Time>,
}

pub(super) struct Recorder {
    state: Arc<CheckoutState>,
    /// Whether the last batch had buyers with earlier orders. The next one probably has too, and then the short way
    /// of recording would be tried in vain.
    expects_past_buyers: AtomicBool,
    /// Told when a batch's transaction has ended.
    pub batch_ended: Notify,
    pub removal: Batcher<JournalRemoval>,
}

impl Recorder {
    pub fn new(state: Arc<CheckoutState>) -> Self {
        Self {
            removal: Batcher::new(JournalRemoval(state.clone())),
            state,
            expects_past_buyers: AtomicBool::default(),
            batch_ended: Notify::new(),
        }
    }

    async fn commit(&self, entries: &Arc<[Entry]>) -> Result<Recorded> {
        let (store, item) = (&self.state.inventory.store, self.state.cache.item());
        let recorded = match self.expects_past_buyers.load(Relaxed) {
            true => store.record(item, entries).await?,
            false => match self.state.joint_commits.record(item, entries).await? {
                Some(recorded) => recorded,
                None => store.record_newcomers(item, entries).await?,
            },
        };
        self.expects_past_buyers.store(recorded.met_earlier_orders, Relaxed);
        Ok(recorded)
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
        let recorded = with_timeout(RECORD_TIMEOUT, "Postgres", self.commit(&entries)).await;
        self.batch_ended.notify_waiters();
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
