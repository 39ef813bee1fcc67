//! A cache of a sale's remaining stock, for its public page. However many people load the page, the stock is read at
//! most twice a second, and then only for the items that have been active.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::domain::ids::ItemId;
use crate::domain::sale::free_units::FreeUnits;
use crate::domain::sale::item::Item;
use crate::inventory::Inventory;
use crate::inventory::cache::counters_of;
use crate::support::fault::{Result, with_timeout};
use crate::support::single_flight::{SingleFlight, Work};

const FRESH_FOR: Duration = Duration::from_millis(500);
/// All items are read this often, in case Redis has lost the mark that one is active.
const READ_ALL_AFTER: Duration = Duration::from_secs(30);
/// How long a request waits for a new reading before it gets the cached figures.
const MAX_WAIT: Duration = Duration::from_secs(1);
const POSTGRES_TIMEOUT: Duration = Duration::from_millis(250);

pub struct Remaining {
    reader: SingleFlight<StockReader>,
}

struct StockReader {
    inventory: Inventory,
    items: Vec<ItemId>,
    listed_at: Instant,
    last: Mutex<Reading>,
}

struct Reading {
    /// Stays the same allocation until a figure changes, so that a change shows in the pointer.
    free: Arc<[FreeUnits]>,
    fresh_until: Instant,
    /// When the last reading began, and when the last reading of all items began. `None` if a store did not answer.
    taken_at: Option<(Instant, Instant)>,
}

impl Remaining {
    pub(in crate::checkout) fn new(inventory: &Inventory, items: &[Item]) -> Self {
        let (now, free) = (Instant::now(), items.iter().map(Item::free_units).collect());
        let reader = StockReader {
            inventory: inventory.clone(),
            items: items.iter().map(|item| item.id).collect(),
            listed_at: now,
            last: Mutex::new(Reading { free, fresh_until: now, taken_at: None }),
        };
        Self { reader: SingleFlight::new(reader) }
    }

    /// The free units of each item. If neither store answers, the last figures stand.
    pub async fn get(&self) -> Arc<[FreeUnits]> {
        if self.reader.due().is_some() {
            let _ = tokio::time::timeout(MAX_WAIT, self.reader.request()).await;
        }
        self.reader.last.lock().free.clone()
    }

    /// Makes the next [`Self::get`] look for changes, so that an admin sees their own edit at once.
    pub fn invalidate(&self) {
        self.reader.last.lock().fresh_until = Instant::now();
    }
}

impl StockReader {
    /// The positions of the items that must be read now, if any.
    fn due(&self) -> Option<Vec<usize>> {
        let (now, last) = (Instant::now(), &mut *self.last.lock());
        if now < last.fresh_until {
            return None;
        }
        let recent = last.taken_at.filter(|(_, of_all)| now - *of_all < READ_ALL_AFTER);
        match recent.and_then(|(latest, _)| self.inventory.active.among(&self.items, latest)) {
            Some(active) if active.is_empty() => {
                last.fresh_until = now + FRESH_FOR;
                None
            }
            Some(active) => Some(active),
            None => Some((0..self.items.len()).collect()),
        }
    }

    /// Reads free units from Redis, or from Postgres for an item that is stale or unreadable in Redis. Also says
    /// whether every store answered.
    async fn read(&self, items: &[ItemId]) -> (Vec<Option<FreeUnits>>, bool) {
        let Inventory { store, redis, public_reads, .. } = &self.inventory;
        // A listing that was just built has its figures from Postgres, so there is no need to query it again.
        let has_fresh_rows = self.listed_at.elapsed() < FRESH_FOR && self.last.lock().taken_at.is_none();
        let in_redis = public_reads.ask_redis(counters_of(redis, items)).await;
        let mut all_answered = in_redis.iter().all(Result::is_ok);
        let mut free: Vec<_> = in_redis.into_iter().map(|counters| Some(counters.ok()?.trusted()?.free)).collect();

        let missing: Vec<_> =
            items.iter().zip(&free).filter(|(_, free)| free.is_none()).map(|(&item, _)| item).collect();
        if !missing.is_empty() && !has_fresh_rows {
            let read =
                public_reads.ask_postgres(with_timeout(POSTGRES_TIMEOUT, "Postgres", store.free_units(&missing)));
            let in_postgres = read.await.inspect_err(|_| all_answered = false).unwrap_or_default();
            for (item, units) in in_postgres {
                if let Ok(position) = items.binary_search(&item) {
                    free[position] = Some(units);
                }
            }
        }
        (free, all_answered)
    }
}

impl Work for StockReader {
    const NAME: &'static str = "stock reads";
    const MAX_WAITING: usize = 16_384;

    async fn run(&self) -> Result<()> {
        let began = Instant::now();
        let Some(positions) = self.due() else { return Ok(()) };
        let (read, all_answered) = self.read(&positions.iter().map(|&at| self.items[at]).collect::<Vec<_>>()).await;

        let last = &mut *self.last.lock();
        let of_all =
            if positions.len() == self.items.len() { Some(began) } else { last.taken_at.map(|(_, of_all)| of_all) };
        (last.fresh_until, last.taken_at) =
            (began + FRESH_FOR, of_all.filter(|_| all_answered).map(|of_all| (began, of_all)));
        for (position, free) in positions.into_iter().zip(read) {
            if let Some(free) = free.filter(|free| *free != last.free[position]) {
                Arc::make_mut(&mut last.free)[position] = free;
            }
        }
        Ok(())
    }
}
