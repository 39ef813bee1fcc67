//! The job that visits lines to give their turns. Only those that have been woken are visited, and a visit that is
//! slow, as when its line is locked, holds up no other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;

use super::admit::{Remembered, Turns};
use super::drand::Drand;
use super::plan::NextVisit;
use crate::domain::ids::ItemId;
use crate::inventory::Inventory;
use crate::store::line::wakes::WokenLine;
use crate::support::fault::{Result, catch_panic, with_timeout};
use crate::support::repeat::{Job, Pass, or_leave_running};

const TIMEOUT: Duration = Duration::from_secs(10);
/// How many idle lines a pass takes on top of those that were busy at their last visit. The limit keeps a flood of
/// newly woken lines from delaying the busy ones.
const NEWLY_WOKEN_PER_PASS: usize = 32;
const LINES_AT_ONCE: usize = 4;
/// How long a pass waits for one visit. After that the visit continues in the background.
const MAX_WAIT_PER_VISIT: Duration = Duration::from_millis(250);
/// Each visit takes a Postgres connection. With this many running, a pass waits for each further visit to finish
/// instead of leaving it in the background.
const MAX_UNDER_WAY: usize = 2 * LINES_AT_ONCE;
/// How long a worker caches a line's replica. A long line takes a while to load, and is needed again
/// when a unit comes back.
const REPLICA_KEPT_FOR: Duration = Duration::from_secs(900);

#[derive(Clone)]
pub struct Admitter {
    turns: Arc<Turns>,
    visits: Arc<Mutex<Visits>>,
}

#[derive(Default)]
struct Visits {
    last: foldhash::HashMap<ItemId, Visited>,
    /// The visits that are running, and when each began.
    under_way: foldhash::HashMap<ItemId, Instant>,
    /// Visits that have ended, whose lines have yet to be woken again for their next visit.
    ended: Vec<(WokenLine, NextVisit)>,
}

struct Visited {
    remembered: Remembered,
    at: Instant,
    next_visit: NextVisit,
}

impl Admitter {
    pub const INTERVAL: Duration = Duration::from_millis(200);

    pub fn new(inventory: Inventory, drand: Drand) -> Self {
        Self { turns: Turns { inventory, drand }.into(), visits: Arc::default() }
    }

    async fn visit(self, line: WokenLine) -> Result<()> {
        let (item, at) = (line.item, Instant::now());
        let (mut remembered, others_are_slow) = {
            let mut visits = self.visits.lock();
            let others_are_slow =
                visits.under_way.values().filter(|began| at - **began >= MAX_WAIT_PER_VISIT).count() > 1;
            visits.under_way.insert(item, at);
            (visits.last.remove(&item).map(|last| last.remembered).unwrap_or_default(), others_are_slow)
        };
        let admit = async {
            // While other visits are slow, skip a locked line. Otherwise visits waiting for locks could
            // take every connection.
            if others_are_slow && self.turns.inventory.store.is_line_locked(item).await? {
                return Ok(NextVisit::Soon);
            }
            self.turns.admit(item, &mut remembered).await
        };
        let outcome = with_timeout(TIMEOUT, "Postgres", catch_panic(self.name(), admit)).await;
        let (next_visit, mut visits) = (*outcome.as_ref().unwrap_or(&NextVisit::Soon), self.visits.lock());
        visits.under_way.remove(&item);
        visits.last.insert(item, Visited { remembered, at, next_visit });
        visits.ended.push((line, next_visit));
        outcome.map(drop)
    }

    /// Deletes the wake rows that finished visits have handled, and inserts those that schedule the next visits.
    async fn wake_again(&self) -> Result<()> {
        let ended = std::mem::take(&mut self.visits.lock().ended);
        if ended.is_empty() {
            return Ok(());
        }
        let again = ended.iter().filter_map(|(line, next_visit)| match next_visit {
            NextVisit::Soon => Some((line.item, Duration::ZERO)),
            NextVisit::Within(time) => Some((line.item, *time)),
            NextVisit::WhenWoken => None,
        });
        let again: Vec<_> = again.collect();
        let answered: Vec<_> = ended.into_iter().flat_map(|(line, _)| line.wakes).collect();
        with_timeout(TIMEOUT, "Postgres", self.turns.inventory.store.wake_lines(&again, &answered)).await
    }
}

impl Job for Admitter {
    fn name(&self) -> &'static str {
        "line_turns"
    }

    async fn pass(&self) -> Result<Pass> {
        let (busy, under_way): (Vec<_>, Vec<_>) = {
            let mut visits = self.visits.lock();
            visits.last.retain(|_, line| line.at.elapsed() < REPLICA_KEPT_FOR);
            let busy = visits.last.iter().filter(|(_, line)| line.next_visit == NextVisit::Soon).map(|(&item, _)| item);
            (busy.collect(), visits.under_way.keys().copied().collect())
        };
        let limit = busy.len() + under_way.len() + NEWLY_WOKEN_PER_PASS;
        let mut woken = with_timeout(TIMEOUT, "Postgres", self.turns.inventory.store.woken_lines(&busy, limit)).await?;
        let pass = Pass::after(woken.len(), limit);
        woken.retain(|line| !under_way.contains(&line.item));

        let visit = |line| {
            let has_room = self.visits.lock().under_way.len() < MAX_UNDER_WAY;
            or_leave_running(self.name(), if has_room { MAX_WAIT_PER_VISIT } else { TIMEOUT }, self.clone().visit(line))
        };
        let outcomes: Vec<_> = stream::iter(woken).map(visit).buffer_unordered(LINES_AT_ONCE).collect().await;
        self.wake_again().await?;
        // Fail the pass only if every visit failed, so that one broken line does not put the others on the retry delay.
        match outcomes.iter().find_map(|outcome| outcome.clone().err()) {
            Some(fault) if outcomes.iter().all(Result::is_err) => Err(fault),
            Some(fault) => {
                tracing::warn!(%fault, "a line could not be visited");
                Ok(pass)
            }
            None => Ok(pass),
        }
    }
}
