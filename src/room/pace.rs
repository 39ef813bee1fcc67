//! How a room's line has moved lately, and what that tells those who wait.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::domain::room::RoomTerms;
use crate::line::Survey;

const REMEMBERED_FOR: Duration = Duration::from_secs(300);
/// A gateway has reported an entrant's first poll by then.
const NEW_FOR: Duration = Duration::from_secs(2);
const MIN_POLL_SECONDS: u32 = 2;

/// The surveys of one line, the oldest first.
pub struct Pace {
    /// Whether it had entrants when this gateway first saw it.
    began_earlier: bool,
    surveys: VecDeque<(Instant, Survey)>,
    empty_since: Option<Instant>,
}

#[derive(Clone, Copy)]
pub struct Outlook {
    /// Counted from 1.
    pub position: u32,
    pub eta_seconds: u32,
    pub poll_seconds: u32,
}

impl Pace {
    pub fn new(began_earlier: bool) -> Self {
        Self { began_earlier, surveys: VecDeque::new(), empty_since: None }
    }

    pub fn note(&mut self, survey: Survey) {
        while self.surveys.pop_front_if(|(at, _)| at.elapsed() > REMEMBERED_FOR).is_some() {}
        self.surveys.push_back((Instant::now(), survey));
        self.empty_since = (survey.waiting == 0).then(|| self.empty_since.unwrap_or_else(Instant::now));
    }

    /// For how long nobody has waited.
    pub fn empty_for(&self) -> Duration {
        self.empty_since.map(|since| since.elapsed()).unwrap_or_default()
    }

    /// The first ticket of those who have just joined.
    pub fn first_newcomer(&self) -> u32 {
        let at_first = if self.began_earlier { u32::MAX } else { 0 };
        self.surveys.iter().rfind(|(at, _)| at.elapsed() > NEW_FOR).map_or(at_first, |(_, survey)| survey.entrants)
    }

    fn last(&self) -> Survey {
        self.surveys.back().map(|(_, survey)| *survey).unwrap_or_default()
    }

    /// For someone with `ahead` places before theirs.
    pub fn outlook(&self, ahead: u32, terms: &RoomTerms) -> Outlook {
        let position = ahead.saturating_sub(self.last().absent_in_front) + 1;
        Outlook {
            position,
            eta_seconds: self.eta_seconds(position, terms),
            poll_seconds: self.poll_seconds(position, terms),
        }
    }

    /// It goes by the last five minutes. Until anyone has gone in, it supposes that each visitor leaves after one page.
    fn eta_seconds(&self, position: u32, terms: &RoomTerms) -> u32 {
        let lately =
            self.surveys.iter().find(|(_, survey)| survey.waiting > 0 && survey.is_drawn).map(|(at, first)| {
                f64::from(self.last().served.saturating_sub(first.served)) / at.elapsed().as_secs_f64().max(1.0)
            });
        let rate =
            lately.filter(|&rate| rate > 0.0).unwrap_or(f64::from(terms.max_visitors) / f64::from(terms.idle_seconds));
        (f64::from(position) / rate.min(terms.admit_per_second.max(1).into())).ceil() as u32
    }

    /// Soon enough for a turn, were the line to move as fast as it may.
    fn poll_seconds(&self, position: u32, terms: &RoomTerms) -> u32 {
        let longest = (self.last().longest_poll_interval.as_secs() as u32).max(MIN_POLL_SECONDS);
        (position / terms.admit_per_second.max(1)).clamp(MIN_POLL_SECONDS, longest)
    }
}
