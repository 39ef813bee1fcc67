//! Bringing Redis up to what Postgres has committed: new items, edits, added stock and released units.
//!
//! A change does not trigger the rebuild of a stale item. The item sells nothing until it is next needed and rebuilt,
//! and that rebuild reads the change from Postgres.

use std::time::Duration;

use futures_util::{StreamExt, stream};

use super::cache::Cached;
use super::rebuild::{MAX_REBUILDS_PER_CHANGE, keeps_going_stale};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::sale::item::ItemTerms;
use crate::support::fault::{Result, with_store_timeout};

const ITEMS_AT_ONCE: usize = 32;
/// Lower than `ITEMS_AT_ONCE`, so that a rebuild for a buyer does not queue behind many loads.
const LOADS_AT_ONCE: usize = 4;
const MAX_RELEASE_BATCH: usize = 500;

impl Inventory {
    /// Brings Redis up to these items' terms and stock. One that fails does not stop the others.
    pub async fn sync(&self, items: &[ItemId]) -> Result<()> {
        self.sync_each(&with_store_timeout(self.store.terms(items)).await?).await.into_iter().collect()
    }

    /// Like [`Self::sync`], and also loads new items into Redis, so that they can be bought while Postgres is down.
    pub async fn load(&self, items: &[ItemId]) -> Result<()> {
        self.load_each(items).await?.into_iter().try_for_each(|(_, loaded)| loaded)
    }

    /// Like [`Self::load`], with each item's outcome.
    pub async fn load_each(&self, items: &[ItemId]) -> Result<Vec<(ItemId, Result<()>)>> {
        let terms = with_store_timeout(self.store.terms(items)).await?;
        let load = async |(terms, synced): (&ItemTerms, Result<()>)| match synced {
            Ok(()) if terms.epoch == 0 => (terms.item, self.rebuild_if_stale(&self.cache(terms.item)).await),
            synced => (terms.item, synced),
        };
        let loads: Vec<_> = terms.iter().zip(self.sync_each(&terms).await).map(load).collect();
        Ok(stream::iter(loads).buffered(LOADS_AT_ONCE).collect().await)
    }

    async fn sync_each(&self, terms: &[ItemTerms]) -> Vec<Result<()>> {
        let syncs: Vec<_> = terms.iter().map(|terms| self.sync_one(terms)).collect();
        let synced: Vec<_> = stream::iter(syncs).buffered(ITEMS_AT_ONCE).collect().await;
        if let Some(&lease_left) = synced.iter().flatten().max().filter(|left| !left.is_zero()) {
            tokio::time::sleep(lease_left).await;
        }
        synced.into_iter().map(|synced| synced.map(drop)).collect()
    }

    /// Returns for how long a gateway may still answer as if nothing had changed.
    async fn sync_one(&self, terms: &ItemTerms) -> Result<Duration> {
        let cache = self.cache(terms.item);
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            // A rebuild that was under way may have taken its snapshot before our change, so we sync after it too.
            if let Cached::Trusted(lease_left) = cache.sync(terms).await? {
                self.active.note(terms.item);
                return Ok(lease_left);
            }
            self.rebuild(&cache, terms.epoch).await?;
        }
        Err(keeps_going_stale())
    }

    /// Puts the units of orders that ended in `epoch` back on sale.
    pub async fn release(&self, item: ItemId, epoch: i64, orders: &[OrderId]) -> Result<()> {
        self.require_no_restore().await?;
        let cache = self.cache(item);
        for ids in orders.chunks(MAX_RELEASE_BATCH) {
            let orders = self.store.orders(ids).await?;
            if cache.release(epoch, &orders).await? == Cached::Stale {
                self.rebuild(&cache, epoch).await?;
                cache.release(epoch, &orders).await?.trusted().ok_or_else(keeps_going_stale)?;
            }
            self.active.note(item);
        }
        Ok(())
    }
}
