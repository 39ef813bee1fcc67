//! The three writes that every successful payment makes, batched across the payments in flight.
//!
//! Every write of a payment has a time limit: the worker keeps renewing its lease, so nobody else would step in.

use std::time::Duration;

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::store::Store;
use crate::store::money::payments::Leased;
use crate::store::orders::IfLocked;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_store_timeout};

const MAX_BATCH: usize = 256;
/// Each payment in flight queues one step, so this only has to exceed the highest allowed concurrency.
const MAX_QUEUED: usize = 8_192;

pub struct TakeLease {
    pub store: Store,
    pub lease: Duration,
    pub max_wait: Duration,
    pub if_locked: IfLocked,
}

pub enum Lease {
    Taken(Box<Order>),
    NothingToDo,
    /// The order is locked, or does not exist.
    LeftOut,
}

impl Batch for TakeLease {
    type Request = OrderId;
    type Answer = Lease;
    /// A released metric label.
    const NAME: &'static str = "payment claims";
    const MAX_BATCH: usize = MAX_BATCH;
    const MAX_QUEUED: usize = MAX_QUEUED;

    async fn run(&self, ids: Vec<OrderId>) -> Result<Vec<Lease>> {
        let leasing = self.store.lease_payments(&ids, self.lease, self.max_wait, self.if_locked);
        let Leased { orders, looked_at } = with_store_timeout(leasing).await?;
        let mut leased: foldhash::HashMap<_, _> = orders.into_iter().map(|order| (order.id, order)).collect();
        // Of two deliveries in one batch, only the first gets the order.
        let answer = |id| match leased.remove(id) {
            Some(order) => Lease::Taken(order.into()),
            None if looked_at.contains(id) => Lease::NothingToDo,
            None => Lease::LeftOut,
        };
        Ok(ids.iter().map(answer).collect())
    }
}

pub struct AttachIntent(pub Store);

impl Batch for AttachIntent {
    type Request = (OrderId, String);
    type Answer = bool;
    const NAME: &'static str = "payment intents";
    const MAX_BATCH: usize = MAX_BATCH;
    const MAX_QUEUED: usize = MAX_QUEUED;

    async fn run(&self, pairs: Vec<(OrderId, String)>) -> Result<Vec<bool>> {
        let (orders, intents): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let attached = with_store_timeout(self.0.attach_intents(&orders, &intents)).await?;
        Ok(orders.into_iter().zip(intents).map(|pair| attached.contains(&pair)).collect())
    }
}

pub struct SettlePaid(pub Store);

impl Batch for SettlePaid {
    type Request = OrderId;
    type Answer = ();
    const NAME: &'static str = "paid orders";
    const MAX_BATCH: usize = MAX_BATCH;
    const MAX_QUEUED: usize = MAX_QUEUED;

    async fn run(&self, ids: Vec<OrderId>) -> Result<Vec<()>> {
        with_store_timeout(self.0.settle_paid(&ids, "the provider took the payment")).await?;
        Ok(vec![(); ids.len()])
    }
}
