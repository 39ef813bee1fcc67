//! Tells admins that this worker is running. Nothing else depends on it.

use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::store::Store;
use crate::store::queues::workers::{HEARTBEAT_INTERVAL, WorkerSetup};
use crate::support::fault::{Result, with_store_timeout};
use crate::support::random_hex;
use crate::support::repeat::{Job, Pass, repeat};

const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);

struct Heartbeat {
    store: Store,
    id: String,
    setup: WorkerSetup,
}

pub async fn run(store: Store, setup: WorkerSetup, stop: CancellationToken) {
    let id = random_hex::<8>();
    repeat(Heartbeat { store: store.clone(), id: id.clone(), setup }, HEARTBEAT_INTERVAL, stop).await;
    // If this fails, the worker counts as dead once its heartbeat is old.
    let _ = tokio::time::timeout(FAREWELL_TIMEOUT, store.forget_worker(&id)).await;
}

impl Job for Heartbeat {
    fn name(&self) -> &'static str {
        "heartbeat"
    }

    async fn pass(&self) -> Result<Pass> {
        with_store_timeout(self.store.note_worker(&self.id, &self.setup)).await.map(|()| Pass::Done)
    }
}
