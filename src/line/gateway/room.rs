//! What a room asks of its line: who is waiting, and who is next.

use std::time::Duration;

use super::Line;
use crate::line::presence;
use crate::line::presence::Presence;
use crate::line::replica::LineReplica;
use crate::line::turns::next_turns::{Attendance, next_in_line};
use crate::redis::Redis;
use crate::store::line::turns::Supply;
use crate::support::fault::Result;

/// A line at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub struct Survey {
    pub entrants: u32,
    /// Those who have had no turn, and still poll.
    pub waiting: u32,
    /// Those before the first of them, who keep their places but hold up nobody.
    pub absent_in_front: u32,
    pub served: u32,
    pub is_drawn: bool,
    pub longest_poll_interval: Duration,
}

/// Who counts as being there.
pub struct Present {
    polled: Presence,
    /// From this ticket on, they have joined too lately for their polls to have been reported.
    newcomers: u32,
}

impl Present {
    fn includes(&self, ticket: u32) -> bool {
        ticket >= self.newcomers || self.polled.includes(ticket)
    }
}

impl Line {
    pub async fn survey(&self, redis: &Redis, newcomers: u32) -> Result<(Survey, Present)> {
        self.refresher.request().await?;
        let present = Present { polled: presence::read(redis, self.refresher.item).await?, newcomers };
        let replica = self.replica();
        let Some((snapshot, queue)) = replica.snapshot.as_ref().zip(replica.queues.get(None)) else {
            return Ok((Survey::default(), present));
        };
        let mut are_there = queue.waiting.iter().map(|rank| present.includes(replica.ticket_at(rank)));
        let first = are_there.position(|is_there| is_there);
        let survey = Survey {
            entrants: snapshot.entrants,
            waiting: first.map_or(0, |_| 1 + are_there.filter(|&is_there| is_there).count() as u32),
            absent_in_front: first.map_or(queue.waiting.len() as u32, |first| first as u32),
            served: queue.served(),
            is_drawn: replica.drawn.is_some(),
            longest_poll_interval: LineReplica::longest_poll_interval(snapshot),
        };
        Ok((survey, present))
    }

    /// Up to `wanted` tickets that are next for a turn. The caller holds the line's lock, and the draw has been made.
    pub async fn next_tickets(&self, present: &Present, wanted: u32) -> Result<Vec<i32>> {
        self.read_afresh(|replica| {
            let Some(snapshot) = &replica.snapshot else { return Vec::new() };
            let places = Supply {
                variant: None,
                free: wanted.into(),
                shared_free: wanted.into(),
                open_turns: 0,
                turns_awaiting_units: 0,
            };
            let attendance = Attendance::of(&present.polled, snapshot, |ticket| present.includes(ticket));
            next_in_line(replica, snapshot, &[places], &attendance, wanted.into()).tickets
        })
        .await
    }
}
