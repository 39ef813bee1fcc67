//! Finding an order by its id, in Postgres or in the journal.

use super::catalog::Catalog;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::reservation::Reservation;
use crate::support::fault::{Result, with_timeout};

pub enum Found {
    Recorded(Box<Order>),
    Reserved(Box<Reservation>),
}

impl Catalog {
    /// `None` only when both stores have answered that there is no such order.
    pub async fn find_order(&self, id: OrderId) -> Result<Option<Found>> {
        let recorded = |order| Found::Recorded(Box::new(order));
        if let Ok(Some(order)) = with_timeout(self.limits.record_budget, "Postgres", self.lookup.submit(id)).await {
            return Ok(Some(recorded(order)));
        }
        let journaled = self.inventory.cache(id.item()).journal_entry(id).await;
        if let Ok(Some(reservation)) = journaled {
            return Ok(Some(Found::Reserved(Box::new(reservation))));
        }
        // The order may have moved from the journal to Postgres between the two lookups above.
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
                self.inventory.record_journaled(&self.inventory.cache(id.item()), vec![*reservation]).await?;
                self.lookup.submit(id).await
            }
            None => Ok(None),
        }
    }
}
