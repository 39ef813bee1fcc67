//! Deletes the rate limiter's logs of crowds that came once. They were stored a batch at a time, with no expiry of their own.

use std::sync::Arc;
use std::time::Duration;

use super::limits::window::Window;
use super::sync::Reload;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::SingleFlight;

pub(super) struct WindowCleanup {
    pub window: Arc<Window>,
    pub rules: SingleFlight<Reload>,
}

impl WindowCleanup {
    /// A log that has left the window counts for nothing, so only Redis's memory waits for this.
    pub const INTERVAL: Duration = Duration::from_secs(5);
}

impl Job for WindowCleanup {
    fn name(&self) -> &'static str {
        "rate_limit_cleanup"
    }

    async fn pass(&self) -> Result<Pass> {
        let window = self.rules.current.load().policy.window();
        self.window.clean_up(window).await.map(|()| Pass::Done)
    }
}
