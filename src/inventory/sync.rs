//! Bringing Redis up to what Postgres has committed: edits, added stock and released units.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::cache::Cached;
use super::rebuild::{MAX_REBUILDS_PER_CHANGE, keeps_going_stale};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::item::ItemTerms;
use crate::support::fault::Result;

/// Each may hold a Postgres connection.
const ITEMS_SYNCED_AT_ONCE: usize = 4;
const MAX_RELEASE_BATCH: usize = 500;

impl Inventory {
    /// Brings Redis up to these items' terms and stock, loading those that it lacks.
    pub async fn sync(&self, items: &[ItemId]) -> Result<()> {
        let terms = self.store.terms(items).await?;
        stream::iter(terms).map(Ok).try_for_each_concurrent(ITEMS_SYNCED_AT_ONCE, |terms| self.sync_one(terms)).await
    }

    async fn sync_one(&self, terms: ItemTerms) -> Result<()> {
        let cache = self.cache(terms.item);
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            // A rebuild that was under way may have taken its snapshot before our change, so we sync after it too.
            if let Cached::Trusted(sold_out_lease_left) = cache.sync(&terms).await? {
                if !sold_out_lease_left.is_zero() {
                    tokio::time::sleep(sold_out_lease_left).await;
                }
                return Ok(());
            }
            self.rebuild(&cache, terms.epoch).await?;
        }
        Err(keeps_going_stale())
    }

    /// Puts the units of orders that ended in `epoch` back on sale.
    pub async fn release(&self, item: ItemId, epoch: i64, orders: &[OrderId]) -> Result<()> {
        let cache = self.cache(item);
        for ids in orders.chunks(MAX_RELEASE_BATCH) {
            let orders = self.store.orders(ids).await?;
            if cache.release(epoch, &orders).await? == Cached::Stale {
                self.rebuild(&cache, epoch).await?;
                cache.release(epoch, &orders).await?.trusted().ok_or_else(keeps_going_stale)?;
            }
        }
        Ok(())
    }
}
