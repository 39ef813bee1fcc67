//! Makes the restocks whose time has come.

use std::time::Duration;

use crate::inventory::Inventory;
use crate::store::sales::SaleError;
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

pub struct ScheduledRestocks(pub Inventory);

impl ScheduledRestocks {
    pub const INTERVAL: Duration = Duration::from_millis(500);
}

impl Job for ScheduledRestocks {
    const MAX_PASS: Duration = Duration::from_secs(60);

    fn name(&self) -> &'static str {
        "scheduled_restocks"
    }

    async fn pass(&self) -> Result<Pass> {
        let Self(inventory) = self;
        let Some(sale) = with_store_timeout(inventory.store.sale_with_due_restock()).await? else {
            return Ok(Pass::Done);
        };
        // In a backup, a restock that was made since is still to come.
        inventory.require_no_restore().await?;
        let items = match inventory.store.lock_sale(&sale).await {
            Ok(locked) => locked.make_due_restocks().await?,
            Err(SaleError::Fault(fault)) => return Err(fault),
            Err(gone) => return Err(Fault::of("Postgres", gone)),
        };
        inventory.cover_with_watermark().await;
        // If this fails, the outbox brings the units to Redis.
        inventory.sync(&items).await.map(|()| Pass::More)
    }
}
