//! What a visit to a line decides: how many turns to give, and when to come back. It does no I/O.

use std::time::Duration;

use super::next_turns::room;
use crate::store::line::LineSnapshot;
use crate::store::line::turns::Supply;

/// How often a line is visited while it waits for its beacon, or for the last holds of an `auto_order` to be settled.
pub(super) const WHILE_WAITING: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NextVisit {
    /// In the next pass, since turns can run out or more can be given as time passes.
    Soon,
    /// Within this time. The line waits for something else, such as units for open turns, which
    /// must be prolonged meanwhile.
    Within(Duration),
    /// Nothing can change until a join, a poll, an edit or a returned unit wakes it.
    WhenWoken,
}

/// What a visit has found.
pub(super) struct Visit<'a> {
    pub snapshot: &'a LineSnapshot,
    pub supplies: &'a [Supply],
    /// Whether the holds in Redis's journal have all been recorded. If not, Postgres counts some sold units as free.
    pub all_recorded: bool,
    pub may_get_losers: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Plan {
    /// The most turns to give now.
    pub turns: u64,
    pub next_visit: NextVisit,
}

/// Whether someone has a turn for this variant, and a unit is left for them to buy.
pub(super) fn has_usable_turn(supply: &Supply) -> bool {
    supply.open_turns > 0 && supply.free.min(supply.shared_free) > 0
}

impl Visit<'_> {
    /// A turn that cannot be used is prolonged by `prolonged_for` at each visit.
    pub fn plan(&self, prolonged_for: Duration) -> Plan {
        let Self { snapshot, supplies, all_recorded, may_get_losers } = *self;
        let allowed_by_rate = (f64::from(snapshot.terms.admit_per_second) * snapshot.seconds_since_last_turn) as u64;
        let room = room(supplies, snapshot);
        let waits_for_the_rate = room > 0 && allowed_by_rate == 0 && snapshot.terms.admit_per_second > 0;
        let next_visit = if snapshot.paused {
            NextVisit::WhenWoken
        } else if !all_recorded || supplies.is_empty() || supplies.iter().any(has_usable_turn) || waits_for_the_rate {
            NextVisit::Soon
        } else if may_get_losers {
            NextVisit::Within(WHILE_WAITING)
        } else if supplies.iter().any(|supply| supply.open_turns > 0) {
            NextVisit::Within(prolonged_for / 4)
        } else {
            NextVisit::WhenWoken
        };
        let may_admit = all_recorded && !snapshot.paused && !snapshot.ended && snapshot.shuffled().is_some();
        Plan { turns: if may_admit { room.min(allowed_by_rate) } else { 0 }, next_visit }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROLONGED_FOR: Duration = Duration::from_secs(40);

    fn plan(
        free: i64,
        open_turns: i64,
        all_recorded: bool,
        change: impl FnOnce(&mut LineSnapshot),
    ) -> (u64, NextVisit) {
        let mut snapshot = LineSnapshot::sample();
        change(&mut snapshot);
        let supplies = &[Supply { variant: None, free, shared_free: free, open_turns, turns_awaiting_units: 0 }];
        let plan = Visit { snapshot: &snapshot, supplies, all_recorded, may_get_losers: false }.plan(PROLONGED_FOR);
        (plan.turns, plan.next_visit)
    }

    #[test]
    fn turns_are_limited_by_the_units_that_open_turns_leave_and_by_the_rate() {
        assert_eq!(plan(10, 4, true, |_| {}), (6, NextVisit::Soon));
        assert_eq!(plan(10, 0, true, |line| line.limit_per_buyer = 4).0, 3);
        assert_eq!(plan(10, 0, true, |line| line.seconds_since_last_turn = 0.025).0, 2);
        assert_eq!(plan(10, 0, true, |line| line.seconds_since_last_turn = 0.0), (0, NextVisit::Soon));
    }

    #[test]
    fn no_turn_is_given_while_postgres_may_lack_an_order_or_before_the_draw() {
        assert_eq!(plan(10, 0, false, |_| {}), (0, NextVisit::Soon));
        assert_eq!(plan(10, 0, true, |line| line.drawn = None).0, 0);
        assert_eq!(plan(10, 0, true, |line| line.terms.beacon = true).0, 0);
    }

    #[test]
    fn a_line_that_is_paused_held_or_sold_out_sleeps() {
        assert_eq!(plan(10, 4, true, |line| line.paused = true), (0, NextVisit::WhenWoken));
        assert_eq!(plan(10, 0, true, |line| line.terms.admit_per_second = 0), (0, NextVisit::WhenWoken));
        assert_eq!(plan(0, 0, true, |_| {}), (0, NextVisit::WhenWoken));
    }

    #[test]
    fn a_turn_with_nothing_to_buy_is_visited_before_it_would_run_out() {
        assert_eq!(plan(0, 1, true, |_| {}), (0, NextVisit::Within(PROLONGED_FOR / 4)));
    }
}
