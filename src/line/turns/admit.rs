//! Gives turns: to the first people in line who are still there, as many as the free units can serve, at the sale's rate.
//!
//! Someone who has stopped polling is passed over and keeps their place. Units that come back are handed out the same
//! way, which makes the line its own waitlist.

use std::time::{Duration, Instant};

use parking_lot::RwLock;
use roaring::RoaringBitmap;

use super::drand::Drand;
use super::next_turns::{Attendance, NextTurns, next_in_line, room};
use super::{auto_order, losers};
use crate::domain::ids::ItemId;
use crate::domain::line::BUY_IN_FLIGHT;
use crate::inventory::Inventory;
use crate::line::presence;
use crate::line::replica::{LineReplica, catch_up};
use crate::store::line::turns::{Prolonged, Supply};
use crate::store::line::{LineHead, LockedLine};
use crate::support::fault::Result;

/// How long after a poll its gateway may report it, with room to spare.
const REPORT_DELAY: Duration = Duration::from_secs(2);
/// How long a visit waits for the holds in the journal to be recorded.
const RECORDING_WAIT: Duration = Duration::from_millis(150);
/// How often a line is looked at while it waits for its beacon, or for the last holds of an `auto_order` to be settled.
const WHILE_WAITING: Duration = Duration::from_millis(500);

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outlook {
    /// The line may change by the mere passing of time, so it is visited again.
    Busy,
    /// It only needs a look now and then, as when nothing is left for its open turns and they must be prolonged.
    Blocked { look_within: Duration },
    /// Nothing happens in it until something wakes it.
    Asleep,
}

impl Turns {
    pub async fn admit(&self, item: ItemId, Remembered { replica, logged_absent }: &mut Remembered) -> Result<Outlook> {
        let store = &self.inventory.store;
        let unlocked = store.line_head(item).await?;
        if let Some(due_at) = losers::due_at(&unlocked).filter(|_| unlocked.terms.auto_order) {
            store.expect_losers(item, due_at).await?;
        }
        if unlocked.now < unlocked.starts_at {
            return Ok(Outlook::Asleep);
        }
        if unlocked.ended {
            return self.close_last_turns(item).await;
        }
        // By this head, since losers were looked for by it.
        let may_get_losers = unlocked.terms.auto_order
            && unlocked.choices().any(|variant| unlocked.is_sold_out(variant) && unlocked.holds_may_return(variant));
        let ended_by = unlocked.now - BUY_IN_FLIGHT;
        // Before the lock, so that joining does not wait for a shuffle.
        catch_up(replica, store, unlocked, Instant::now()).await?;
        let cache = self.inventory.cache(item);
        // A Redis that is full still answers reads, and refuses every buy.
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
        // Taken before anything is changed: the replica must not count on a revision that may be rolled back.
        let head = line.head.clone();
        if head.awaits_beacon() {
            self.drand.ask_for_round_of(&line.commit().await?);
            return Ok(Outlook::Blocked { look_within: WHILE_WAITING });
        }
        if head.turns_can_run_out() {
            prolong_blocked_turns(&mut line, counters.is_some()).await?;
        }
        // A turn that ended later may have been used since the journal was looked at.
        let lapse_by = (all_recorded && head.turns_can_run_out()).then_some(ended_by);
        let supplies = line.close_turns(lapse_by).await?;
        let allowed = (f64::from(head.terms.admit_per_second) * head.seconds_since_last_turn) as u64;
        let room = room(&supplies, &head);
        let wanted = room.min(allowed);
        let can_be_used = |supply: &Supply| supply.open_turns > 0 && supply.free.min(supply.shared_free) > 0;
        let waits_for_the_rate = room > 0 && allowed == 0 && head.terms.admit_per_second > 0;
        let mut outlook = match () {
            _ if head.paused => Outlook::Asleep,
            _ if !all_recorded || supplies.is_empty() || supplies.iter().any(can_be_used) || waits_for_the_rate => {
                Outlook::Busy
            }
            _ if may_get_losers => Outlook::Blocked { look_within: WHILE_WAITING },
            _ if supplies.iter().any(|supply| supply.open_turns > 0) => {
                Outlook::Blocked { look_within: line.prolonged_for() / 4 }
            }
            _ => Outlook::Asleep,
        };
        let (mut has_open_turns, mut newly_absent) = (supplies.iter().any(can_be_used), RoaringBitmap::new());
        if wanted > 0 && all_recorded && !head.paused && !head.ended && head.shuffled().is_some() {
            catch_up(replica, store, head.clone(), Instant::now()).await?;
            let (NextTurns { tickets, absent }, is_polled) = self.next_turns(replica, &head, &supplies, wanted).await?;
            if !tickets.is_empty() {
                (has_open_turns, newly_absent) = (true, absent - &*logged_absent);
                line.begin_turns(&tickets, &newly_absent).await?;
            }
            // The first release's gateways report polls too, but wake nothing.
            if !tickets.is_empty() || is_polled {
                outlook = Outlook::Busy;
            }
        }
        line.commit().await?;
        *logged_absent |= newly_absent;
        if head.terms.auto_order && has_open_turns && all_recorded {
            auto_order::place_orders(&self.inventory, item, replica).await?;
        }
        if in_redis?.trusted().is_none() {
            // No buyer will set off the rebuild, since nobody can buy without a turn.
            self.inventory.rebuild_if_stale(&cache).await?;
        }
        Ok(outlook)
    }

    /// So that those who ordered just before the end are shown their order.
    async fn close_last_turns(&self, item: ItemId) -> Result<Outlook> {
        let mut line = self.inventory.store.lock_line(item).await?;
        let has_open_turns = line.close_turns(None).await?.iter().any(|supply| supply.open_turns > 0);
        let head = line.commit().await?;
        let may_get_orders = has_open_turns && losers::over_at(&head).is_some_and(|over_at| head.now < over_at);
        Ok(if may_get_orders { Outlook::Blocked { look_within: WHILE_WAITING } } else { Outlook::Asleep })
    }

    /// Also says whether anyone has polled lately, where that matters.
    async fn next_turns(
        &self,
        replica: &RwLock<LineReplica>,
        head: &LineHead,
        supplies: &[Supply],
        wanted: u64,
    ) -> Result<(NextTurns, bool)> {
        if head.terms.auto_order {
            let everyone = Attendance { has_polled: |_| true, absence_is_known: true };
            return Ok((next_in_line(&replica.read(), head, supplies, &everyone, wanted), false));
        }
        let presence = presence::read(&self.inventory.redis, head.item).await?;
        let attendance = Attendance {
            has_polled: |ticket| presence.includes(ticket),
            absence_is_known: presence.watched_for > LineReplica::longest_poll_interval(head) + REPORT_DELAY,
        };
        Ok((next_in_line(&replica.read(), head, supplies, &attendance, wanted), !presence.watched_for.is_zero()))
    }
}

/// Prolongs the turns whose holders cannot buy, because Redis takes no orders or nothing is left for them.
async fn prolong_blocked_turns(line: &mut LockedLine, redis_takes_orders: bool) -> Result<()> {
    if !redis_takes_orders || line.head.free == 0 {
        return line.prolong_turns(Prolonged::All).await;
    }
    let variants = line.head.variants.iter().map(|variant| variant.id);
    let sold_out: Vec<_> = variants.filter(|&variant| line.head.is_sold_out(Some(variant))).collect();
    if sold_out.is_empty() { Ok(()) } else { line.prolong_turns(Prolonged::ForVariants(&sold_out)).await }
}
