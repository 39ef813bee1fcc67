//! Whether a sale is paused, as far as this gateway knows.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use crate::domain::sale::Sale;

/// All of a sale's items share it, so a pause reaches them at once.
#[derive(Clone, Default)]
pub(super) struct SalePause(Arc<AtomicI64>);

impl SalePause {
    pub fn follow(&self, sale: &Sale) {
        self.0.store(if sale.paused { sale.revision } else { 0 }, Relaxed);
    }

    /// The revision in which the sale is paused.
    pub fn revision(&self) -> Option<i64> {
        Some(self.0.load(Relaxed)).filter(|&revision| revision > 0)
    }
}
