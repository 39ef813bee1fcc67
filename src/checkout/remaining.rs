//! A sale's remaining stock for display: read at most twice a second, however many people are watching.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;

use super::Inventory;
use super::catalog::CatalogSale;
use crate::domain::ids::ItemId;
use crate::domain::sale::Item;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Result, with_timeout};

const FRESH_FOR: Duration = Duration::from_millis(500);
const POSTGRES_TIMEOUT: Duration = Duration::from_millis(250);

pub(super) struct Remaining(Batcher<Count>);

struct Count {
    inventory: Inventory,
    sale: String,
    items: Vec<ItemId>,
    last: Mutex<(Option<Instant>, Arc<[i64]>)>,
}

impl Remaining {
    pub fn new(inventory: &Inventory, sale: &str, items: &[Item]) -> Self {
        Self(Batcher::new(Count {
            inventory: inventory.clone(),
            sale: sale.to_owned(),
            items: items.iter().map(|item| item.id).collect(),
            last: Mutex::new((None, items.iter().map(|item| item.stock - item.taken).collect())),
        }))
    }
}

impl CatalogSale {
    /// The free units of each item. If neither store answers, the last figures stand.
    pub async fn remaining(&self) -> Arc<[i64]> {
        let count = &self.remaining.0;
        if !count.is_fresh() {
            let _ = count.submit(()).await;
        }
        count.last.lock().1.clone()
    }

    /// Makes the next [`Self::remaining`] read the stores, so that an admin sees their own change.
    pub fn forget_remaining(&self) {
        self.remaining.0.last.lock().0 = None;
    }
}

impl Count {
    fn is_fresh(&self) -> bool {
        self.last.lock().0.is_some_and(|read_at| read_at.elapsed() < FRESH_FOR)
    }
}

impl Batch for Count {
    type Request = ();
    type Answer = ();
    const NAME: &'static str = "stock reads";
    const MAX_BATCH: usize = 16_384;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, waiting: Vec<()>) -> Result<Vec<()>> {
        if self.is_fresh() {
            return Ok(waiting);
        }
        let read_at = Instant::now();
        let free = async |item| Some(self.inventory.cache(item).inspect(0).await.ok()?.ok()?.free);
        let in_redis = join_all(self.items.iter().copied().map(free)).await;
        let mut in_postgres = Vec::new();
        if in_redis.contains(&None) {
            in_postgres = with_timeout(POSTGRES_TIMEOUT, "Postgres", self.inventory.store.items_of(&self.sale))
                .await
                .unwrap_or_default();
        }
        let mut last = self.last.lock();
        // Items are only ever added, so a position names the same item in all three lists.
        let best = |(index, free): (usize, Option<i64>)| {
            free.or_else(|| in_postgres.get(index).map(|item| item.stock - item.taken)).unwrap_or(last.1[index])
        };
        let counts = in_redis.into_iter().enumerate().map(best).collect();
        *last = (Some(read_at), counts);
        Ok(waiting)
    }
}
