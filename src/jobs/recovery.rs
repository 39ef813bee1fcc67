//! Records the holds that their gateway did not: it died, or Postgres was away.

use std::time::Duration;

use futures_util::future::join_all;

use crate::inventory::Inventory;
use crate::inventory::cache::ItemCache;
use crate::support::fault::{Result, STORE_TIMEOUT};
use crate::support::repeat::{Job, Pass};

pub const INTERVAL: Duration = Duration::from_secs(1);
/// A younger entry is most likely in its own gateway's hands.
const MIN_AGE: Duration = Duration::from_secs(1);
const ITEMS_AT_ONCE: usize = 500;

pub struct Recovery {
    pub inventory: Inventory,
}

impl Recovery {
    async fn recover(&self, cache: &ItemCache) -> Result<()> {
        // Otherwise every process would record the same entries, with live orders queueing behind them all.
        if !cache.take_recovery_lease().await? {
            return Ok(());
        }
        let rebuild_to = self.inventory.record_journal_older_than(cache, MIN_AGE).await;
        cache.release_recovery_lease().await?;
        match rebuild_to? {
            Some(epoch) => self.inventory.rebuild(cache, epoch).await,
            None => Ok(()),
        }
    }
}

impl Job for Recovery {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "journal_recovery"
    }

    async fn pass(&self) -> Result<Pass> {
        let mut outcome = Ok(Pass::Done);
        for items in self.inventory.cached_items().await?.chunks(ITEMS_AT_ONCE) {
            let caches: Vec<_> = items.iter().map(|&item| self.inventory.cache(item)).collect();
            for (cache, length) in caches.iter().zip(join_all(caches.iter().map(ItemCache::journal_len)).await) {
                let recovered = match length {
                    Ok(1..) => self.recover(cache).await,
                    other => other.map(drop),
                };
                outcome = recovered.and(outcome);
            }
        }
        outcome
    }
}
