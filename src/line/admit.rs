//! Gives turns: to the first people in line who are still there, as many as the free units can serve, at the sale's rate.
//!
//! Someone who has stopped polling is passed over and keeps their place. Units that come back are handed out the same
//! way, which makes the line its own waitlist.

use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::next_turns::{Attendance, next_in_line, room};
use super::presence;
use super::replica::{LineReplica, catch_up};
use crate::domain::ids::ItemId;
use crate::inventory::Inventory;
use crate::inventory::cache::Cached;
use crate::store::line::LockedLine;
use crate::store::line_turns::{OverdueTurns, Prolonged};
use crate::support::fault::{Result, with_timeout};
use crate::support::repeat::{Job, Pass};

const TIMEOUT: Duration = Duration::from_secs(10);
/// How long after a poll its gateway may report it, with room to spare.
const REPORT_DELAY: Duration = Duration::from_secs(2);

pub struct Admitter {
    inventory: Inventory,
    replicas: tokio::sync::Mutex<foldhash::HashMap<ItemId, RwLock<LineReplica>>>,
}

impl Admitter {
    pub const INTERVAL: Duration = Duration::from_millis(200);

    pub fn new(inventory: Inventory) -> Self {
        Self { inventory, replicas: Default::default() }
    }

    async fn admit(&self, item: ItemId, replica: &RwLock<LineReplica>) -> Result<()> {
        let store = &self.inventory.store;
        // Before the lock, so that joining does not wait for a shuffle.
        catch_up(replica, store, store.line_head(item).await?, Instant::now()).await?;
        let cache = self.inventory.cache(item);
        let in_redis = cache.counters().await;
        let counters = in_redis.as_ref().ok().and_then(|cached| cached.clone().trusted());
        // A hold in the journal is a used turn and a sold unit that Postgres cannot see yet.
        let all_recorded = counters.as_ref().is_some_and(|counters| counters.journaled == 0);

        let mut line = store.lock_line(item).await?;
        // Taken before anything is changed: the replica must not count on a revision that may be rolled back.
        let head = line.head.clone();
        if !head.paused {
            prolong_blocked_turns(&mut line, counters.is_some()).await?;
        }
        let overdue = if all_recorded && !head.paused { OverdueTurns::Lapse } else { OverdueTurns::StayOpen };
        let supplies = line.close_turns(overdue).await?;
        let allowed = (f64::from(head.terms.admit_per_second) * head.seconds_since_last_turn) as u64;
        let wanted = room(&supplies, &head).min(allowed);
        if wanted > 0 && all_recorded && !head.paused && !head.ended && head.drawn.is_some() {
            let presence = presence::read(&self.inventory.redis, item).await?;
            catch_up(replica, store, head.clone(), Instant::now()).await?;
            let attendance = Attendance {
                has_polled: |ticket| presence.includes(ticket),
                absence_is_known: presence.watched_for > LineReplica::longest_poll_interval(&head) + REPORT_DELAY,
            };
            let tickets = next_in_line(&replica.read(), &head, &supplies, &attendance, wanted);
            if !tickets.is_empty() {
                line.begin_turns(&tickets).await?;
            }
        }
        line.commit().await?;
        match in_redis? {
            Cached::Trusted(_) => Ok(()),
            // No buyer will set off the rebuild, since nobody can buy without a turn.
            Cached::Stale => self.inventory.rebuild_if_stale(&cache).await,
        }
    }
}

/// Prolongs the turns whose holders cannot buy, because Redis does not answer or nothing is left for them.
async fn prolong_blocked_turns(line: &mut LockedLine, redis_answers: bool) -> Result<()> {
    if !redis_answers || line.head.free == 0 {
        return line.prolong_turns(Prolonged::All).await;
    }
    let variants = line.head.variants.iter().map(|variant| variant.id);
    let sold_out: Vec<_> = variants.filter(|&variant| line.head.is_sold_out(Some(variant))).collect();
    if sold_out.is_empty() { Ok(()) } else { line.prolong_turns(Prolonged::ForVariants(&sold_out)).await }
}

impl Job for Admitter {
    fn name(&self) -> &'static str {
        "line_turns"
    }

    async fn pass(&self) -> Result<Pass> {
        let running = with_timeout(TIMEOUT, "Postgres", self.inventory.store.running_lines()).await?;
        let mut replicas = self.replicas.lock().await;
        replicas.retain(|item, _| running.contains(item));
        let mut outcome = Ok(Pass::Done);
        for item in running {
            let replica = replicas.entry(item).or_default();
            outcome = with_timeout(TIMEOUT, "Postgres", self.admit(item, replica)).await.and(outcome);
        }
        outcome
    }
}
