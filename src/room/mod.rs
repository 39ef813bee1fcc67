//! Waiting rooms for whole sites. The shop's proxy asks about each request, and a visitor's pass is a signed cookie.
//!
//! While a site has free places and nobody waits, Redis alone lets a visitor in. Otherwise they join the room's line, which is a
//! line like a sale's, with the same entries, draw and turns. Its units are the places that Redis counts as free.

mod cookies;
mod door;
mod pace;
mod page;
mod shared_count;
mod turns;
mod visitors;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use arc_swap::ArcSwap;
use futures_util::future::join_all;
use tokio_util::sync::CancellationToken;

use self::cookies::Cookies;
pub use self::door::{Entry, Lookup, Room};
use self::pace::{Outlook, Pace};
pub use self::shared_count::Counts;
use self::visitors::Visitors;
use crate::domain::room::RoomMode;
use crate::domain::room::scope::{Path, bare_host};
use crate::guard::tokens::Signer;
use crate::inventory::Inventory;
use crate::line::Lines;
use crate::store::rooms::StoredRoom;
use crate::support::fault::{Result, with_store_timeout, with_timeout};
use crate::support::metrics::METRICS;
use crate::support::repeat::{Job, Pass, repeat};

/// How soon another gateway's edit applies here, and how often turns are given.
const INTERVAL: Duration = Duration::from_millis(500);
const TIDY_INTERVAL: Duration = Duration::from_secs(60);
const MOVE_TIMEOUT: Duration = Duration::from_secs(10);

/// All rooms, as this gateway last read them.
pub struct Rooms {
    inventory: Inventory,
    lines: Arc<Lines>,
    /// `JWT_SECRET`, and then the other secrets.
    secrets: Vec<Signer>,
    current: ArcSwap<Vec<Arc<Room>>>,
    /// Keeps an older reading from replacing a newer one.
    refreshing: tokio::sync::Mutex<()>,
}

impl Rooms {
    pub fn new(inventory: Inventory, lines: Arc<Lines>, secrets: Vec<Signer>) -> Self {
        Self { inventory, lines, secrets, current: ArcSwap::default(), refreshing: Default::default() }
    }

    pub fn all(&self) -> Arc<Vec<Arc<Room>>> {
        self.current.load_full()
    }

    pub fn get(&self, id: &str) -> Option<Arc<Room>> {
        self.current.load().iter().find(|room| room.stored.id == id).cloned()
    }

    /// The room that guards a request. Where a proxy has passed on several hosts or paths, any of them counts.
    pub fn guarding<'a>(&self, hosts: &[&str], uris: impl Iterator<Item = &'a str>) -> Option<Arc<Room>> {
        let (rooms, mut best) = (self.current.load(), None);
        for path in uris.map(Path::of) {
            for room in rooms.iter().filter(|room| room.stored.terms.mode != RoomMode::Off) {
                let terms = &room.stored.terms;
                let closeness = hosts.iter().filter_map(|host| terms.scope.guards(bare_host(host), &path)).max();
                let rank = closeness.map(|closeness| (terms.mode == RoomMode::Enforce, closeness));
                if rank > best.map(|(rank, _)| rank) {
                    best = rank.zip(Some(room));
                }
            }
        }
        best.map(|(_, room)| room.clone())
    }

    pub async fn refresh(&self) -> Result<()> {
        let _alone = self.refreshing.lock().await;
        let (stored, known) = (with_store_timeout(self.inventory.store.rooms()).await?, self.all());
        let room = |stored: StoredRoom| match known.iter().find(|known| known.stored.salt == stored.salt) {
            Some(known) if known.stored == stored => known.clone(),
            earlier => Arc::new(self.room(stored, earlier)),
        };
        self.current.store(Arc::new(stored.into_iter().map(room).collect()));
        known
            .iter()
            .map(|known| &known.stored.id)
            .filter(|id| self.get(id).is_none())
            .for_each(|id| METRICS.room_deleted(id));
        Ok(())
    }

    fn room(&self, stored: StoredRoom, earlier: Option<&Arc<Room>>) -> Room {
        let new_visitors = || Arc::new(Visitors::new(self.inventory.redis.clone(), stored.salt));
        let visitors = earlier.map_or_else(new_visitors, |earlier| earlier.visitors.clone());
        visitors.shared.max_visitors.store(stored.terms.max_visitors, Relaxed);
        let pace = earlier.filter(|earlier| earlier.stored.line == stored.line);
        let pace = pace.map_or_else(|| Arc::new(Pace::new(stored.has_entrants).into()), |earlier| earlier.pace.clone());
        Room {
            cookies: Cookies::new(&stored, &self.secrets),
            pages: Default::default(),
            lines: self.lines.clone(),
            visitors,
            pace,
            stored,
        }
    }

    pub fn spawn_jobs(self: &Arc<Self>, stop: &CancellationToken) {
        let intervals = [
            (Task::Refresh, INTERVAL),
            (Task::Report, visitors::REPORT_INTERVAL),
            (Task::MoveLines, INTERVAL),
            (Task::Tidy, TIDY_INTERVAL),
        ];
        for (task, interval) in intervals {
            tokio::spawn(repeat(RoomJob(self.clone(), task), interval, stop.clone()));
        }
    }
}

impl Room {
    /// As Redis has them now.
    pub async fn counts(&self) -> Result<Counts> {
        self.visitors.shared.decide(&[]).await.map(|_| *self.visitors.shared.last.lock())
    }

    pub fn outlook(&self, ahead: u32) -> Outlook {
        self.pace.lock().outlook(ahead, &self.stored.terms)
    }

    async fn report(&self) -> Result<()> {
        self.visitors.report().await?;
        let Counts { visitors, waiting, .. } = *self.visitors.shared.last.lock();
        METRICS.room(&self.stored.id, [visitors, waiting, self.stored.terms.max_visitors]);
        Ok(())
    }
}

/// Each is a job of its own, so that one store's outage stops only what needs that store.
#[derive(Clone, Copy)]
enum Task {
    Refresh,
    Report,
    MoveLines,
    Tidy,
}

struct RoomJob(Arc<Rooms>, Task);

impl Job for RoomJob {
    fn name(&self) -> &'static str {
        match self.1 {
            Task::Refresh => "rooms",
            Task::Report => "room_visitors",
            Task::MoveLines => "room_turns",
            Task::Tidy => "old_room_lines",
        }
    }

    async fn pass(&self) -> Result<Pass> {
        let (rooms, all) = (&self.0, self.0.all());
        let outcomes = match self.1 {
            Task::Refresh => vec![rooms.refresh().await],
            Task::Report => join_all(all.iter().map(|room| room.report())).await,
            Task::MoveLines => {
                // One at a time, since each takes two connections to Postgres.
                let mut outcomes = Vec::new();
                for room in all.iter().filter(|room| room.stored.has_entrants) {
                    outcomes.push(with_timeout(MOVE_TIMEOUT, "a store", room.move_line(&rooms.inventory)).await);
                }
                outcomes
            }
            Task::Tidy => {
                let has_more = with_store_timeout(rooms.inventory.store.delete_old_room_lines()).await?;
                return Ok(if has_more { Pass::AgainIn(INTERVAL) } else { Pass::Done });
            }
        };
        outcomes.into_iter().collect::<Result<()>>().map(|()| Pass::Done)
    }
}
