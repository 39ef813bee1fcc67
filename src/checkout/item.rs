//! One item's buy path in one gateway: reserve in Redis, wait briefly for the commit in Postgres, and answer.

use std::sync::Arc;

use super::lookup::Lookup;
use super::pause::SalePause;
use super::record::RecordResult;
use super::reserve::{Reserve, ReserveResult};
use super::screening::earmarks::{Earmark, Earmarks};
use super::screening::{Chance, Screening};
use super::shared_commit::SharedCommit;
use super::state::{BuyLimits, CheckoutState};
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::domain::order::Order;
use crate::domain::order::record_outcome::RecordOutcome;
use crate::domain::order::status::Status;
use crate::domain::reservation::{Purchase, Refusal, RequestFingerprint};
use crate::domain::sale::free_units::VariantSet;
use crate::inventory::Inventory;
use crate::inventory::cache::KeyRecord;
use crate::store::orders::record_entry::ReplyLatch;
use crate::support::batcher::{Batcher, PendingReply};
use crate::support::fault::{Fault, Result, with_timeout};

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
    state: Arc<CheckoutState>,
    screening: Screening,
    reserve: Batcher<Reserve>,
    lookup: Batcher<Lookup>,
}

/// A purchase that Redis has granted.
struct Hold {
    id: OrderId,
    fingerprint: RequestFingerprint,
    price: i64,
    pays_now: bool,
    latch: ReplyLatch,
}

impl ItemCheckout {
    pub(super) fn new(
        inventory: &Inventory,
        item: ItemId,
        limits: BuyLimits,
        pause: SalePause,
        lookup: Batcher<Lookup>,
        shared_commit: Batcher<SharedCommit>,
    ) -> Self {
        let (cache, earmarks) = (inventory.cache(item), Arc::new(Earmarks::default()));
        let screening = Screening::new(cache.clone(), pause.clone(), earmarks.clone());
        let state =
            Arc::new(CheckoutState { inventory: inventory.clone(), cache, limits, pause, earmarks, shared_commit });
        Self { screening, reserve: Batcher::new(Reserve::new(state.clone())), state, lookup }
    }

    /// For a process with no catalog, and so no view of pauses. The caller must check that the sale is not paused.
    pub fn without_catalog(inventory: &Inventory, item: ItemId, limits: BuyLimits) -> Self {
        let (lookup, shared_commit) = (Lookup(inventory.store.clone()), SharedCommit(inventory.store.clone()));
        Self::new(inventory, item, limits, SalePause::default(), Batcher::new(lookup), Batcher::new(shared_commit))
    }

    pub(super) async fn warm_up(&self) -> Result<()> {
        self.screening.warm_up().await?;
        self.reserve.warm_up().await
    }

    /// Whether a purchase is worth sending to Redis. Waits while purchases in flight have earmarked all the units left.
    pub fn chance(
        &self,
        buyer: &Arc<str>,
        variant: Option<VariantId>,
        quantity: i32,
    ) -> impl Future<Output = Result<Chance>> {
        self.screening.chance(buyer, variant, quantity)
    }

    /// What to tell a buyer whose turn it is not. `None` if they may be retrying an order, or Redis cannot tell.
    pub fn refusal_out_of_turn(&self, buyer: &Arc<str>) -> impl Future<Output = Result<Option<Refusal>>> {
        self.screening.refusal_out_of_turn(buyer)
    }

    /// The variants that had units when Redis last answered.
    pub fn variants_in_stock(&self) -> VariantSet {
        self.state.earmarks.variants_in_stock()
    }

    /// Whether no hold is waiting to be reserved, recorded or removed from the journal.
    pub fn is_idle(&self) -> bool {
        self.reserve.is_idle() && self.reserve.recorder.is_idle() && self.reserve.recorder.removal.is_idle()
    }

    pub async fn buy(&self, purchase: Purchase, earmark: Earmark) -> Result<BuyOutcome> {
        let (id, fingerprint, pays_now) = (purchase.id, purchase.fingerprint(), purchase.payment_method.is_some());
        let latch = ReplyLatch::default();
        let (reserved, lease_end) = self.reserve.submit((purchase, latch.clone(), earmark)).await?;
        let outcome = match reserved {
            ReserveResult::Won { price, recording } => {
                self.wait_for_record(Hold { id, fingerprint, price, pays_now, latch }, recording).await
            }
            ReserveResult::KeyInUse { record, .. } if record.fingerprint != fingerprint => {
                Ok(BuyOutcome::Refused(Refusal::IdempotencyMismatch))
            }
            ReserveResult::KeyInUse { record, last_known } => self.replay(record, last_known).await,
            // This refusal names one of the buyer's orders, perhaps a new one, so it waits for the
            // lease below as a win does.
            ReserveResult::Refused(refusal @ Refusal::LimitReached { .. }) => Ok(BuyOutcome::Refused(refusal)),
            ReserveResult::Refused(refusal) => return Ok(BuyOutcome::Refused(refusal)),
        };
        // Until its lease ends, a gateway may not know of this order, and would answer a retry of it with "sold out".
        if let Some(lease_end) = lease_end {
            Box::pin(tokio::time::sleep_until(lease_end)).await;
        }
        outcome
    }

    async fn wait_for_record(&self, hold: Hold, recording: PendingReply<RecordResult>) -> Result<BuyOutcome> {
        let Ok(recorded) = self.within_budget(recording).await else {
            // The journal has the hold, and recovery will record it, so the answer is 202. But if the transaction has
            // closed the latch, it is storing the hold as a refusal, and the buyer must not be told that they have won.
            return match hold.latch.try_close() {
                true => Ok(BuyOutcome::Reserved { price: hold.price }),
                false => Err(Fault::of("Postgres", "it did not confirm a refusal in time")),
            };
        };
        match recorded.outcome {
            RecordOutcome::Fits => Ok(BuyOutcome::Created {
                price: hold.price,
                expires_at: recorded.expires_at.filter(|_| !hold.pays_now),
            }),
            RecordOutcome::Refused(refusal) => Ok(BuyOutcome::Refused(refusal)),
            // Recovery recorded the hold before this gateway did.
            RecordOutcome::Stored => {
                let order = self.read_order(hold.id).await.unwrap_or(None);
                Ok(answer_with(order, hold.fingerprint).unwrap_or(BuyOutcome::Reserved { price: hold.price }))
            }
            // The key already has an order, which Redis had lost.
            RecordOutcome::Duplicate(first) => {
                let order = self.read_order(first).await.unwrap_or(None);
                answer_with(order, hold.fingerprint)
                    .ok_or_else(|| Fault::of("Postgres", "the earlier order could not be read"))
            }
        }
    }

    /// Answers a retry with its order as Postgres has it, or failing that, as Redis last knew it.
    async fn replay(&self, record: KeyRecord, last_known: Status) -> Result<BuyOutcome> {
        let remembered = BuyOutcome::Remembered { id: record.id, price: record.price, status: last_known };
        let Ok(order) = self.read_order(record.id).await else { return Ok(remembered) };
        if order.is_none() && last_known == Status::Reserved {
            return Ok(remembered);
        }
        // Postgres may have refused this hold or lost it. A rebuild or the audit will then remove the hold from Redis.
        answer_with(order, record.fingerprint)
            .ok_or_else(|| Fault::of("Redis", "it remembers an order that Postgres does not have"))
    }

    async fn read_order(&self, id: OrderId) -> Result<Option<Order>> {
        self.within_budget(self.lookup.submit(id)).await
    }

    async fn within_budget<T>(&self, reply: PendingReply<T>) -> Result<T> {
        with_timeout(self.state.limits.record_budget, "Postgres", reply).await
    }
}

/// What a request with this `fingerprint` is told of the order under its key. `None` if there is no order to show.
fn answer_with(order: Option<Order>, fingerprint: RequestFingerprint) -> Option<BuyOutcome> {
    match order? {
        order if order.fingerprint() != fingerprint => Some(BuyOutcome::Refused(Refusal::IdempotencyMismatch)),
        order if order.refused => None,
        order => Some(BuyOutcome::Stored(Box::new(order))),
    }
}
