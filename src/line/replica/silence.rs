//! How long Postgres has left the refreshes of a line's replica without an answer.

use std::time::{Duration, Instant};

#[derive(Default)]
pub(in crate::line) struct Silence {
    since: Option<Instant>,
    /// Set between a refresh that failed and the next.
    failed_at: Option<Instant>,
}

impl Silence {
    /// A failure says nothing about Postgres once nobody has asked again for this long.
    const FORGOTTEN_AFTER: Duration = Duration::from_millis(100);

    pub fn length(&self) -> Duration {
        let is_current = self.failed_at.is_none_or(|at| at.elapsed() < Self::FORGOTTEN_AFTER);
        self.since.filter(|_| is_current).map(|since| since.elapsed()).unwrap_or_default()
    }

    pub fn begin_refresh(&mut self) {
        *self = Self { since: Instant::now().checked_sub(self.length()), failed_at: None };
    }

    /// Postgres has answered one query of several.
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

    #[test]
    fn it_goes_on_over_failures_in_a_row_and_an_old_failure_is_forgotten() {
        let long = Duration::from_secs(4);
        let ago = |time| Instant::now().checked_sub(time);
        for (failed_at, goes_on) in [(Instant::now().checked_add(long), true), (ago(long / 2), false)] {
            let mut silence = Silence { since: ago(long), failed_at };
            assert_eq!(silence.length() >= long, goes_on);
            silence.begin_refresh();
            assert_eq!(silence.length() >= long, goes_on);
            silence.end_refresh(false);
            assert!(silence.length().is_zero());
        }
    }
}
