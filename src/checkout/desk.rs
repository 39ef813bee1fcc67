//! One item's buy path in one gateway: a batcher each for reserving and recording.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::lookup::Lookup;
use super::losers::SoldOutFilter;
use super::{BuyLimits, Inventory};
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::Order;
use crate::domain::record_outcome::RecordOutcome;
use crate::domain::reservation::{Purchase, Refusal, Reservation};
use crate::domain::status::Status;
use crate::inventory::{ItemCache, KeyRecord, MAX_RESERVE_BATCH, Verdict};
use crate::store::record::{Entry, ReplyLatch};
use crate::support::batcher::{Batch, Batcher, PendingReply};
use crate::support::fault::{Fault, Result, with_timeout};

/// How long buyers wait for a rebuild before they get 503.
const REBUILD_WAIT: Duration = Duration::from_millis(500);
/// After this a batch is left to journal recovery, and the next one tries another connection.
const RECORD_TIMEOUT: Duration = Duration::from_secs(10);

/// The answer to a purchase.
#[derive(Debug)]
pub enum BuyOutcome {
    /// Committed in Postgres.
    Created {
        price: i64,
        expires_at: Option<Time>,
    },
    /// Held in Redis, and Postgres has not answered yet.
    Reserved {
        price: i64,
    },
    /// The purchase's own order, found already recorded, or an earlier order with its key.
    Stored(Box<Order>),
    /// An order with its key, as Redis last knew it, because Postgres did not answer in time.
    Remembered {
        id: OrderId,
        price: i64,
        status: Status,
    },
    Refused(Refusal),
}

pub struct ItemCheckout {
    reserve: Batcher<Reserve>,
    lookup: Batcher<Lookup>,
}

/// What the batchers share.
struct Counter {
    inventory: Inventory,
    cache: ItemCache,
    limits: BuyLimits,
    losers: SoldOutFilter,
    /// Whether the last batch had buyers with earlier orders, so that the short way of recording would be tried in vain.
    buyers_return: AtomicBool,
}

impl ItemCheckout {
    pub(super) fn new(inventory: &Inventory, item: ItemId, limits: BuyLimits, lookup: Batcher<Lookup>) -> Self {
        let cache = inventory.cache(item);
        let counter = Arc::new(Counter {
            inventory: inventory.clone(),
            losers: SoldOutFilter::new(cache.clone()),
            buyers_return: false.into(),
            cache,
            limits,
        });
        let (record, rebuild) = (Batcher::new(Record(counter.clone())), Batcher::new(Rebuild(counter.clone())));
        Self { reserve: Batcher::new(Reserve { counter, record, rebuild }), lookup }
    }

    /// Whether `buyer` can be told "sold out" without trying.
    pub fn cannot_win(&self, buyer: &Arc<str>) -> impl Future<Output = Result<bool>> {
        self.reserve.counter.losers.includes(buyer)
    }

    /// Whether no hold is on its way to Postgres.
    pub fn is_idle(&self) -> bool {
        self.reserve.is_idle() && self.reserve.record.is_idle()
    }

    pub async fn buy(&self, purchase: Purchase) -> Result<BuyOutcome> {
        let (id, fingerprint, pays_now) = (purchase.id, purchase.fingerprint(), purchase.payment_method.is_some());
        let latch = ReplyLatch::default();
        let budget = self.reserve.counter.limits.record_budget;
        let (record, status) = match self.reserve.submit((purchase, latch.clone())).await? {
            Decided::Won { price, recording } => {
                let stored_as = match tokio::time::timeout(budget, recording).await {
                    Ok(Ok((RecordOutcome::Fits, expires_at))) => {
                        return Ok(BuyOutcome::Created { price, expires_at: expires_at.filter(|_| !pays_now) });
                    }
                    Ok(Ok((RecordOutcome::Refused(refusal), _))) => return Ok(BuyOutcome::Refused(refusal)),
                    Ok(Ok((RecordOutcome::Duplicate(first), _))) => first,
                    Ok(Ok((RecordOutcome::Stored, _))) => id,
                    // The journal has it, and recovery will record it.
                    Ok(Err(_)) | Err(_) if latch.claim() => return Ok(BuyOutcome::Reserved { price }),
                    Ok(Err(_)) | Err(_) => return Err(Fault::of("Postgres", "it did not confirm a refusal in time")),
                };
                return match with_timeout(budget, "Postgres", self.lookup.submit(stored_as)).await {
                    Ok(Some(order)) if order.fingerprint() != fingerprint => {
                        Ok(BuyOutcome::Refused(Refusal::IdempotencyMismatch))
                    }
                    Ok(Some(order)) if !order.refused => Ok(BuyOutcome::Stored(Box::new(order))),
                    _ if stored_as == id => Ok(BuyOutcome::Reserved { price }),
                    _ => Err(Fault::of("Postgres", "the earlier order could not be read")),
                };
            }
            Decided::Refused(refusal) => return Ok(BuyOutcome::Refused(refusal)),
            Decided::Known(record, _) if record.fingerprint != fingerprint => {
                return Ok(BuyOutcome::Refused(Refusal::IdempotencyMismatch));
            }
            Decided::Known(record, status) => (record, status),
        };
        self.replay(record, status, budget).await
    }

    async fn replay(&self, record: KeyRecord, last_known: Status, budget: Duration) -> Result<BuyOutcome> {
        let remembered = BuyOutcome::Remembered { id: record.id, price: record.price, status: last_known };
        match with_timeout(budget, "Postgres", self.lookup.submit(record.id)).await {
            Ok(Some(order)) if order.fingerprint() != record.fingerprint => {
                Ok(BuyOutcome::Refused(Refusal::IdempotencyMismatch))
            }
            Ok(Some(order)) if !order.refused => Ok(BuyOutcome::Stored(Box::new(order))),
            Ok(None) if last_known == Status::Reserved => Ok(remembered),
            Err(_) => Ok(remembered),
            // Postgres refused this hold or has lost it. A rebuild or the audit will take it out of Redis.
            Ok(_) => Err(Fault::of("Redis", "it remembers an order that Postgres does not have")),
        }
    }
}

enum Decided {
    Won {
        price: i64,
        recording: PendingReply<(RecordOutcome, Option<Time>)>,
    },
    /// An order has its key, and this is the last status that Redis knows of.
    Known(KeyRecord, Status),
    Refused(Refusal),
}

struct Reserve {
    counter: Arc<Counter>,
    record: Batcher<Record>,
    rebuild: Batcher<Rebuild>,
}

impl Batch for Reserve {
    type Request = (Purchase, ReplyLatch);
    type Answer = Decided;
    const NAME: &'static str = "buyers";
    const MAX_BATCH: usize = MAX_RESERVE_BATCH;
    /// About 50 ms of work. Beyond it, an early 503 serves a buyer better than a late answer.
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, requests: Vec<Self::Request>) -> Result<Vec<Decided>> {
        let Counter { cache, limits, losers, .. } = &*self.counter;
        let (purchases, latches): (Vec<_>, Vec<_>) = requests.into_iter().unzip();
        let decisions = match cache.reserve(&purchases, limits.max_backlog).await? {
            Ok(decisions) => decisions,
            Err(_) => {
                with_timeout(REBUILD_WAIT, "rebuild", self.rebuild.submit(())).await?;
                let again = cache.reserve(&purchases, limits.max_backlog).await?;
                again.map_err(|_| super::inventory::keeps_going_stale())?
            }
        };
        losers.note_sold_out(decisions.free == 0);
        // Winners go to the recorder from here, so a buyer who hangs up cancels nothing.
        let decide = |((purchase, latch), verdict)| match verdict {
            Verdict::Won(terms) => {
                let recording =
                    self.record.submit(Entry { reservation: Reservation { purchase, terms }, latch: Some(latch) });
                Decided::Won { price: terms.price, recording }
            }
            Verdict::Journaled(record) => Decided::Known(record, record.final_status.unwrap_or(Status::Reserved)),
            Verdict::Recorded(record) => Decided::Known(record, record.final_status.unwrap_or(Status::Pending)),
            Verdict::Refused(refusal) => Decided::Refused(refusal),
        };
        Ok(purchases.into_iter().zip(latches).zip(decisions.verdicts).map(decide).collect())
    }
}

struct Record(Arc<Counter>);

impl Batch for Record {
    type Request = Entry;
    type Answer = (RecordOutcome, Option<Time>);
    const NAME: &'static str = "orders";
    const MAX_BATCH: usize = 1_024;
    /// What does not fit is answered 202 and recorded from the journal.
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, entries: Vec<Entry>) -> Result<Vec<Self::Answer>> {
        let Counter { inventory, cache, buyers_return, .. } = &*self.0;
        let record = async {
            match buyers_return.load(Relaxed) {
                true => inventory.store.record(cache.item(), &entries).await,
                false => inventory.store.record_newcomers(cache.item(), &entries).await,
            }
        };
        let recorded = with_timeout(RECORD_TIMEOUT, "Postgres", record).await?;
        buyers_return.store(recorded.met_earlier_orders, Relaxed);
        let ids: Vec<_> = entries.iter().map(|entry| entry.reservation.purchase.id).collect();
        let counter = self.0.clone();
        // Neither step is needed for the answer. If one fails, recovery drops the entries and the outbox rebuilds.
        let tidy = tokio::spawn(async move {
            counter.cache.forget(&ids).await?;
            match recorded.rebuild_to {
                Some(epoch) => counter.inventory.rebuild(&counter.cache, epoch).await,
                None => Ok(()),
            }
        });
        if recorded.rebuild_to.is_some() {
            // So that a retry of these answers already meets the corrected state.
            let _ = tokio::time::timeout(self.0.limits.record_budget / 2, tidy).await;
        }
        Ok(recorded.outcomes.into_iter().map(|outcome| (outcome, recorded.expires_at)).collect())
    }
}

/// One rebuild serves everyone who found the item stale, and goes on after they have stopped waiting.
struct Rebuild(Arc<Counter>);

impl Batch for Rebuild {
    type Request = ();
    type Answer = ();
    const NAME: &'static str = "rebuilds";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 1_024;

    async fn run(&self, waiting: Vec<()>) -> Result<Vec<()>> {
        self.0.inventory.rebuild(&self.0.cache, 0).await.map(|()| waiting)
    }
}
