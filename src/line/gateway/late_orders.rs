//! Settles a race: a buyer gives up their turn on one gateway while their buy is in flight on another. The order then
//! stands, and the turn counts as used.

use std::sync::Arc;
use std::time::Duration;

use crate::domain::ids::ItemId;
use crate::inventory::Inventory;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const RECORDING_WAIT: Duration = Duration::from_millis(500);
const TIMEOUT: Duration = Duration::from_secs(1);

/// Answers for each buyer whether their turn was used after all. The audit catches any case that this misses.
pub(super) struct LateOrders {
    pub inventory: Inventory,
    pub item: ItemId,
}

impl Batch for LateOrders {
    type Request = Arc<str>;
    type Answer = bool;
    const NAME: &'static str = "turns given up";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, buyers: Vec<Arc<str>>) -> Result<Vec<bool>> {
        let count = async {
            // An error is ignored: while Redis is down nobody can buy.
            let _ = self.inventory.cache(self.item).wait_until_recorded(RECORDING_WAIT).await;
            self.inventory
                .store
                .count_turns_as_used(self.item, &buyers.iter().map(|buyer| &**buyer).collect::<Vec<_>>())
                .await
        };
        let used = with_timeout(TIMEOUT, "a store", count).await?;
        Ok(buyers.iter().map(|buyer| used.iter().any(|used| **used == **buyer)).collect())
    }
}
