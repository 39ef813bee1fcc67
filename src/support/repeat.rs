//! Runs a background job's pass in a loop, and provides backoff for retries.

use std::time::Duration;

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::fault::{Fault, Result, catch_panic, with_timeout};
use super::metrics::METRICS;

/// The default timeout for a pass. One that takes this long is stuck on a server that will not answer.
const MAX_PASS: Duration = Duration::from_secs(300);
/// The retry delay after a failed pass. It is the same for every job: a frequent job must not spin, and a rare one must
/// not wait its whole interval after a short outage.
const PAUSE_AFTER_FAULT: Duration = Duration::from_millis(500);

/// When the next pass should start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// After the job's interval.
    Done,
    /// At once, since it stopped at its batch limit.
    More,
    /// After this long, if that is sooner than the interval.
    AgainIn(Duration),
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
            match result {
                Ok(Pass::More) => tokio::task::yield_now().await,
                Ok(Pass::Done) => sleep_unless_woken(every, job.wake()).await,
                Ok(Pass::AgainIn(wait)) => sleep_unless_woken(wait.min(every), job.wake()).await,
                Err(_) => tokio::time::sleep(PAUSE_AFTER_FAULT).await,
            }
        }
    };
    stop.run_until_cancelled(passes).await;
}

async fn sleep_unless_woken(time: Duration, wake: Option<&Notify>) {
    match wake {
        Some(wake) => drop(tokio::time::timeout(time, wake.notified()).await),
        None => tokio::time::sleep(time).await,
    }
}

/// Waits up to `patience` for `work`, and then leaves it running in the background, so that one slow piece of a pass
/// does not delay the next pass. The caller must limit how many pieces run at once.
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

    /// Runs a job of a ten-second interval whose passes end as given, and returns the millisecond in which each began.
    async fn times_of_passes(ends: Vec<Result<Pass>>, wake_at: Option<Duration>) -> Vec<u128> {
        struct Scripted {
            ends: Vec<Result<Pass>>,
            began: parking_lot::Mutex<Vec<tokio::time::Instant>>,
            wake: Notify,
            stop: CancellationToken,
        }
        impl Job for Scripted {
            fn name(&self) -> &'static str {
                "scripted"
            }

            fn wake(&self) -> Option<&Notify> {
                Some(&self.wake)
            }

            async fn pass(&self) -> Result<Pass> {
                self.began.lock().push(tokio::time::Instant::now());
                self.ends.get(self.began.lock().len() - 1).cloned().unwrap_or_else(|| {
                    self.stop.cancel();
                    Ok(Pass::Done)
                })
            }
        }
        let job = std::sync::Arc::new(Scripted {
            ends,
            began: Default::default(),
            wake: Notify::new(),
            stop: Default::default(),
        });
        let wake = async {
            if let Some(time) = wake_at {
                tokio::time::sleep(time).await;
                job.wake.notify_one();
            }
        };
        tokio::join!(repeat(job.clone(), Duration::from_secs(10), job.stop.clone()), wake);
        let began = job.began.lock();
        began.iter().take(job.ends.len() + 1).map(|at| (*at - began[0]).as_millis()).collect()
    }

    #[tokio::test(start_paused = true)]
    async fn a_pass_says_when_the_next_one_begins() {
        let again_in = |seconds| Ok(Pass::AgainIn(Duration::from_secs(seconds)));
        let ends =
            vec![Ok(Pass::More), Ok(Pass::Done), again_in(2), again_in(60), Err(Fault::of("a store", "it is down"))];
        assert_eq!(times_of_passes(ends, None).await, [0, 0, 10_000, 12_000, 22_000, 22_500]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_wake_up_ends_a_wait_but_not_the_pause_after_a_fault() {
        let wake_at = Some(Duration::from_millis(100));
        assert_eq!(times_of_passes(vec![Ok(Pass::Done)], wake_at).await, [0, 100]);
        assert_eq!(times_of_passes(vec![Err(Fault::of("a store", "it is down"))], wake_at).await, [0, 500]);
    }

    #[tokio::test(start_paused = true)]
    async fn slow_work_is_left_to_finish_by_itself() {
        let (began, (done, is_done)) = (tokio::time::Instant::now(), tokio::sync::oneshot::channel());
        let slow = async {
            tokio::time::sleep(Duration::from_secs(60)).await;
            done.send(()).map_err(|()| Fault::of("the test", "it has ended"))
        };
        or_leave_running("slow", Duration::from_secs(1), slow).await.unwrap();
        assert_eq!(began.elapsed().as_secs(), 1);
        is_done.await.unwrap();
    }

    #[test]
    fn backoff_doubles_up_to_its_cap() {
        let seconds = Duration::from_secs;
        for (attempt, most) in [(1, 2), (2, 4), (4, 16), (6, 60), (i32::MAX, 60)] {
            assert!((seconds(most) / 2..=seconds(most)).contains(&backoff(attempt, seconds(2), seconds(60))));
        }
    }
}
