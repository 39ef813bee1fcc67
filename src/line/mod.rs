//! The waiting line: join, shuffle, admit.
//!
//! Postgres holds the tickets, the draw and the turns. Each gateway keeps a copy, a [`Roster`], from which it answers
//! polls; it notes who polled in a bitmap that goes to Redis twice a second. Workers give turns to the first people
//! in line who are still there, as far as the free units go.

mod admit;
mod join;
mod roster;
mod status;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{RwLock, RwLockReadGuard};

pub use self::admit::Admitter;
use self::join::Join;
pub use self::join::{Entrant, Joined};
use self::roster::Roster;
pub use self::status::{LineStatus, LineSummary, Standing};
use crate::checkout::Stockroom;
use crate::domain::ids::ItemId;
use crate::domain::line::PublishedDraw;
use crate::domain::reservation::Refusal;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, within};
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
    stockroom: Stockroom,
    lines: RwLock<foldhash::HashMap<ItemId, Arc<Line>>>,
}

impl Lines {
    pub fn new(stockroom: Stockroom) -> Self {
        Self { stockroom, lines: RwLock::default() }
    }

    /// The line of an item whose sale has one.
    pub fn of(&self, item: ItemId) -> Arc<Line> {
        if let Some(line) = self.lines.read().get(&item) {
            return line.clone();
        }
        let new = || {
            let copy =
                Batcher::new(Copy { stockroom: self.stockroom.clone(), item, roster: RwLock::new(Roster::new(true)) });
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
        self.lines.write().retain(|_, line| line.roster().read_at.is_none_or(|at| at.elapsed() < UNUSED_FOR));
        let (lines, mut outcome): (Vec<_>, _) = (self.lines.read().values().cloned().collect(), Ok(Pass::Done));
        for line in lines {
            let seen = line.roster().take_seen();
            if let Some((bitmap, window)) = seen {
                outcome = self.stockroom.shelf(line.copy.item).add_presence(bitmap, window).await.and(outcome);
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
    fn roster(&self) -> RwLockReadGuard<'_, Roster> {
        self.copy.roster.read()
    }

    async fn refresh_within(&self, limit: Duration) -> Result<()> {
        // Boxed, so that its size is not part of every poll's future.
        Box::pin(within(limit, "Postgres", self.copy.submit(()))).await
    }

    /// Sees to it that the copy is at most 200 ms old, as long as Postgres answers.
    async fn keep_fresh(&self) {
        let age = self.roster().read_at.map_or(Duration::MAX, |at| at.elapsed());
        if age > REFRESH_AFTER * 2 {
            let _ = self.refresh_within(REFRESH_WAIT).await;
        } else if age > REFRESH_AFTER && self.copy.is_idle() {
            drop(self.copy.submit(()));
        }
    }

    /// `None` if the buyer has not joined.
    pub async fn poll(&self, buyer: &str) -> Result<Option<LineStatus>> {
        self.keep_fresh().await;
        if let Some(status) = self.roster().visit(buyer) {
            return Ok(Some(status));
        }
        // They may just have joined through another gateway.
        self.refresh_within(MISS_WAIT).await?;
        Ok(self.roster().visit(buyer))
    }

    /// The status of a buyer whom the copy knows, without asking further.
    pub fn known(&self, buyer: &str) -> Option<LineStatus> {
        self.roster().visit(buyer)
    }

    pub async fn join(&self, entrant: Entrant) -> Result<Joined> {
        self.join.submit(entrant).await
    }

    /// Whether it is the buyer's turn. Before saying no, it looks for one that another gateway may have told them of.
    pub async fn standing(&self, buyer: &str) -> Standing {
        if self.roster().standing(buyer) == Standing::InTurn {
            self.keep_fresh().await;
            return self.roster().standing(buyer);
        }
        let refreshed = self.refresh_within(MISS_WAIT).await;
        match (self.roster().standing(buyer), refreshed) {
            (Standing::NeverHadOne, Err(_)) => Standing::Unknown,
            (standing, _) => standing,
        }
    }

    /// Why a buyer whose standing is [`Standing::NeverHadOne`] cannot buy. Finding that standing has just refreshed the
    /// copy, so this knows of an edit that the gateway's catalog may not have read yet.
    pub fn refusal(&self) -> Refusal {
        self.roster().refusal()
    }

    pub async fn draw(&self) -> Result<PublishedDraw> {
        self.refreshed(Roster::published_draw).await
    }

    pub async fn summary(&self) -> Result<LineSummary> {
        self.refreshed(Roster::summary).await
    }

    async fn refreshed<T>(&self, read: impl Fn(&Roster) -> Option<T>) -> Result<T> {
        self.copy.submit(()).await?;
        read(&self.roster()).ok_or_else(|| Fault::of("Postgres", "the line has not been read"))
    }
}

/// Keeps one line's roster up to date. One refresh serves all who ask while the last is under way.
struct Copy {
    stockroom: Stockroom,
    item: ItemId,
    roster: RwLock<Roster>,
}

impl Batch for Copy {
    type Request = ();
    type Answer = ();
    const NAME: &'static str = "line reads";
    const MAX_BATCH: usize = 16_384;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, waiting: Vec<()>) -> Result<Vec<()>> {
        let (store, asked) = (&self.stockroom.store, Instant::now());
        let refresh = async {
            let mut head = store.line_head(self.item).await?;
            if head.is_draw_due() {
                head = store.lock_line(self.item).await?.commit().await?;
            }
            roster::catch_up(&self.roster, store, head, asked).await
        };
        within(REFRESH_TIMEOUT, "Postgres", refresh).await.map(|()| waiting)
    }
}
