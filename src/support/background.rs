//! Heavy work that must not slow requests down.

use super::fault::{Fault, Result};

const NICENESS: i32 = 10;

/// Runs `work` on a thread of its own, which gets the processor time that requests leave. Callers bound how many run.
pub async fn in_background<T: Send + 'static>(
    name: &'static str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let (reply, result) = tokio::sync::oneshot::channel();
    let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
        // Only on Linux is this the thread's priority and not the whole process's.
        if cfg!(target_os = "linux") {
            let _ = rustix::process::nice(NICENESS);
        }
        let _ = reply.send(work());
    });
    thread.map_err(|error| Fault::of(name, error))?;
    result.await.map_err(|error| Fault::of(name, error))
}
