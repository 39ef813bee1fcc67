//! Runs a job's single pass again and again, and spaces out retries.

use std::time::Duration;

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::fault::{Fault, Result, catch_panic, with_timeout};
use super::metrics::METRICS;

/// A pass that takes this long is stuck on a server that will not answer.
const MAX_PASS: Duration = Duration::from_secs(300);
/// The same for every job: a frequent one must not spin, and a rare one must not sit out a short outage.
const PAUSE_AFTER_FAULT: Duration = Duration::from_millis(500);

/// Whether a pass stopped at its batch limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    Done,
    More,
}

impl Pass {
    pub fn after(handled: usize, limit: usize) -> Self {
        if handled >= limit { Self::More } else { Self::Done }
    }
}

pub trait Job: Send + Sync + 'static {
    const MAX_PASS: Duration = MAX_PASS;

    fn name(&self) -> &'static str;

    /// Does one bounded piece of work. It may be dropped at any await, as it would be by a crash.
    fn pass(&self) -> impl Future<Output = Result<Pass>> + Send;

    /// A signal that starts the next pass early.
    fn wake(&self) -> Option<&Notify> {
        None
    }
}

impl<J: Job> Job for std::sync::Arc<J> {
    const MAX_PASS: Duration = J::MAX_PASS;

    fn name(&self) -> &'static str {
        (**self).name()
    }

    fn pass(&self) -> impl Future<Output = Result<Pass>> + Send {
        (**self).pass()
    }

    fn wake(&self) -> Option<&Notify> {
        (**self).wake()
    }
}

/// Runs `job` until `stop`. An outage is logged when it begins and when it ends, not on every pass.
pub async fn repeat<J: Job>(job: J, every: Duration, stop: CancellationToken) {
    let passes = async {
        let mut failing = false;
        METRICS.job_succeeded(job.name());
        loop {
            let result = with_timeout(J::MAX_PASS, job.name(), catch_panic(job.name(), job.pass())).await;
            match (&result, std::mem::replace(&mut failing, result.is_err())) {
                (Err(fault), false) => tracing::warn!(job = job.name(), %fault, "job is failing"),
                (Ok(_), true) => tracing::info!(job = job.name(), "job works again"),
                _ => {}
            }
            if !failing {
                METRICS.job_succeeded(job.name());
            }
            match (result, job.wake()) {
                (Ok(Pass::More), _) => tokio::task::yield_now().await,
                (Ok(Pass::Done), Some(wake)) => drop(tokio::time::timeout(every, wake.notified()).await),
                (Ok(Pass::Done), None) => tokio::time::sleep(every).await,
                (Err(_), _) => tokio::time::sleep(PAUSE_AFTER_FAULT).await,
            }
        }
    };
    stop.run_until_cancelled(passes).await;
}

/// Waits for `work` only as long as `patience`, and then lets it go on by itself. So one slow piece of a pass does not
/// hold up the next pass. The caller must limit how many pieces run at once.
pub async fn or_leave_running(
    job: &'static str,
    patience: Duration,
    work: impl Future<Output = Result<()>> + Send + 'static,
) -> Result<()> {
    let (reply, outcome) = tokio::sync::oneshot::channel();
    tokio::spawn(async move {
        if let Err(Err(fault)) = reply.send(work.await) {
            tracing::warn!(job, %fault, "slow work has failed");
        }
    });
    let outcome = tokio::time::timeout(patience, outcome).await;
    outcome.map_or(Ok(()), |sent| sent.unwrap_or_else(|_| Err(Fault::of(job, "it has panicked"))))
}

/// The pause before retry number `attempt`, counted from 1: `base` doubled each time up to `cap`, then cut by up to
/// half at random, so that what failed together does not retry together.
pub fn backoff(attempt: i32, base: Duration, cap: Duration) -> Duration {
    let doublings = attempt.saturating_sub(1).clamp(0, 30);
    base.saturating_mul(1 << doublings).min(cap).mul_f64(rand::random_range(0.5..=1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_job_goes_on_after_a_panic() {
        struct Buggy(std::sync::Once, CancellationToken);
        impl Job for Buggy {
            fn name(&self) -> &'static str {
                "buggy"
            }

            async fn pass(&self) -> Result<Pass> {
                self.0.call_once_force(|state| assert!(state.is_poisoned(), "a bug, in the first pass only"));
                self.1.cancel();
                Ok(Pass::Done)
            }
        }
        let second_pass = CancellationToken::new();
        repeat(Buggy(std::sync::Once::new(), second_pass.clone()), Duration::ZERO, second_pass.clone()).await;
        assert!(second_pass.is_cancelled());
    }

    #[test]
    fn backoff_doubles_up_to_its_cap() {
        let seconds = Duration::from_secs;
        for (attempt, most) in [(1, 2), (2, 4), (4, 16), (6, 60), (i32::MAX, 60)] {
            assert!((seconds(most) / 2..=seconds(most)).contains(&backoff(attempt, seconds(2), seconds(60))));
        }
    }
}
