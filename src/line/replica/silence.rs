//! How long Postgres has left the refreshes of a line's replica without an answer.

use std::time::Duration;

use tokio::time::Instant;

#[derive(Default)]
pub(in crate::line) struct Silence {
    since: Option<Instant>,
    /// Set between a refresh that failed and the next.
    failed_at: Option<Instant>,
}

impl Silence {
    /// A failed refresh stops counting as silence if no other has begun within this time, since Postgres may be back.
    const FORGOTTEN_AFTER: Duration = Duration::from_millis(100);

    pub fn length(&self) -> Duration {
        let is_current = self.failed_at.is_none_or(|at| at.elapsed() < Self::FORGOTTEN_AFTER);
        self.since.filter(|_| is_current).map(|since| since.elapsed()).unwrap_or_default()
    }

    pub fn begin_refresh(&mut self) {
        *self = Self { since: Instant::now().checked_sub(self.length()), failed_at: None };
    }

    /// Restarts the clock, because Postgres has answered one of a refresh's queries.
    pub fn restart(&mut self) {
        self.since = Some(Instant::now());
    }

    pub fn end_refresh(&mut self, has_failed: bool) {
        *self = if has_failed { Self { failed_at: Some(Instant::now()), ..*self } } else { Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn it_goes_on_over_failures_in_a_row_and_an_old_failure_is_forgotten() {
        let (mut silence, second) = (Silence::default(), Duration::from_secs(1));
        for failures in 1..=2 {
            silence.begin_refresh();
            tokio::time::advance(second).await;
            silence.end_refresh(true);
            assert_eq!(silence.length(), second * failures);
        }
        tokio::time::advance(Silence::FORGOTTEN_AFTER).await;
        assert!(silence.length().is_zero());

        silence.begin_refresh();
        tokio::time::advance(second).await;
        assert_eq!(silence.length(), second);
        silence.end_refresh(false);
        assert!(silence.length().is_zero());
    }
}
