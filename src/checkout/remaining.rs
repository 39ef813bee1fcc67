//! A sale's remaining stock for display: read at most twice a second, however many people are watching.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;

use crate::domain::free_units::FreeUnits;
use crate::domain::ids::ItemId;
use crate::domain::item::Item;
use crate::inventory::Inventory;
use crate::support::fault::{Result, with_timeout};
use crate::support::single_flight::{SingleFlight, Work};

const FRESH_FOR: Duration = Duration::from_millis(500);
const POSTGRES_TIMEOUT: Duration = Duration::from_millis(250);

pub struct Remaining {
    reader: SingleFlight<StockReader>,
}

struct StockReader {
    inventory: Inventory,
    sale: String,
    items: Vec<ItemId>,
    last: Mutex<Reading>,
}

struct Reading {
    /// `None` if the figures are not to be relied on.
    taken_at: Option<Instant>,
    free: Arc<[FreeUnits]>,
}

impl Remaining {
    pub(super) fn new(inventory: &Inventory, sale: &str, items: &[Item]) -> Self {
        let reader = StockReader {
            inventory: inventory.clone(),
            sale: sale.to_owned(),
            items: items.iter().map(|item| item.id).collect(),
            last: Mutex::new(Reading { taken_at: None, free: items.iter().map(Item::free_units).collect() }),
        };
        Self { reader: SingleFlight::new(reader) }
    }

    /// The free units of each item. If neither store answers, the last figures stand.
    pub async fn get(&self) -> Arc<[FreeUnits]> {
        if !self.reader.is_fresh() {
            let _ = self.reader.request().await;
        }
        self.reader.last.lock().free.clone()
    }

    /// Makes the next [`Self::get`] read the stores, so that an admin sees their own change.
    pub fn invalidate(&self) {
        self.reader.last.lock().taken_at = None;
    }
}

impl StockReader {
    fn is_fresh(&self) -> bool {
        self.last.lock().taken_at.is_some_and(|taken_at| taken_at.elapsed() < FRESH_FOR)
    }
}

impl Work for StockReader {
    const NAME: &'static str = "stock reads";
    const MAX_WAITING: usize = 16_384;

    async fn run(&self) -> Result<()> {
        if self.is_fresh() {
            return Ok(());
        }
        let started = Instant::now();
        let free = async |item| Some(self.inventory.cache(item).counters().await.ok()?.trusted()?.free);
        let in_redis = join_all(self.items.iter().copied().map(free)).await;
        let mut in_postgres = Vec::new();
        if in_redis.contains(&None) {
            let rows = self.inventory.store.items_of(&self.sale);
            in_postgres = with_timeout(POSTGRES_TIMEOUT, "Postgres", rows).await.unwrap_or_default();
        }
        let mut last = self.last.lock();
        // Items are only ever added, so a position names the same item in all three lists.
        let best = |(index, free): (usize, Option<FreeUnits>)| {
            free.or_else(|| in_postgres.get(index).map(Item::free_units)).unwrap_or_else(|| last.free[index].clone())
        };
        *last = Reading { taken_at: Some(started), free: in_redis.into_iter().enumerate().map(best).collect() };
        Ok(())
    }
}
