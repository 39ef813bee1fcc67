//! The first step of a purchase: one call to Redis decides a batch, and its winners go on to be recorded.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::record::{RecordResult, Recorder};
use super::screening::earmarks::Earmark;
use super::state::CheckoutState;
use crate::domain::order::status::Status;
use crate::domain::reservation::{Purchase, Refusal, Reservation};
use crate::inventory::cache::{Cached, Decision, Decisions, KeyRecord, MAX_RESERVE_BATCH};
use crate::inventory::keeps_going_stale;
use crate::store::orders::record_entry::{Entry, ReplyLatch};
use crate::support::batcher::{Batch, Batcher, PendingReply};
use crate::support::fault::{Result, with_timeout};
use crate::support::single_flight::{SingleFlight, Work};

/// How long buyers wait for a rebuild before they get 503.
const REBUILD_WAIT: Duration = Duration::from_millis(500);
/// Up to this batch size, the fixed cost of a call to Redis exceeds the cost of the purchases in it.
const SMALL_BATCH: usize = 32;

pub(super) enum ReserveResult {
    Won {
        price: i64,
        recording: PendingReply<RecordResult>,
    },
    /// An order has the purchase's key, and `last_known` is its last status that Redis knows of.
    KeyInUse {
        record: KeyRecord,
        last_known: Status,
    },
    Refused(Refusal),
}

pub(super) struct Reserve {
    state: Arc<CheckoutState>,
    pub recorder: Batcher<Recorder>,
    rebuild: SingleFlight<Rebuild>,
}

impl Reserve {
    pub fn new(state: Arc<CheckoutState>) -> Self {
        Self {
            recorder: Batcher::new(Recorder::new(state.clone())),
            rebuild: SingleFlight::new(Rebuild(state.clone())),
            state,
        }
    }

    /// A call with no purchases, which loads the script and caches the item's terms.
    pub async fn warm_up(&self) -> Result<()> {
        let CheckoutState { cache, limits, pause, .. } = &*self.state;
        cache.reserve(&[], limits.max_backlog, pause.revision()).await.map(drop)
    }

    async fn decide(&self, purchases: &[Purchase]) -> Result<Decisions> {
        if let Cached::Trusted(decisions) = self.ask_redis(purchases).await? {
            return Ok(decisions);
        }
        with_timeout(REBUILD_WAIT, "rebuild", self.rebuild.request()).await?;
        self.ask_redis(purchases).await?.trusted().ok_or_else(keeps_going_stale)
    }

    async fn ask_redis(&self, purchases: &[Purchase]) -> Result<Cached<Decisions>> {
        let CheckoutState { inventory, cache, limits, pause, .. } = &*self.state;
        // Mark the item active before the call, in case this process dies during it. Mark it again afterwards, for any
        // reader that checked the item while the call was in flight.
        inventory.active.note(cache.item());
        let decisions = cache.reserve(purchases, limits.max_backlog, pause.revision()).await;
        inventory.active.note(cache.item());
        decisions
    }

    /// A winner is queued for recording here, and not by its request, so that a buyer who hangs up cancels nothing.
    fn act_on(&self, decision: Decision, purchase: Purchase, latch: ReplyLatch) -> ReserveResult {
        let key_in_use = |record: KeyRecord, if_live| ReserveResult::KeyInUse {
            record,
            last_known: record.final_status.unwrap_or(if_live),
        };
        match decision {
            Decision::Won(terms) => {
                let entry = Entry { reservation: Reservation { purchase, terms }, latch: Some(latch) };
                ReserveResult::Won { price: terms.price, recording: self.recorder.submit(entry) }
            }
            Decision::Journaled(record) => key_in_use(record, Status::Reserved),
            Decision::Recorded(record) => key_in_use(record, Status::Pending),
            Decision::Refused(refusal) => ReserveResult::Refused(refusal),
        }
    }
}

impl Batch for Reserve {
    type Request = (Purchase, ReplyLatch, Earmark);
    /// The result, and the end of any gateway's lease. The buyer must not be told of an order before that time.
    type Answer = (ReserveResult, Option<Instant>);
    const NAME: &'static str = "buyers";
    const MAX_BATCH: usize = MAX_RESERVE_BATCH;
    /// About 50 ms of work. Beyond it, an early 503 serves a buyer better than a late answer.
    const MAX_QUEUED: usize = 8_192;

    /// Backpressure: while few winners are queued, the next call to Redis waits for the item's commit in flight. A
    /// crowd spread over several items makes small batches, whose winners would wait for that commit anyway, so waiting
    /// here merges them into one call. After a large batch nothing waits, and Redis and Postgres work in parallel.
    async fn between_calls(&self) {
        if !self.recorder.is_idle() && self.recorder.queued() <= SMALL_BATCH {
            self.recorder.wait_for_commit().await;
        }
    }

    async fn run(&self, requests: Vec<Self::Request>) -> Result<Vec<Self::Answer>> {
        let (purchases, latches, mut earmarks): (Vec<_>, Vec<_>, Vec<_>) = requests.into_iter().collect();
        let decisions = self.decide(&purchases).await;
        for (earmark, decision) in earmarks.iter_mut().zip(decisions.iter().flat_map(|decisions| &decisions.each)) {
            earmark.has_won = matches!(decision, Decision::Won(_));
        }
        self.state.earmarks.update(decisions.as_ref().ok().map(|decisions| decisions.availability.clone()), earmarks);
        let Decisions { lease_left, each, .. } = decisions?;
        let lease_end = (!lease_left.is_zero()).then(|| Instant::now() + lease_left);
        let decided = each.into_iter().zip(purchases).zip(latches);
        Ok(decided.map(|((decision, purchase), latch)| (self.act_on(decision, purchase, latch), lease_end)).collect())
    }
}

/// One rebuild serves all buyers who found the item stale, and continues after they have timed out.
struct Rebuild(Arc<CheckoutState>);

impl Work for Rebuild {
    const NAME: &'static str = "rebuilds";
    const MAX_WAITING: usize = 1_024;

    async fn run(&self) -> Result<()> {
        let CheckoutState { inventory, cache, .. } = &*self.0;
        inventory.rebuild_if_stale(cache).await
    }
}
