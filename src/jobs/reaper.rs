//! Expires orders whose time is up. It needs only Postgres, so holds end even while everything else is down. An order
//! that the provider could still charge is left for a payment worker to cancel there.

use std::time::Duration;

use crate::inventory::Inventory;
use crate::support::fault::{Result, STORE_TIMEOUT};
use crate::support::repeat::{Job, Pass};

const ORDERS_PER_PASS: usize = 500;

pub struct Reaper {
    pub inventory: Inventory,
    pub max_wait: Duration,
}

impl Job for Reaper {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "reaper"
    }

    async fn pass(&self) -> Result<Pass> {
        // After a restore, an order that looks unpaid may have been paid.
        self.inventory.check_for_restore().await?;
        let store = &self.inventory.store;
        let unpaid = store.expire_unpaid(ORDERS_PER_PASS).await?;
        let queued = store.expire_queued(ORDERS_PER_PASS, self.max_wait).await?;
        let unstarted = store.expire_unstarted(ORDERS_PER_PASS, self.max_wait).await?;
        Ok(Pass::after(unpaid.max(queued).max(unstarted), ORDERS_PER_PASS))
    }
}
