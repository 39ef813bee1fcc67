//! Deletes finished queue rows and ended sales' Redis keys, a little at a time.
//!
//! Correctness does not depend on either: a very late duplicate is still stopped by the order's status and the ledger's
//! primary key, and a very late retry makes the gateway rebuild the item.

use std::time::Duration;

use parking_lot::Mutex;

use crate::domain::Time;
use crate::inventory::Inventory;
use crate::inventory::active::LISTED_FOR;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

pub const INTERVAL: Duration = Duration::from_secs(60);
const ROWS_PER_PASS: usize = 1_000;
const ITEMS_PER_PASS: usize = 100;

pub struct Retention {
    inventory: Inventory,
    age: Duration,
    /// Sales that ended before this have been dealt with, unless an item of theirs has been active again.
    done_until: Mutex<Option<Time>>,
}

impl Retention {
    pub fn new(inventory: Inventory, age: Duration) -> Self {
        Self { inventory, age, done_until: Mutex::default() }
    }
}

impl Job for Retention {
    fn name(&self) -> &'static str {
        "retention"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.inventory.store;
        let rows = store.delete_finished(self.age, ROWS_PER_PASS).await?;
        let ended = (*self.done_until.lock(), chrono::Utc::now() - self.age);
        let active = self.inventory.active.within(LISTED_FOR).await?;
        let (items, mut evicted) = (store.cached_items_that_ended(ended, &active, ITEMS_PER_PASS).await?, 0);
        for &(item, epoch) in &items {
            // An item whose journal has entries is not evicted. It stays active, so a later pass tries it again.
            if self.inventory.cache(item).evict().await? {
                store.mark_evicted(item, epoch).await?;
                evicted += 1;
            }
        }
        if items.len() < ITEMS_PER_PASS {
            *self.done_until.lock() = Some(ended.1);
        }
        Ok(if evicted == ITEMS_PER_PASS { Pass::More } else { Pass::after(rows, ROWS_PER_PASS) })
    }
}
