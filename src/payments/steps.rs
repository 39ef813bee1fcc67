//! The two writes that a successful payment makes after its claim, batched across the payments in flight.
//!
//! Every write of a payment has a timeout. The worker keeps renewing its lease, so no other would take over a hung one.

use crate::domain::ids::OrderId;
use crate::store::Store;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_store_timeout};

const MAX_BATCH: usize = 256;
/// Each payment in flight queues one step, so this only has to exceed the highest allowed concurrency.
const MAX_QUEUED: usize = 8_192;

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
