//! Keeps a gateway's replica of one line up to date.

use std::time::Duration;

use parking_lot::RwLock;
use tokio::time::Instant;

use crate::domain::ids::ItemId;
use crate::line::replica::{LineReplica, catch_up};
use crate::store::Store;
use crate::store::line::LineSnapshot;
use crate::support::fault::{Result, STORE_TIMEOUT, with_store_timeout, with_timeout};
use crate::support::single_flight::Work;

/// Timeout for a refresh that has to load a long line or make its draw.
const LOAD_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct LineRefresher {
    store: Store,
    pub item: ItemId,
    pub replica: RwLock<LineReplica>,
}

impl LineRefresher {
    pub fn new(store: Store, item: ItemId) -> Self {
        Self { store, item, replica: RwLock::new(LineReplica::with_buyers()) }
    }

    /// Whether catching up to `snapshot` will be quick: the replica was read recently, and need not compute the draw.
    fn is_close_to(&self, snapshot: &LineSnapshot) -> bool {
        let replica = self.replica.read();
        replica.age() < STORE_TIMEOUT && (replica.drawn.is_some() || snapshot.shuffled().is_none())
    }

    /// While a refresh hangs on a dead connection, nobody hears of their turn. So the long timeout is used only when
    /// there is much to load.
    async fn refresh(&self) -> Result<()> {
        let asked = Instant::now();
        let snapshot = with_store_timeout(self.store.line_snapshot_after_draw(self.item)).await?;
        self.replica.write().silence.restart();
        let limit = if self.is_close_to(&snapshot) { STORE_TIMEOUT } else { LOAD_TIMEOUT };
        with_timeout(limit, "Postgres", catch_up(&self.replica, &self.store, snapshot, asked)).await
    }
}

impl Work for LineRefresher {
    const NAME: &'static str = "line reads";
    const MAX_WAITING: usize = 16_384;

    async fn run(&self) -> Result<()> {
        self.replica.write().silence.begin_refresh();
        let refreshed = self.refresh().await;
        self.replica.write().silence.end_refresh(refreshed.is_err());
        refreshed
    }
}
