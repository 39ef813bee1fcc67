//! Loads scripts, item terms and query plans just before a sale starts, so that its first buyers do not wait for them.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::catalog::Catalog;
use crate::domain::Time;
use crate::support::fault::{Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

/// How long before its start a sale is warmed up. A sale that is published late is still warmed up until this
/// long after its start.
const LEAD: Duration = Duration::from_secs(3);
/// The most items to warm up. A crowd that is spread over more makes no burst on any one of them.
const MAX_ITEMS: usize = 16;

pub struct WarmUp {
    catalog: Arc<Catalog>,
    /// The sales that have been warmed up, each with its start time, so that a rescheduled one is warmed up again.
    done: Mutex<Vec<(String, Time)>>,
}

impl WarmUp {
    pub const INTERVAL: Duration = Duration::from_millis(500);

    pub fn new(catalog: Arc<Catalog>) -> Self {
        Self { catalog, done: Mutex::default() }
    }
}

impl Job for WarmUp {
    fn name(&self) -> &'static str {
        "warm_up"
    }

    async fn pass(&self) -> Result<Pass> {
        let now = chrono::Utc::now();
        let mut starting = self.catalog.starting_within(now - LEAD..now + LEAD);
        let starts = starting.iter().map(|listing| (listing.sale.id.clone(), listing.sale.starts_at)).collect();
        starting.retain(|listing| !self.done.lock().contains(&(listing.sale.id.clone(), listing.sale.starts_at)));
        if !starting.is_empty() {
            for listed in starting.iter().flat_map(|listing| &listing.items).take(MAX_ITEMS) {
                listed.checkout.warm_up().await?;
            }
            with_store_timeout(self.catalog.inventory.store.warm_up_recording()).await?;
        }
        *self.done.lock() = starts;
        Ok(Pass::Done)
    }
}
