//! Commits the small batches of all items in one transaction, so that a crowd spread over many items costs no
//! more than a crowd on one.

use crate::domain::Time;
use crate::store::Store;
use crate::store::orders::IfLocked;
use crate::store::orders::record_batches::FastBatch;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

/// Timeout for a commit. The batch is then left to journal recovery, and the next batch tries another connection.
pub(super) const RECORD_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

pub(super) struct SharedCommit(pub Store);

impl Batch for SharedCommit {
    type Request = FastBatch;
    /// The holds' expiry time, or `None` if the batch was not recorded.
    type Answer = Option<Time>;
    const NAME: &'static str = "items in a commit";
    const MAX_BATCH: usize = 256;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, mut batches: Vec<FastBatch>) -> Result<Vec<Self::Answer>> {
        let items: Vec<_> = batches.iter().map(|batch| batch.item).collect();
        // An item can have two batches here, if the caller of the first has timed out. Only the first is recorded.
        let mut seen = foldhash::HashSet::default();
        batches.retain(|batch| seen.insert(batch.item));
        // One item's lock must not hold up the others.
        let recorded =
            with_timeout(RECORD_TIMEOUT, "Postgres", self.0.record_fast(&batches, IfLocked::LeaveOut)).await?;
        let mut recorded: foldhash::HashMap<_, _> = recorded.into_iter().collect();
        Ok(items.iter().map(|item| recorded.remove(item)).collect())
    }
}
