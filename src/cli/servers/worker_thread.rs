//! A worker inside a gateway's process. It has a thread and connections of its own, so that it delays no buyer.

use anyhow::{Context, Result};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::work::Work;
use crate::jobs::gauges::FleetGauges;

pub struct WorkerThread {
    pub gauges: FleetGauges,
    thread: JoinHandle<Result<()>>,
}

impl WorkerThread {
    /// Returns once it is working. If it fails later, it cancels `stop`.
    pub async fn start_if_any(work: Option<Work>, stop: &CancellationToken) -> Result<Option<Self>> {
        let Some(work) = work else { return Ok(None) };
        let (stop, (report_start, started)) = (stop.clone(), oneshot::channel());
        let thread = on_own_thread(async move {
            let Some(jobs) = work.prepare(&stop).await? else { return Ok(()) };
            let _ = report_start.send(jobs.gauges());
            let _stop_all_on_failure = stop.drop_guard_ref();
            Ok(jobs.run(stop.clone()).await?)
        })?;
        match started.await {
            Ok(gauges) => Ok(Some(Self { gauges, thread })),
            Err(_) => thread.await?.map(|()| None),
        }
    }

    pub async fn ended(self) -> Result<()> {
        self.thread.await.context("the worker has failed")?
    }
}

/// Runs `work` in a runtime of its own.
pub fn on_own_thread(work: impl Future<Output = Result<()>> + Send + 'static) -> Result<JoinHandle<Result<()>>> {
    let runtime = crate::support::single_threaded_runtime().build()?;
    Ok(tokio::task::spawn_blocking(move || {
        let outcome = runtime.block_on(work);
        // A name lookup that hangs must not keep the process alive.
        runtime.shutdown_background();
        outcome
    }))
}
