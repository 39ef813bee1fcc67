//! One item's buy path in one gateway: a batcher each for reserving and recording.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::lookup::Lookup;
use super::losers::Losers;
use super::{BuyLimits, Stockroom};
use crate::domain::Time;
use crate::domain::admission::Admission;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::order::Order;
use crate::domain::reservation::{Purchase, Refusal, Reservation};
use crate::domain::status::Status;
use crate::inventory::{KeyRecord, MAX_RESERVE_BATCH, Shelf, Verdict};
use crate::store::record::{Entry, Waiter};
use crate::support::batcher::{Batch, Batcher, Ticket};
use crate::support::fault::{Fault, Result, within};

/// How long buyers wait for a rebuild before they get 503.
const REBUILD_WAIT: Duration = Duration::from_millis(500);
/// After this a batch is left to journal recovery, and the next one tries another connection.
const RECORD_TIMEOUT: Duration = Duration::from_secs(10);

/// The answer to a purchase.
#[derive(Debug)]
pub enum Bought {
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

pub struct Desk {
    reserve: Batcher<Reserve>,
    lookup: Batcher<Lookup>,
}

/// What the batchers share.
struct Counter {
    stockroom: Stockroom,
    shelf: Shelf,
    limits: BuyLimits,
    losers: Losers,
    /// Whether the last batch had buyers with earlier orders, so that the short way of recording would be tried in vain.
    buyers_return: AtomicBool,
}

impl Desk {
    pub(super) fn new(stockroom: &Stockroom, item: ItemId, limits: BuyLimits, lookup: Batcher<Lookup>) -> Self {
        let shelf = stockroom.shelf(item);
        let counter = Arc::new(Counter {
            stockroom: stockroom.clone(),
            losers: Losers::new(shelf.clone()),
            buyers_return: false.into(),
            shelf,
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

    pub async fn buy(&self, purchase: Purchase) -> Result<Bought> {
        let (id, wish, pays_now) = (purchase.id, purchase.wish(), purchase.payment_method.is_some());
        let waiter = Waiter::default();
        let budget = self.reserve.counter.limits.record_budget;
        let (record, status) = match self.reserve.submit((purchase, waiter.clone())).await? {
            Decided::Won { price, recording } => {
                let stored_as = match tokio::time::timeout(budget, recording).await {
                    Ok(Ok((Admission::Fits, expires_at))) => {
                        return Ok(Bought::Created { price, expires_at: expires_at.filter(|_| !pays_now) });
                    }
                    Ok(Ok((Admission::Refused(refusal), _))) => return Ok(Bought::Refused(refusal)),
                    Ok(Ok((Admission::Duplicate(first), _))) => first,
                    Ok(Ok((Admission::Stored, _))) => id,
                    // The journal has it, and recovery will record it.
                    Ok(Err(_)) | Err(_) if waiter.claim() => return Ok(Bought::Reserved { price }),
                    Ok(Err(_)) | Err(_) => return Err(Fault::of("Postgres", "it did not confirm a refusal in time")),
                };
                return match within(budget, "Postgres", self.lookup.submit(stored_as)).await {
                    Ok(Some(order)) if order.wish() != wish => Ok(Bought::Refused(Refusal::IdempotencyMismatch)),
                    Ok(Some(order)) if !order.refused => Ok(Bought::Stored(Box::new(order))),
                    _ if stored_as == id => Ok(Bought::Reserved { price }),
                    _ => Err(Fault::of("Postgres", "the earlier order could not be read")),
                };
            }
            Decided::Refused(refusal) => return Ok(Bought::Refused(refusal)),
            Decided::Known(record, _) if record.wish != wish => {
                return Ok(Bought::Refused(Refusal::IdempotencyMismatch));
            }
            Decided::Known(record, status) => (record, status),
        };
        self.replay(record, status, budget).await
    }

    async fn replay(&self, record: KeyRecord, last_known: Status, budget: Duration) -> Result<Bought> {
        let remembered = Bought::Remembered { id: record.id, price: record.price, status: last_known };
        match within(budget, "Postgres", self.lookup.submit(record.id)).await {
            Ok(Some(order)) if order.wish() != record.wish => Ok(Bought::Refused(Refusal::IdempotencyMismatch)),
            Ok(Some(order)) if !order.refused => Ok(Bought::Stored(Box::new(order))),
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
        recording: Ticket<(Admission, Option<Time>)>,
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
    type Request = (Purchase, Waiter);
    type Answer = Decided;
    const NAME: &'static str = "buyers";
    const MAX_BATCH: usize = MAX_RESERVE_BATCH;
    /// About 50 ms of work. Beyond it, an early 503 serves a buyer better than a late answer.
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, requests: Vec<Self::Request>) -> Result<Vec<Decided>> {
        let Counter { shelf, limits, losers, .. } = &*self.counter;
        let (purchases, waiters): (Vec<_>, Vec<_>) = requests.into_iter().unzip();
        let decisions = match shelf.reserve(&purchases, limits.max_backlog).await? {
            Ok(decisions) => decisions,
            Err(_) => {
                within(REBUILD_WAIT, "rebuild", self.rebuild.submit(())).await?;
                let again = shelf.reserve(&purchases, limits.max_backlog).await?;
                again.map_err(|_| super::stockroom::keeps_going_stale())?
            }
        };
        losers.note_sold_out(decisions.free == 0);
        // Winners go to the recorder from here, so a buyer who hangs up cancels nothing.
        let decide = |((purchase, waiter), verdict)| match verdict {
            Verdict::Won(stamp) => {
                let recording =
                    self.record.submit(Entry { reservation: Reservation { purchase, stamp }, waiter: Some(waiter) });
                Decided::Won { price: stamp.price, recording }
            }
            Verdict::Journaled(record) => Decided::Known(record, record.ending.unwrap_or(Status::Reserved)),
            Verdict::Recorded(record) => Decided::Known(record, record.ending.unwrap_or(Status::Pending)),
            Verdict::Refused(refusal) => Decided::Refused(refusal),
        };
        Ok(purchases.into_iter().zip(waiters).zip(decisions.verdicts).map(decide).collect())
    }
}

struct Record(Arc<Counter>);

impl Batch for Record {
    type Request = Entry;
    type Answer = (Admission, Option<Time>);
    const NAME: &'static str = "orders";
    const MAX_BATCH: usize = 1_024;
    /// What does not fit is answered 202 and recorded from the journal.
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, entries: Vec<Entry>) -> Result<Vec<Self::Answer>> {
        let Counter { stockroom, shelf, buyers_return, .. } = &*self.0;
        let record = async {
            match buyers_return.load(Relaxed) {
                true => stockroom.store.record(shelf.item(), &entries).await,
                false => stockroom.store.record_newcomers(shelf.item(), &entries).await,
            }
        };
        let recorded = within(RECORD_TIMEOUT, "Postgres", record).await?;
        buyers_return.store(recorded.met_earlier_orders, Relaxed);
        let ids: Vec<_> = entries.iter().map(|entry| entry.reservation.purchase.id).collect();
        let counter = self.0.clone();
        // Neither step is needed for the answer. If one fails, recovery drops the entries and the outbox rebuilds.
        let tidy = tokio::spawn(async move {
            counter.shelf.forget(&ids).await?;
            match recorded.rebuild_to {
                Some(epoch) => counter.stockroom.rebuild(&counter.shelf, epoch).await,
                None => Ok(()),
            }
        });
        if recorded.rebuild_to.is_some() {
            // So that a retry of these answers already meets the corrected state.
            let _ = tokio::time::timeout(self.0.limits.record_budget / 2, tidy).await;
        }
        Ok(recorded.admissions.into_iter().map(|admission| (admission, recorded.expires_at)).collect())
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
        self.0.stockroom.rebuild(&self.0.shelf, 0).await.map(|()| waiting)
    }
}
