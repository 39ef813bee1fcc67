//! The last step of a purchase: removing its recorded order from the journal. No answer waits for this step, and if it
//! fails, recovery removes the entry.

use std::sync::Arc;
use std::time::Duration;

use super::state::CheckoutState;
use crate::domain::ids::OrderId;
use crate::support::batcher::Batch;
use crate::support::fault::Result;

/// Far less than the age at which recovery treats a journal entry as abandoned.
const BETWEEN_CALLS: Duration = Duration::from_millis(100);
/// Under the 8,000 values that Lua can unpack.
const MAX_ORDERS_IN_A_CALL: usize = 2_048;

pub(super) struct JournalRemoval(pub Arc<CheckoutState>);

impl Batch for JournalRemoval {
    /// The orders of one commit.
    type Request = Vec<OrderId>;
    type Answer = ();
    const NAME: &'static str = "commits leaving a journal";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 1_024;

    /// Gathers several commits into one call: a call for each small commit would cost Redis more than
    /// reserving its orders did.
    async fn between_calls(&self) {
        tokio::time::sleep(BETWEEN_CALLS).await;
    }

    async fn run(&self, commits: Vec<Vec<OrderId>>) -> Result<Vec<()>> {
        for orders in commits.concat().chunks(MAX_ORDERS_IN_A_CALL) {
            self.0.cache.remove_from_journal(orders).await?;
        }
        Ok(vec![(); commits.len()])
    }
}
