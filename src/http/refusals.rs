//! Counts the guard's refusals for each sale, for its summary. A crash loses the last second's counts.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;

use crate::store::Store;
use crate::support::fault::{Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

pub const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

/// By sale and code.
type Counts = BTreeMap<(String, &'static str), i64>;

pub struct Refusals {
    store: Store,
    unflushed: Mutex<Counts>,
    /// Held during a flush, so that a reader who flushes first also waits for a flush that is under way.
    flushing: tokio::sync::Mutex<()>,
}

impl Refusals {
    pub fn new(store: Store) -> Self {
        Self { store, unflushed: Mutex::default(), flushing: ().into() }
    }

    /// The sale must be one that exists, which is what bounds the memory.
    pub fn note(&self, sale: String, code: &'static str) {
        *self.unflushed.lock().entry((sale, code)).or_default() += 1;
    }
}

impl Job for Refusals {
    fn name(&self) -> &'static str {
        "guard_refusals"
    }

    async fn pass(&self) -> Result<Pass> {
        let _flushing = self.flushing.lock().await;
        let counts = std::mem::take(&mut *self.unflushed.lock());
        if !counts.is_empty() {
            with_store_timeout(self.store.add_guard_refusals(&counts)).await.inspect_err(|_| {
                let mut unflushed = self.unflushed.lock();
                counts.iter().for_each(|(key, count)| *unflushed.entry(key.clone()).or_default() += count);
            })?;
        }
        Ok(Pass::Done)
    }
}
