//! Deletes the rate limiter's logs of clients that came only once. To save time in a crowd, those are stored in batches
//! and without an expiry.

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
    /// A log older than the window no longer affects any limit, so a late clean-up only costs Redis memory.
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
