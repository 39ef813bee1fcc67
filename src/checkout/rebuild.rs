//! Rebuilding an item's Redis state from Postgres and the journal.
//!
//! The order matters:
//! 1. Close the item, so that the journal stops growing.
//! 2. Record the journal, so that Postgres knows every hold and no 202 is rejected later.
//! 3. Raise the epoch and take the snapshot under the item's row lock. Every release is then either in the snapshot
//!    and carries an older epoch, or is not and carries the new one.
//! 4. Commit, and only then install, so that Redis never has an epoch that Postgres does not.

use std::time::Duration;

use futures_util::TryStreamExt;

use super::Inventory;
use crate::domain::reservation::RequestFingerprint;
use crate::inventory::{Builder, Closing, ItemCache, KeyRecord, QUIET_FOR, Staged};
use crate::store::stock::LockedItem;
use crate::support::fault::{Fault, Result, STORE_TIMEOUT, with_store_timeout, with_timeout};

const POLL_OTHER_BUILDER: Duration = Duration::from_millis(10);
const MAX_REBUILD: Duration = Duration::from_secs(120);
const FIELDS_PER_CALL: usize = 2_000;

impl Inventory {
    /// Returns once Redis's state of the item is trusted and at least of `min_epoch`, whoever rebuilt it.
    pub async fn rebuild(&self, cache: &ItemCache, min_epoch: i64) -> Result<()> {
        let rebuild = async {
            loop {
                match cache.close(min_epoch).await? {
                    Closing::Current => return Ok(()),
                    Closing::Busy => tokio::time::sleep(POLL_OTHER_BUILDER).await,
                    Closing::Closed(builder) => {
                        // A task of its own: a large item may take longer than the caller can wait.
                        let (inventory, cache) = (self.clone(), cache.clone());
                        let build = async move {
                            with_timeout(MAX_REBUILD, "rebuild", inventory.build(&cache, *builder)).await
                        };
                        return tokio::spawn(build).await.map_err(|error| Fault::of("rebuild", error))?;
                    }
                }
            }
        };
        with_timeout(MAX_REBUILD, "rebuild", rebuild).await
    }

    async fn build(&self, cache: &ItemCache, builder: Builder) -> Result<()> {
        let closed = tokio::time::Instant::now();
        let (terms, staged) = tokio::select! {
            snapshot = self.stage_snapshot(cache, &builder) => snapshot?,
            fault = builder.keep_lease() => return Err(fault),
        };
        if terms.epoch > 1 {
            // The lost state may have promised a gateway to sell nothing for a moment.
            tokio::time::sleep_until(closed + QUIET_FOR).await;
            tracing::info!(item = %terms.item, epoch = terms.epoch, "rebuilding an item's Redis state");
        }
        builder.install(&terms, staged).await
    }

    /// The item is closed meanwhile, so each step has a time limit of its own.
    async fn stage_snapshot(
        &self,
        cache: &ItemCache,
        builder: &Builder,
    ) -> Result<(crate::domain::sale::ItemTerms, i64)> {
        self.drain_journal(cache, None).await?;
        let mut locked = with_store_timeout(self.store.lock_item(cache.item())).await?;
        with_store_timeout(locked.raise_epoch(builder.redis_epoch)).await?;
        let staged = stage_holders(&mut locked, builder).await?;
        Ok((with_store_timeout(locked.commit()).await?, staged))
    }
}

/// Streams the item's orders into the builder's staging hash, and returns the number of fields.
async fn stage_holders(locked: &mut LockedItem, builder: &Builder) -> Result<i64> {
    let mut rows = std::pin::pin!(locked.snapshot());
    let (mut fields, mut staged) = (Vec::new(), 0);
    let mut holder: Option<Staged> = None;
    while let Some(row) = with_timeout(STORE_TIMEOUT * 2, "Postgres", rows.try_next()).await? {
        let (held, live) = if row.holds_stock { (row.quantity, Some(row.id)) } else { (0, None) };
        let record = KeyRecord {
            id: row.id,
            fingerprint: RequestFingerprint::new(row.quantity, row.payment_method.as_deref()),
            price: row.amount / i64::from(row.quantity.max(1)),
            final_status: (!row.holds_stock).then_some(row.status),
        };
        fields.push(Staged::Key(row.request_key, record));
        match &mut holder {
            Some(Staged::Buyer { buyer, units, live_order }) if *buyer == row.buyer => {
                (*units, *live_order) = (*units + held, live.or(*live_order));
            }
            _ => fields.extend(holder.replace(Staged::Buyer { buyer: row.buyer, units: held, live_order: live })),
        }
        if fields.len() >= FIELDS_PER_CALL {
            builder.stage(&fields).await?;
            staged += std::mem::take(&mut fields).len();
        }
    }
    fields.extend(holder);
    builder.stage(&fields).await?;
    Ok((staged + fields.len()) as i64)
}
