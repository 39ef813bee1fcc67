//! Finding an order by its id, in Postgres or in the journal.

use std::time::Duration;

use super::catalog::Catalog;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::reservation::Reservation;
use crate::store::Store;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// Reads orders in batches, so that a crowd that polls or retries holds one connection between them.
pub(super) struct Lookup(pub Store);

impl Batch for Lookup {
    type Request = OrderId;
    type Answer = Option<Order>;
    const NAME: &'static str = "order lookups";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 16_384;

    /// The id of a duplicate hold finds the order that it duplicates: whoever was given it has won that order.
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

pub enum Found {
    Recorded(Box<Order>),
    Reserved(Reservation),
}

impl Catalog {
    /// `None` only when both stores have answered that there is no such order.
    pub async fn find_order(&self, id: OrderId) -> Result<Option<Found>> {
        let recorded = |order| Found::Recorded(Box::new(order));
        let mut first_look = self.lookup.submit(id);
        let early = tokio::time::timeout(self.limits.record_budget, &mut first_look).await;
        if let Ok(Ok(Some(order))) = early {
            return Ok(Some(recorded(order)));
        }
        let journaled = self.inventory.cache(id.item()).journal_entry(id).await;
        if let Ok(Some(reservation)) = journaled {
            return Ok(Some(Found::Reserved(reservation)));
        }
        // It may have left the journal for Postgres between the two looks.
        match self.lookup.submit(id).await? {
            Some(order) => Ok(Some(recorded(order))),
            None => journaled.map(|_| None),
        }
    }

    /// Like [`Self::find_order`], but first records an order that is only in the journal.
    pub async fn recorded_order(&self, id: OrderId) -> Result<Option<Order>> {
        match self.find_order(id).await? {
            Some(Found::Recorded(order)) => Ok(Some(*order)),
            Some(Found::Reserved(reservation)) => {
                self.inventory.record_journaled(&self.inventory.cache(id.item()), vec![reservation]).await?;
                self.lookup.submit(id).await
            }
            None => Ok(None),
        }
    }
}
