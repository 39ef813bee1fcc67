//! Reading orders in batches, so that a crowd that polls or retries shares one Postgres connection.

use std::sync::Arc;
use std::time::Duration;

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::store::Store;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Lookup(pub Store);

impl Batch for Lookup {
    type Request = OrderId;
    type Answer = Option<Order>;
    const NAME: &'static str = "order lookups";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 16_384;

    /// The id of a duplicate hold resolves to the original order, which is the one that its buyer has won.
    async fn run(&self, ids: Vec<OrderId>) -> Result<Vec<Option<Order>>> {
        let mut orders = with_timeout(LOOKUP_TIMEOUT, "Postgres", self.0.orders(&ids)).await?;
        let originals: Vec<_> = orders.iter().filter_map(|order| order.duplicate_of).collect();
        if !originals.is_empty() {
            orders.extend(with_timeout(LOOKUP_TIMEOUT, "Postgres", self.0.orders(&originals)).await?);
        }
        let orders: foldhash::HashMap<_, _> = orders.into_iter().map(|order| (order.id, order)).collect();
        Ok(ids.iter().map(|id| orders.get(&orders.get(id)?.duplicate_of.unwrap_or(*id)).cloned()).collect())
    }
}

/// Whether a buyer has any order. In a crowd nearly nobody has one, so one batched query saves a query for each buyer.
pub struct HasOrders(pub Store);

impl Batch for HasOrders {
    type Request = Arc<str>;
    type Answer = bool;
    const NAME: &'static str = "lists of orders";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, buyers: Vec<Arc<str>>) -> Result<Vec<bool>> {
        let buyers: Vec<&str> = buyers.iter().map(AsRef::as_ref).collect();
        with_timeout(LOOKUP_TIMEOUT, "Postgres", self.0.have_orders(&buyers)).await
    }
}
