//! Counts the purchases that took the fast path and the general one, so that a run which misses either shows it.

use crate::harness::*;

pub const PATHS: [(&str, &str); 4] =
    [("reserve", "fast"), ("reserve", "general"), ("record", "fast"), ("record", "general")];

/// For each of [`PATHS`], the most that one gateway process has reported. A restart begins its counts again.
#[derive(Default, Clone, Copy)]
pub struct PathCounts(pub [u64; 4]);

impl PathCounts {
    /// The gateways must be running.
    pub async fn read(&mut self, metrics: &[Api]) {
        for gateway in metrics {
            for (most, (step, path)) in self.0.iter_mut().zip(PATHS) {
                let count = gateway.metric(&format!(r#"purchases_total{{step="{step}",path="{path}"}}"#)).await;
                *most = (*most).max(count as u64);
            }
        }
    }
}
