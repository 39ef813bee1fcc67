//! Picks who gets the next turns: the first in line who are still polling, limited by their variant's
//! units and the item's cap.

use std::time::Duration;

use roaring::RoaringBitmap;

use crate::domain::ids::VariantId;
use crate::line::presence::Presence;
use crate::line::replica::LineReplica;
use crate::line::replica::queues::Queues;
use crate::store::line::LineSnapshot;
use crate::store::line::turns::Supply;

/// The longest that a gateway takes to report a poll, with a margin.
const REPORT_DELAY: Duration = Duration::from_secs(2);

/// Who has polled lately.
pub(in crate::line) struct Attendance<F: Fn(u32) -> bool> {
    pub has_polled: F,
    /// False after a gap in the reports, as when Redis has lost them. The fastest pollers would then reappear first, so
    /// nobody is passed over until everyone has had time to poll again.
    pub absence_is_known: bool,
}

impl<F: Fn(u32) -> bool> Attendance<F> {
    pub fn of(presence: &Presence, snapshot: &LineSnapshot, has_polled: F) -> Self {
        Self {
            has_polled,
            absence_is_known: presence.reported_for > LineReplica::longest_poll_interval(snapshot) + REPORT_DELAY,
        }
    }
}

/// How many buyers `units` serve, if each takes the most that they may.
fn buyers_for(units: i64, snapshot: &LineSnapshot) -> u64 {
    units.unsigned_abs().div_ceil(snapshot.limit_per_buyer.unsigned_abs().into())
}

fn room_in_variant(supply: &Supply, snapshot: &LineSnapshot) -> u64 {
    buyers_for(supply.free, snapshot).saturating_sub(supply.turns_with_a_claim())
}

/// How many more turns the free units can serve.
pub(super) fn room(supplies: &[Supply], snapshot: &LineSnapshot) -> u64 {
    // An open turn that its variant has no units for uses none of the shared units.
    let counted_on = supplies.iter().map(|supply| supply.turns_with_a_claim().min(buyers_for(supply.free, snapshot)));
    let shared = supplies.first().map_or(0, |supply| buyers_for(supply.shared_free, snapshot));
    shared.saturating_sub(counted_on.sum()).min(supplies.iter().map(|supply| room_in_variant(supply, snapshot)).sum())
}

/// The draw's winners: the first ranks, as many as there is stock for. They get a turn whether or not they poll, so
/// that these turns go by the draw alone and not to whoever polls soonest.
struct FirstRound<'a> {
    queues: &'a Queues,
    snapshot: &'a LineSnapshot,
    /// The rank at which the shared stock is used up, or the draw ends.
    end: u32,
}

impl<'a> FirstRound<'a> {
    fn new(queues: &'a Queues, snapshot: &'a LineSnapshot, supplies: &[Supply]) -> Self {
        let mut round = Self { queues, snapshot, end: 0 };
        let mut beyond = snapshot.shuffled().unwrap_or(0);
        while round.end < beyond {
            let middle = round.end.midpoint(beyond);
            let served: u64 = supplies.iter().map(|supply| round.served_up_to(middle, supply.variant)).sum();
            if served <= buyers_for(snapshot.stock, snapshot) { round.end = middle + 1 } else { beyond = middle }
        }
        round
    }

    fn places(&self, variant: Option<VariantId>) -> u64 {
        buyers_for(self.snapshot.variant(variant).map_or(i64::MAX, |variant| variant.stock), self.snapshot)
    }

    fn served_up_to(&self, rank: u32, variant: Option<VariantId>) -> u64 {
        self.queues.get(variant).map_or(0, |queue| queue.ranks.rank(rank)).min(self.places(variant))
    }

    /// The first rank outside the first round, among those who want `variant`.
    fn end_for(&self, variant: Option<VariantId>) -> u32 {
        let first_left_out =
            self.queues.get(variant).and_then(|queue| queue.ranks.select(self.places(variant).try_into().ok()?));
        first_left_out.map_or(self.end, |rank| rank.min(self.end))
    }
}

pub(in crate::line) struct NextTurns {
    /// In the order of their ranks.
    pub tickets: Vec<i32>,
    /// The ranks that were passed over because they have not polled.
    pub absent: RoaringBitmap,
}

/// Picks up to `wanted` of the tickets that admins have `admitted`: those that still wait, and whose variant has a unit.
pub(super) fn next_admitted(
    replica: &LineReplica,
    snapshot: &LineSnapshot,
    supplies: &[Supply],
    admitted: &[u32],
    wanted: u64,
) -> Vec<i32> {
    let mut room: foldhash::HashMap<_, _> =
        supplies.iter().map(|supply| (supply.variant, room_in_variant(supply, snapshot))).collect();
    let takes_a_unit = |&&ticket: &&u32| {
        let room = room.get_mut(&replica.variant(ticket)).filter(|room| **room > 0 && replica.turn(ticket).is_none());
        room.map(|room| *room -= 1).is_some()
    };
    admitted.iter().filter(takes_a_unit).take(wanted as usize).map(|&ticket| ticket as i32).collect()
}

/// Picks up to `wanted` entrants for the next turns.
pub(in crate::line) fn next_in_line(
    replica: &LineReplica,
    snapshot: &LineSnapshot,
    supplies: &[Supply],
    attendance: &Attendance<impl Fn(u32) -> bool>,
    wanted: u64,
) -> NextTurns {
    let first_round = FirstRound::new(&replica.queues, snapshot, supplies);
    let (mut candidates, mut absent) = (Vec::new(), RoaringBitmap::new());
    for supply in supplies {
        let Some(queue) = replica.queues.get(supply.variant) else { continue };
        let first_round_end = first_round.end_for(supply.variant);
        let is_there = |rank| rank < first_round_end || (attendance.has_polled)(replica.ticket_at(rank));
        let waiting = queue.waiting.iter().map(|rank| (rank, is_there(rank)));
        let not_passed_over = waiting.filter(|&(_, is_there)| is_there || !attendance.absence_is_known);
        let room = room_in_variant(supply, snapshot).min(wanted) as usize;
        let of_variant: Vec<_> = not_passed_over.take(room).collect();
        // Ranks further back were not examined, so they do not count as absent.
        let looked_up_to =
            if of_variant.len() < room { u32::MAX } else { of_variant.last().map_or(0, |&(rank, _)| rank) };
        let mut looked_at = queue.waiting.clone();
        looked_at.remove_range(looked_up_to..);
        absent |= looked_at;
        candidates.extend(of_variant);
    }
    candidates.sort_unstable();
    let there = candidates.into_iter().take_while(|&(_, is_there)| is_there);
    let ranks: RoaringBitmap = there.take(wanted as usize).map(|(rank, _)| rank).collect();
    absent.remove_range(ranks.max().unwrap_or(0)..);
    NextTurns { tickets: ranks.iter().map(|rank| replica.ticket_at(rank) as i32).collect(), absent: absent - &ranks }
}
