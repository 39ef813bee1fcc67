//! Whether a sale is paused, as far as this gateway knows.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use crate::domain::sale::Sale;

/// One flag shared by all of a sale's items, so that a pause reaches them at once.
#[derive(Clone, Default)]
pub(super) struct SalePause(Arc<AtomicI64>);

impl SalePause {
    pub fn update_from(&self, sale: &Sale) {
        self.0.store(if sale.paused { sale.revision } else { 0 }, Relaxed);
    }

    /// The sale's revision if it is paused, and otherwise `None`.
    pub fn revision(&self) -> Option<i64> {
        Some(self.0.load(Relaxed)).filter(|&revision| revision > 0)
    }
}
