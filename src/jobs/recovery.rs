//! Records the holds that their gateway did not: it died, or Postgres was away.

use std::time::Duration;

use futures_util::future::join_all;

use crate::checkout::Inventory;
use crate::inventory::ItemCache;
use crate::support::fault::{Result, STORE_TIMEOUT};
use crate::support::repeat::{Job, Pass};

pub const INTERVAL: Duration = Duration::from_secs(1);
/// A younger entry is most likely in its own gateway's hands.
const MIN_AGE: Duration = Duration::from_secs(1);
const ITEMS_AT_ONCE: usize = 500;

pub struct Recovery(pub Inventory);

impl Recovery {
    async fn recover(&self, cache: &ItemCache) -> Result<()> {
        // Otherwise every process would record the same entries, with live orders queueing behind them all.
        if !cache.recovery_turn(true).await? {
            return Ok(());
        }
        let drained = self.0.drain_journal(cache, Some(MIN_AGE)).await;
        cache.recovery_turn(false).await?;
        match drained? {
            Some(epoch) => self.0.rebuild(cache, epoch).await,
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
        for items in self.0.cached_items().await?.chunks(ITEMS_AT_ONCE) {
            let caches: Vec<_> = items.iter().map(|terms| self.0.cache(terms.item)).collect();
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
