//! Gives a room's free places to the first in its line who are still there. Every gateway does, under the line's lock.

use std::time::Duration;

use super::cookies::pass_of_ticket;
use super::door::Room;
use super::shared_count::Ask;
use crate::domain::room::RoomMode;
use crate::inventory::Inventory;
use crate::line::{Present, Survey};
use crate::store::Store;
use crate::support::fault::Result;

/// A browser may run the timers of a tab in the background only once a minute.
const MAX_TURN: Duration = Duration::from_secs(90);
/// A place is kept for a little longer than its turn, which begins a moment later.
const KEPT_LONGER: Duration = Duration::from_secs(1);
/// So that the places do not stand empty for long if their turns are never committed.
const KEPT_UNTIL_COMMIT: Duration = Duration::from_secs(5);
/// Once nobody has waited for this long, the room gets an empty line, so that lines do not grow for ever.
const RENEW_LINE_AFTER: Duration = Duration::from_secs(3_600);

impl Room {
    pub(super) async fn move_line(&self, Inventory { store, redis, .. }: &Inventory) -> Result<()> {
        let (terms, newcomers) = (&self.stored.terms, self.pace.lock().first_newcomer());
        let (survey, present) = self.line().survey(redis, newcomers).await?;
        self.pace.lock().note(survey);
        self.visitors.shared.decide(&[Ask::NoteWaiting(survey.waiting)]).await?;
        self.close_turns(store).await?;

        let free = terms.max_visitors.saturating_sub(self.visitors.shared.last.lock().visitors);
        let admits = terms.mode == RoomMode::Enforce && terms.admits(chrono::Utc::now());
        if admits && survey.is_drawn && survey.waiting > 0 && free > 0 {
            return self.give_turns(store, &survey, &present, free).await;
        }
        if admits && self.pace.lock().empty_for() > RENEW_LINE_AFTER {
            store.renew_room_line(&self.stored.id, self.stored.line).await?;
        }
        Ok(())
    }

    async fn give_turns(&self, store: &Store, survey: &Survey, present: &Present, free: u32) -> Result<()> {
        let (terms, mut line) = (&self.stored.terms, store.lock_line(self.stored.line).await?);
        let allowed_by_rate = (f64::from(terms.admit_per_second) * line.snapshot.seconds_since_last_turn) as u32;
        let mut tickets = self.line().next_tickets(present, free.min(allowed_by_rate)).await?;

        let lasts = terms.idle().min(MAX_TURN).max(survey.longest_poll_interval * 2 + KEPT_LONGER);
        let reserve = async |tickets: &[i32], time| {
            let ask = |&ticket: &i32| Ask::Reserve(pass_of_ticket(self.stored.line, ticket.unsigned_abs()), time);
            self.visitors.shared.decide(&Vec::from_iter(tickets.iter().map(ask))).await
        };
        let mut are_kept = reserve(&tickets, KEPT_UNTIL_COMMIT).await?.into_iter();
        tickets.retain(|_| are_kept.next() == Some(true));
        if !tickets.is_empty() {
            line.begin_room_turns(&tickets, lasts).await?;
        }
        line.commit().await?;
        reserve(&tickets, lasts + KEPT_LONGER).await.map(drop)
    }

    async fn close_turns(&self, store: &Store) -> Result<()> {
        let open = store.open_room_turns(self.stored.line).await?;
        if open.is_empty() {
            return Ok(());
        }
        let ask = |&(ticket, _): &(i32, bool)| Ask::IsInUse(pass_of_ticket(self.stored.line, ticket.unsigned_abs()));
        let are_used = self.visitors.shared.decide(&Vec::from_iter(open.iter().map(ask))).await?;
        let (mut used, mut missed) = (Vec::new(), Vec::new());
        for ((ticket, has_run_out), is_used) in open.into_iter().zip(are_used) {
            if is_used {
                used.push(ticket);
            } else if has_run_out {
                missed.push(ticket);
            }
        }
        if used.is_empty() && missed.is_empty() {
            return Ok(());
        }
        let mut line = store.lock_line(self.stored.line).await?;
        line.close_room_turns(&used, &missed).await?;
        line.commit().await.map(drop)
    }
}
