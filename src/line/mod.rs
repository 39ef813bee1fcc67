//! The waiting line: join, shuffle, admit.
//!
//! Postgres holds the tickets, the draw and the turns. Each gateway keeps a copy, a [`LineReplica`], from which it answers
//! polls; it notes who polled in a bitmap that goes to Redis twice a second. Workers give turns to the first people
//! in line who are still there, as far as the free units go.

mod admit;
mod join;
mod replica;
mod status;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{RwLock, RwLockReadGuard};

pub use self::admit::Admitter;
use self::join::Join;
pub use self::join::{Entrant, Joined};
use self::replica::LineReplica;
pub use self::status::{LineStatus, LineSummary, TurnStatus};
use crate::checkout::Inventory;
use crate::domain::ids::ItemId;
use crate::domain::line::PublishedDraw;
use crate::domain::reservation::Refusal;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, with_timeout};
use crate::support::repeat::{Job, Pass};

pub const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// A poll that finds the copy this old starts a refresh, and one that finds it twice as old waits for it.
const REFRESH_AFTER: Duration = Duration::from_millis(100);
/// How long a request that has a copy to fall back on waits for a newer one.
const REFRESH_WAIT: Duration = Duration::from_millis(50);
/// How long a request waits before it concludes that the buyer has no place, or no turn.
const MISS_WAIT: Duration = Duration::from_secs(2);
const REFRESH_TIMEOUT: Duration = Duration::from_secs(60);
/// A copy that nobody has asked of for this long is dropped.
const UNUSED_FOR: Duration = Duration::from_secs(3_600);

/// The lines that this gateway has been asked about.
pub struct Lines {
    inventory: Inventory,
    lines: RwLock<foldhash::HashMap<ItemId, Arc<Line>>>,
}

impl Lines {
    pub fn new(inventory: Inventory) -> Self {
        Self { inventory, lines: RwLock::default() }
    }

    /// The line of an item whose sale has one.
    pub fn of(&self, item: ItemId) -> Arc<Line> {
        if let Some(line) = self.lines.read().get(&item) {
            return line.clone();
        }
        let new = || {
            let copy = Batcher::new(Copy {
                inventory: self.inventory.clone(),
                item,
                replica: RwLock::new(LineReplica::new(true)),
            });
            Arc::new(Line { join: Batcher::new(Join(copy.clone())), copy })
        };
        self.lines.write().entry(item).or_insert_with(new).clone()
    }
}

/// Tells Redis who has polled.
impl Job for Lines {
    fn name(&self) -> &'static str {
        "line_presence"
    }

    async fn pass(&self) -> Result<Pass> {
        self.lines.write().retain(|_, line| line.replica().read_at.is_none_or(|at| at.elapsed() < UNUSED_FOR));
        let (lines, mut outcome): (Vec<_>, _) = (self.lines.read().values().cloned().collect(), Ok(Pass::Done));
        for line in lines {
            let seen = line.replica().take_seen();
            if let Some((bitmap, window)) = seen {
                outcome = self.inventory.cache(line.copy.item).add_presence(bitmap, window).await.and(outcome);
            }
        }
        outcome
    }
}

pub struct Line {
    copy: Batcher<Copy>,
    join: Batcher<Join>,
}

impl Line {
    fn replica(&self) -> RwLockReadGuard<'_, LineReplica> {
        self.copy.replica.read()
    }

    async fn refresh_within(&self, limit: Duration) -> Result<()> {
        // Boxed, so that its size is not part of every poll's future.
        Box::pin(with_timeout(limit, "Postgres", self.copy.submit(()))).await
    }

    /// Sees to it that the copy is at most 200 ms old, as long as Postgres answers.
    async fn keep_fresh(&self) {
        let age = self.replica().read_at.map_or(Duration::MAX, |at| at.elapsed());
        if age > REFRESH_AFTER * 2 {
            let _ = self.refresh_within(REFRESH_WAIT).await;
        } else if age > REFRESH_AFTER && self.copy.is_idle() {
            drop(self.copy.submit(()));
        }
    }

    /// `None` if the buyer has not joined.
    pub async fn poll(&self, buyer: &str) -> Result<Option<LineStatus>> {
        self.keep_fresh().await;
        if let Some(status) = self.replica().visit(buyer) {
            return Ok(Some(status));
        }
        // They may just have joined through another gateway.
        self.refresh_within(MISS_WAIT).await?;
        Ok(self.replica().visit(buyer))
    }

    /// The status of a buyer whom the copy knows, without asking further.
    pub fn known(&self, buyer: &str) -> Option<LineStatus> {
        self.replica().visit(buyer)
    }

    pub async fn join(&self, entrant: Entrant) -> Result<Joined> {
        self.join.submit(entrant).await
    }

    /// Whether it is the buyer's turn. Before saying no, it looks for one that another gateway may have told them of.
    pub async fn turn_status(&self, buyer: &str) -> TurnStatus {
        if self.replica().turn_status(buyer) == TurnStatus::InTurn {
            self.keep_fresh().await;
            return self.replica().turn_status(buyer);
        }
        let refreshed = self.refresh_within(MISS_WAIT).await;
        match (self.replica().turn_status(buyer), refreshed) {
            (TurnStatus::NeverHadOne, Err(_)) => TurnStatus::Unknown,
            (turn_status, _) => turn_status,
        }
    }

    /// Why a buyer whose turn status is [`TurnStatus::NeverHadOne`] cannot buy. Finding that out has just refreshed the
    /// copy, so this knows of an edit that the gateway's catalog may not have read yet.
    pub fn refusal(&self) -> Refusal {
        self.replica().refusal()
    }

    pub async fn draw(&self) -> Result<PublishedDraw> {
        self.refreshed(LineReplica::published_draw).await
    }

    pub async fn summary(&self) -> Result<LineSummary> {
        self.refreshed(LineReplica::summary).await
    }

    async fn refreshed<T>(&self, read: impl Fn(&LineReplica) -> Option<T>) -> Result<T> {
        self.copy.submit(()).await?;
        read(&self.replica()).ok_or_else(|| Fault::of("Postgres", "the line has not been read"))
    }
}

/// Keeps one line's replica up to date. One refresh serves all who ask while the last is under way.
struct Copy {
    inventory: Inventory,
    item: ItemId,
    replica: RwLock<LineReplica>,
}

impl Batch for Copy {
    type Request = ();
    type Answer = ();
    const NAME: &'static str = "line reads";
    const MAX_BATCH: usize = 16_384;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, waiting: Vec<()>) -> Result<Vec<()>> {
        let (store, asked) = (&self.inventory.store, Instant::now());
        let refresh = async {
            let mut head = store.line_head(self.item).await?;
            if head.is_draw_due() {
                head = store.lock_line(self.item).await?.commit().await?;
            }
            replica::catch_up(&self.replica, store, head, asked).await
        };
        with_timeout(REFRESH_TIMEOUT, "Postgres", refresh).await.map(|()| waiting)
    }
}
