//! Both stores together. The other files of this folder add what keeps them in step.

use std::sync::Arc;

use parking_lot::Mutex;

use super::cache::ItemCache;
use crate::domain::ids::ItemId;
use crate::redis::Redis;
use crate::store::Store;
use crate::support::fault::Result;

#[derive(Clone)]
pub struct Inventory {
    pub store: Store,
    pub redis: Redis,
    known_items: Arc<Mutex<Vec<ItemId>>>,
}

impl Inventory {
    pub fn new(store: Store, redis: Redis) -> Self {
        Self { store, redis, known_items: Arc::default() }
    }

    /// Every item that may have keys in Redis.
    pub async fn cached_items(&self) -> Result<Vec<ItemId>> {
        let items = self.store.cached_item_ids().await?;
        self.known_items.lock().clone_from(&items);
        Ok(items)
    }

    /// The items that [`Self::cached_items`] last found.
    pub fn known_items(&self) -> Vec<ItemId> {
        self.known_items.lock().clone()
    }

    pub fn cache(&self, item: ItemId) -> ItemCache {
        ItemCache::new(&self.redis, item)
    }
}
