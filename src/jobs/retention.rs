//! Deletes finished queue rows and ended sales' Redis keys, a little at a time.
//!
//! Nothing depends on them: a very late duplicate still meets the order's status and the ledger's primary key, and
//! a very late retry makes the gateway rebuild the item.

use std::time::Duration;

use crate::inventory::Inventory;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

pub const INTERVAL: Duration = Duration::from_secs(60);
const ROWS_PER_PASS: usize = 1_000;
const ITEMS_PER_PASS: usize = 100;

pub struct Retention {
    pub inventory: Inventory,
    pub age: Duration,
}

impl Job for Retention {
    fn name(&self) -> &'static str {
        "retention"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.inventory.store;
        let rows = store.delete_finished(self.age, ROWS_PER_PASS).await?;
        let mut evicted = 0;
        for (item, epoch) in store.ended_items(self.age, ITEMS_PER_PASS).await? {
            if self.inventory.cache(item).evict().await? {
                store.mark_evicted(item, epoch).await?;
                evicted += 1;
            }
        }
        Ok(if evicted == ITEMS_PER_PASS { Pass::More } else { Pass::after(rows, ROWS_PER_PASS) })
    }
}
