//! Works through a cancelled sale's orders: it ends the unpaid ones, and then asks for the refunds. Its place is kept in
//! Postgres, so any worker goes on after a crash. It also ends what is left of removed buyers' holds.

use std::time::Duration;

use crate::store::Store;
use crate::store::money::cancellations::CancellationWork;
use crate::store::money::claims::Lane;
use crate::support::fault::{Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

const HOLDS_PER_PASS: usize = 500;
/// Refunds are asked for this many at a time, and only while fewer are due for a worker. Otherwise other sales' retries and
/// refunds would queue behind them all.
const REFUNDS_PER_PASS: usize = 50;
const WHILE_PROVIDER_IS_BUSY: Duration = Duration::from_millis(100);

pub struct Cancellations(pub Store);

impl Cancellations {
    pub const INTERVAL: Duration = Duration::from_secs(1);

    async fn advance(&self, work: &CancellationWork) -> Result<Pass> {
        let Self(store) = self;
        let open = store.open_orders_of(&work.items, HOLDS_PER_PASS).await?;
        if !open.is_empty() {
            return store.end_called_off(&open).await.map(|()| Pass::More);
        }
        // Refunds go by id and never turn back, so they begin only once no order can still become paid.
        if !work.is_settled {
            return Ok(Pass::Done);
        }
        if work.refunds {
            if store.due_orders(REFUNDS_PER_PASS).await?.counts[Lane::FollowUp as usize] >= REFUNDS_PER_PASS {
                return Ok(Pass::AgainIn(WHILE_PROVIDER_IS_BUSY));
            }
            if store.refund_next(work, REFUNDS_PER_PASS).await? != Some(0) {
                return Ok(Pass::More);
            }
        }
        store.finish_cancellation(work).await.map(|()| Pass::Done)
    }
}

impl Job for Cancellations {
    fn name(&self) -> &'static str {
        "cancellations"
    }

    async fn pass(&self) -> Result<Pass> {
        with_store_timeout(self.0.end_holds_of_removed_buyers()).await?;
        let mut soonest = Pass::Done;
        for work in with_store_timeout(self.0.cancellations_under_way()).await? {
            soonest = match (soonest, with_store_timeout(self.advance(&work)).await?) {
                (Pass::More, _) => Pass::More,
                (earlier, Pass::Done) => earlier,
                (_, next) => next,
            };
        }
        Ok(soonest)
    }
}
