//! Keeps a gateway's replica of one line up to date.

use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::replica::{LineReplica, catch_up};
use crate::domain::ids::ItemId;
use crate::store::Store;
use crate::support::fault::{Result, with_timeout};
use crate::support::single_flight::Work;

const TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct LineRefresher {
    store: Store,
    pub item: ItemId,
    pub replica: RwLock<LineReplica>,
}

impl LineRefresher {
    pub fn new(store: Store, item: ItemId) -> Self {
        Self { store, item, replica: RwLock::new(LineReplica::with_buyers()) }
    }

    async fn refresh(&self) -> Result<()> {
        let asked = Instant::now();
        let head = self.store.line_head_once_drawn(self.item).await?;
        catch_up(&self.replica, &self.store, head, asked).await
    }
}

impl Work for LineRefresher {
    const NAME: &'static str = "line reads";
    const MAX_WAITING: usize = 16_384;

    async fn run(&self) -> Result<()> {
        with_timeout(TIMEOUT, "Postgres", self.refresh()).await
    }
}
