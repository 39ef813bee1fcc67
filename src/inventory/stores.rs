//! Postgres and Redis together. The other files of this folder add the methods that keep them in sync.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::active::ActiveItems;
use super::cache::ItemCache;
use super::public_reads::PublicReads;
use crate::domain::ids::ItemId;
use crate::redis::Redis;
use crate::store::Store;
use crate::support::single_flight::SingleFlight;

#[derive(Clone)]
pub struct Inventory {
    pub store: Store,
    pub redis: Redis,
    pub active: ActiveItems,
    pub public_reads: Arc<PublicReads>,
    /// Limits concurrent rebuilds to a quarter of the connection pool, however many items have gone stale together.
    pub(super) snapshots: Arc<Semaphore>,
    pub(super) watermark: SingleFlight<RaiseWatermark>,
}

/// `restore.rs` has its work.
pub(super) struct RaiseWatermark {
    pub store: Store,
    pub redis: Redis,
}

impl Inventory {
    pub fn new(store: Store, redis: Redis) -> Self {
        Self {
            active: ActiveItems::new(redis.clone()),
            public_reads: PublicReads::new(store.pool_size()).into(),
            snapshots: Semaphore::new(store.pool_size().div_ceil(4).max(2) as usize).into(),
            watermark: SingleFlight::new(RaiseWatermark { store: store.clone(), redis: redis.clone() }),
            store,
            redis,
        }
    }

    pub fn cache(&self, item: ItemId) -> ItemCache {
        ItemCache::new(&self.redis, item)
    }
}
