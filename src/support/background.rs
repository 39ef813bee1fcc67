//! Heavy work that must not slow requests down.

use super::fault::{Fault, Result};

const NICENESS: i32 = 10;

/// Runs `work` on a low-priority thread of its own, so that requests get the CPU first. Callers
/// must limit how many run.
pub async fn in_background<T: Send + 'static>(
    name: &'static str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let (reply, result) = tokio::sync::oneshot::channel();
    let thread = std::thread::Builder::new().name(name.into()).spawn(move || {
        // Only on Linux does `nice` apply to one thread. Elsewhere it would slow the whole process.
        if cfg!(target_os = "linux") {
            let _ = rustix::process::nice(NICENESS);
        }
        let _ = reply.send(work());
    });
    thread.map_err(|error| Fault::of(name, error))?;
    result.await.map_err(|error| Fault::of(name, error))
}
