//! The last step of a purchase: its order leaves the journal. No answer depends on that, and if it fails, recovery drops the entry.

use std::sync::Arc;
use std::time::Duration;

use super::state::CheckoutState;
use crate::domain::ids::OrderId;
use crate::support::batcher::Batch;
use crate::support::fault::Result;

/// Far less than the age at which recovery takes an entry for left behind.
const PAUSE_IN_COMPANY: Duration = Duration::from_millis(100);
/// Under the 8,000 values that Lua can unpack.
const MAX_ORDERS_IN_A_CALL: usize = 2_048;

pub(super) struct JournalRemoval(pub Arc<CheckoutState>);

impl Batch for JournalRemoval {
    /// The orders of one commit.
    type Request = Vec<OrderId>;
    type Answer = ();
    const NAME: &'static str = "commits leaving a journal";
    const MAX_BATCH: usize = 256;
    const MAX_QUEUED: usize = 256;

    /// While several items sell, each one's commits are small, and a call for each would cost Redis more than its orders did.
    async fn between_calls(&self) {
        if self.0.joint_commits.has_company() {
            tokio::time::sleep(PAUSE_IN_COMPANY).await;
        }
    }

    async fn run(&self, commits: Vec<Vec<OrderId>>) -> Result<Vec<()>> {
        for orders in commits.concat().chunks(MAX_ORDERS_IN_A_CALL) {
            self.0.cache.remove_from_journal(orders).await?;
        }
        Ok(vec![(); commits.len()])
    }
}
