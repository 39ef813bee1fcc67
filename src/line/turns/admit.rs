//! Gives turns: to the first people in line who are still there, as many as the free units can
//! serve, at the sale's rate.
//!
//! Someone who has stopped polling is passed over and keeps their place. Units that come back are handed out the same
//! way, which makes the line its own waitlist.

use std::time::Duration;

use parking_lot::RwLock;
use roaring::RoaringBitmap;
use tokio::time::Instant;

use super::drand::Drand;
use super::next_turns::{Attendance, NextTurns, next_admitted, next_in_line};
use super::plan::{NextVisit, Plan, Visit, WHILE_WAITING, has_usable_turn};
use super::{auto_order, losers};
use crate::domain::ids::ItemId;
use crate::domain::line::BUY_IN_FLIGHT;
use crate::inventory::Inventory;
use crate::line::presence;
use crate::line::replica::{LineReplica, catch_up};
use crate::store::line::turns::{Prolonged, Supply};
use crate::store::line::{LineSnapshot, LockedLine};
use crate::support::fault::Result;

/// How long a visit waits for the holds in the journal to be recorded.
const RECORDING_WAIT: Duration = Duration::from_millis(150);

pub(super) struct Turns {
    pub inventory: Inventory,
    pub drand: Drand,
}

/// What a worker keeps of a line between its visits.
#[derive(Default)]
pub(super) struct Remembered {
    replica: RwLock<LineReplica>,
    /// The ranks that this worker has logged as absent.
    logged_absent: RoaringBitmap,
}

impl Turns {
    pub async fn admit(
        &self,
        item: ItemId,
        Remembered { replica, logged_absent }: &mut Remembered,
    ) -> Result<NextVisit> {
        let store = &self.inventory.store;
        let unlocked = store.line_snapshot(item).await?;
        if let Some(due_at) = losers::due_at(&unlocked).filter(|_| unlocked.terms.auto_order) {
            store.expect_losers(item, due_at).await?;
        }
        if unlocked.now < unlocked.starts_at {
            return Ok(NextVisit::WhenWoken);
        }
        if unlocked.ended {
            return self.close_last_turns(item).await;
        }
        // Use the same snapshot as `expect_losers` above. If the last hold were paid in between, a later snapshot would
        // show no reason to come back, and the line would sleep with no search for its losers scheduled.
        let may_get_losers = losers::may_get_losers(&unlocked);
        let ended_by = unlocked.now - BUY_IN_FLIGHT;
        // Catch up before taking the line's lock, so that joins do not wait for a shuffle.
        catch_up(replica, store, unlocked, Instant::now()).await?;
        let cache = self.inventory.cache(item);
        // Check writes too: a Redis that is full still answers reads, but refuses every buy.
        let in_redis = tokio::try_join!(cache.counters(), cache.check_writable()).map(|(counters, ())| counters);
        let counters = in_redis.as_ref().ok().and_then(|cached| cached.clone().trusted());
        // A hold in the journal is a used turn and a sold unit that Postgres cannot see yet.
        let all_recorded = match &counters {
            Some(counters) => {
                counters.journaled == 0 || cache.wait_until_recorded(RECORDING_WAIT).await.unwrap_or(false)
            }
            None => false,
        };

        let mut line = store.lock_line(item).await?;
        // Copied before any change, so that the replica never catches up to a revision that may be rolled back.
        let snapshot = line.snapshot.clone();
        if snapshot.awaits_beacon() {
            self.drand.ask_for_round_of(&line.commit().await?);
            return Ok(NextVisit::Within(WHILE_WAITING));
        }
        if snapshot.turns_can_run_out() {
            prolong_blocked_turns(&mut line, counters.is_some()).await?;
        }
        // Only turns that ran out by `ended_by` may lapse. A later one may have been used after
        // the journal was checked.
        let lapse_by = (all_recorded && snapshot.turns_can_run_out()).then_some(ended_by);
        let supplies = line.close_turns(lapse_by).await?;
        let Plan { turns: wanted, mut next_visit } =
            Visit { snapshot: &snapshot, supplies: &supplies, all_recorded, may_get_losers }.plan(line.prolonged_for());
        let (mut has_open_turns, mut newly_absent) = (supplies.iter().any(has_usable_turn), RoaringBitmap::new());
        if wanted > 0 {
            catch_up(replica, store, snapshot.clone(), Instant::now()).await?;
            let NextTurns { tickets, absent } = {
                let admitted = line.admitted().await?;
                let tickets = next_admitted(&replica.read(), &snapshot, &supplies, &admitted, wanted);
                match tickets.is_empty() {
                    true => self.next_turns(replica, &snapshot, &supplies, wanted).await?,
                    false => NextTurns { tickets, absent: RoaringBitmap::new() },
                }
            };
            if !tickets.is_empty() {
                (has_open_turns, newly_absent) = (true, absent - &*logged_absent);
                line.begin_turns(&tickets, &newly_absent).await?;
                next_visit = NextVisit::Soon;
            }
        }
        line.commit().await?;
        *logged_absent |= newly_absent;
        if snapshot.terms.auto_order && has_open_turns && all_recorded {
            auto_order::place_orders(&self.inventory, item, replica).await?;
        }
        if in_redis?.trusted().is_none() {
            // Rebuild the stale item here. No buyer will trigger that, since nobody can buy without a turn.
            self.inventory.rebuild_if_stale(&cache).await?;
        }
        Ok(next_visit)
    }

    /// Closes the used turns of a sale that has ended, so that those who ordered just before the end
    /// are shown their order.
    async fn close_last_turns(&self, item: ItemId) -> Result<NextVisit> {
        let mut line = self.inventory.store.lock_line(item).await?;
        let has_open_turns = line.close_turns(None).await?.iter().any(|supply| supply.open_turns > 0);
        let snapshot = line.commit().await?;
        let may_get_orders = has_open_turns && losers::over_at(&snapshot).is_some_and(|over_at| snapshot.now < over_at);
        Ok(if may_get_orders { NextVisit::Within(WHILE_WAITING) } else { NextVisit::WhenWoken })
    }

    async fn next_turns(
        &self,
        replica: &RwLock<LineReplica>,
        snapshot: &LineSnapshot,
        supplies: &[Supply],
        wanted: u64,
    ) -> Result<NextTurns> {
        if snapshot.terms.auto_order {
            let everyone = Attendance { has_polled: |_| true, absence_is_known: true };
            return Ok(next_in_line(&replica.read(), snapshot, supplies, &everyone, wanted));
        }
        let presence = presence::read(&self.inventory.redis, snapshot.item).await?;
        let attendance = Attendance::of(&presence, snapshot, |ticket| presence.includes(ticket));
        Ok(next_in_line(&replica.read(), snapshot, supplies, &attendance, wanted))
    }
}

/// Prolongs the turns whose holders cannot buy, because Redis takes no orders or nothing is left for them.
async fn prolong_blocked_turns(line: &mut LockedLine, redis_takes_orders: bool) -> Result<()> {
    if !redis_takes_orders || line.snapshot.free == 0 {
        return line.prolong_turns(Prolonged::All).await;
    }
    let variants = line.snapshot.variants.iter().map(|variant| variant.id);
    let sold_out: Vec<_> = variants.filter(|&variant| line.snapshot.is_sold_out(Some(variant))).collect();
    if sold_out.is_empty() { Ok(()) } else { line.prolong_turns(Prolonged::ForVariants(&sold_out)).await }
}
