//! Which items are active: lately bought, released or changed, or with holds in their journal. Recovery, the audit and
//! sale pages look at these, and not at every item that there ever was.
//!
//! Each process marks the items that it touches in one shared list in Redis, and polls that list. The item's own script
//! cannot write the mark, since on a Cluster the item and the list are on different nodes. So marks can be lost. A time
//! when that may have happened is called a gap, and after a gap every item is checked once.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::Mutex;

use crate::domain::ids::ItemId;
use crate::redis::{Args, Redis, Script, script};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

static MARK: Script = script!("inventory/server.lua", "inventory/active_mark.lua"; flags = "allow-oom");
static READ: Script = script!("inventory/server.lua", "inventory/active_read.lua"; flags = "allow-oom");

/// A busy item is marked at most this often, so a mark also covers activity for this long after it.
pub const MARK_INTERVAL: Duration = Duration::from_secs(1);
/// How long Redis keeps a mark. `REMEMBERED_FOR` is how long a process does.
pub const LISTED_FOR: Duration = Duration::from_secs(3_600);
pub const REMEMBERED_FOR: Duration = Duration::from_secs(60);
/// A process that has not read the list for this long does not know what is active.
const MAX_LAG: Duration = Duration::from_secs(1);
const BETWEEN_GAPS_IN_AN_OUTAGE: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct ActiveItems {
    marks: Batcher<MarkActive>,
    known: Arc<Mutex<Known>>,
}

struct Known {
    items: foldhash::HashMap<ItemId, Activity>,
    /// When the last read of the list began, and the list's identity then. The identity changes when marks may be lost.
    last_read: Option<(Instant, Bytes)>,
    /// When marks may last have been missed. The start of the process counts, since earlier activity is unknown.
    last_gap: Instant,
}

#[derive(Clone, Copy)]
struct Activity {
    latest: Instant,
    marked_here: Option<Instant>,
}

impl ActiveItems {
    pub const FOLLOW_INTERVAL: Duration = Duration::from_millis(250);

    pub(super) fn new(redis: Redis) -> Self {
        let known = Known { items: Default::default(), last_read: None, last_gap: Instant::now() };
        Self { marks: Batcher::new(MarkActive { redis, has_lost_marks: false.into() }), known: Arc::new(known.into()) }
    }

    /// Marks `item` as active now. Does not wait for Redis, and cannot fail.
    pub fn note(&self, item: ItemId) {
        let (now, mut known) = (Instant::now(), self.known.lock());
        let activity = known.items.entry(item).or_insert(Activity { latest: now, marked_here: None });
        activity.latest = now;
        if activity.marked_here.is_none_or(|marked| now - marked >= MARK_INTERVAL) {
            activity.marked_here = Some(now);
            drop(self.marks.submit(item));
        }
    }

    /// Returns once the marks so far have been sent, for a process that is about to end.
    pub async fn flush(&self) {
        while !self.marks.is_idle() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    /// The items that are known to have been active since `then`, or as far back as is remembered.
    pub fn since(&self, then: Option<Instant>) -> Vec<ItemId> {
        let known = self.known.lock();
        known.items.iter().filter(|(_, activity)| Some(activity.latest) >= then).map(|(&item, _)| item).collect()
    }

    /// The indexes in `items` of those that have been active since `then`. `None` if marks may have been missed.
    pub fn among(&self, items: &[ItemId], then: Instant) -> Option<Vec<usize>> {
        let known = self.known.lock();
        let is_following = known.last_read.as_ref().is_some_and(|(read, _)| read.elapsed() < MAX_LAG);
        let is_active = |item| known.items.get(item).is_some_and(|activity| activity.latest >= then);
        (is_following && known.last_gap < then && then.elapsed() < REMEMBERED_FOR)
            .then(|| (0..items.len()).filter(|&at| is_active(&items[at])).collect())
    }

    /// When this process last found that it may have missed an active item.
    pub fn last_gap(&self) -> Instant {
        self.known.lock().last_gap
    }

    /// Asks Redis for the items that any process has marked within `span`, of at most [`LISTED_FOR`].
    pub async fn within(&self, span: Duration) -> Result<Vec<ItemId>> {
        Ok(self.read(span).await?.1)
    }

    async fn read(&self, span: Duration) -> Result<(Bytes, Vec<ItemId>)> {
        let MarkActive { redis, has_lost_marks } = &*self.marks;
        let tells_of_loss = has_lost_marks.swap(false, Relaxed);
        let args = Args::default().millis(span).bytes(crate::support::random_hex::<8>()).int(tells_of_loss);
        let reply = redis.run(&READ, &keys(redis), args).await;
        let mut reply = reply.inspect_err(|_| _ = has_lost_marks.fetch_or(tells_of_loss, Relaxed))?;
        let identity = reply.bytes()?;
        Ok((identity, (0..reply.remaining()).map(|_| Ok(ItemId(reply.int()? as i32))).collect::<Result<_>>()?))
    }
}

/// Polls the list in Redis for other processes' marks.
impl Job for ActiveItems {
    fn name(&self) -> &'static str {
        "active_items"
    }

    async fn pass(&self) -> Result<Pass> {
        let (began, last_read) = (Instant::now(), self.known.lock().last_read.clone());
        let unseen = last_read.as_ref().map_or(REMEMBERED_FOR, |(read, _)| began - *read);
        let (identity, items) = self.read(unseen + MARK_INTERVAL * 2).await.inspect_err(|_| {
            // On a Cluster, items on other nodes keep selling while the list is unreachable, so
            // declare a gap now and then.
            let mut known = self.known.lock();
            if unseen.min(began - known.last_gap) > BETWEEN_GAPS_IN_AN_OUTAGE {
                known.last_gap = began;
            }
        })?;

        let (now, mut known) = (Instant::now(), self.known.lock());
        known.items.retain(|_, activity| now - activity.latest < REMEMBERED_FOR);
        for item in items {
            known.items.entry(item).or_insert(Activity { latest: now, marked_here: None }).latest = now;
        }
        if unseen > REMEMBERED_FOR || last_read.is_some_and(|(_, before)| before != identity) {
            known.last_gap = now;
        }
        known.last_read = Some((began, identity));
        Ok(Pass::Done)
    }
}

fn keys(redis: &Redis) -> [Bytes; 2] {
    ["items", "token"].map(|name| redis.key("active", name))
}

struct MarkActive {
    redis: Redis,
    /// Set when writing marks has failed. The next read then changes the list's identity, so every process sees a gap.
    has_lost_marks: AtomicBool,
}

impl Batch for MarkActive {
    type Request = ItemId;
    type Answer = ();
    const NAME: &'static str = "marks of active items";
    const MAX_BATCH: usize = 512;
    /// Each item is queued at most once a second.
    const MAX_QUEUED: usize = 1 << 20;

    async fn run(&self, items: Vec<ItemId>) -> Result<Vec<()>> {
        let args = items.iter().fold(Args::default().millis(LISTED_FOR), |args, item| args.int(item.0));
        let marked = self.redis.run(&MARK, &keys(&self.redis), args).await;
        self.has_lost_marks.fetch_or(marked.is_err(), Relaxed);
        marked.map(|_| vec![(); items.len()])
    }
}
