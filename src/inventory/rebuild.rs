//! Rebuilding an item's Redis state from Postgres and the journal.
//!
//! The order matters:
//! 1. Close the item, so that the journal stops growing.
//! 2. Record the journal, so that Postgres knows every hold and no 202 is rejected later. If Postgres then still
//!    lacks orders, it has been restored, and the sale is paused.
//! 3. Raise the epoch and take the snapshot under the item's row lock. Every release is then either in the snapshot
//!    and carries an older epoch, or is not and carries the new one.
//! 4. Commit, and only then install, so that Redis never has an epoch that Postgres does not.

use std::time::Duration;

use futures_util::TryStreamExt;

use super::cache::{HolderField, ItemCache, KeyRecord, LONG_LEASE, RebuildLease, RebuildStart};
use super::stores::Inventory;
use crate::domain::reservation::RequestFingerprint;
use crate::domain::sale::item::ItemTerms;
use crate::store::sales::stock::LockedItem;
use crate::support::fault::{Fault, Result, STORE_TIMEOUT, with_store_timeout, with_timeout};

const POLL_OTHER_REBUILD: Duration = Duration::from_millis(10);
const MAX_REBUILD: Duration = Duration::from_secs(120);
const FIELDS_PER_CALL: usize = 2_000;
/// A change gives up after finding the item stale this many times: something keeps invalidating the item.
pub(super) const MAX_REBUILDS_PER_CHANGE: usize = 3;

pub fn keeps_going_stale() -> Fault {
    Fault::of("Redis", "the item is stale again after each rebuild")
}

impl Inventory {
    /// Returns once Redis's state of the item is trusted, whatever its epoch.
    pub async fn rebuild_if_stale(&self, cache: &ItemCache) -> Result<()> {
        const ANY_EPOCH: i64 = 0;
        self.rebuild(cache, ANY_EPOCH).await
    }

    /// Returns once Redis's state of the item is trusted and at least of `min_epoch`, whoever rebuilt it.
    pub async fn rebuild(&self, cache: &ItemCache, min_epoch: i64) -> Result<()> {
        let rebuild = async {
            loop {
                match cache.close(min_epoch).await? {
                    RebuildStart::Current => return Ok(()),
                    RebuildStart::Busy => tokio::time::sleep(POLL_OTHER_REBUILD).await,
                    RebuildStart::Closed(lease) => {
                        // A task of its own: a large item may take longer than the caller can wait.
                        let (inventory, cache) = (self.clone(), cache.clone());
                        let build =
                            async move { with_timeout(MAX_REBUILD, "rebuild", inventory.build(&cache, *lease)).await };
                        return tokio::spawn(build).await.map_err(|error| Fault::of("rebuild", error))?;
                    }
                }
            }
        };
        with_timeout(MAX_REBUILD, "rebuild", rebuild).await
    }

    async fn build(&self, cache: &ItemCache, lease: RebuildLease) -> Result<()> {
        let closed = tokio::time::Instant::now();
        let (terms, staged) = tokio::select! {
            snapshot = self.stage_snapshot(cache, &lease) => snapshot?,
            fault = lease.keep() => return Err(fault),
        };
        if terms.epoch > 1 {
            // A gateway may still hold a lease from the state that was lost. Wait until any such lease has expired.
            tokio::time::sleep_until(closed + LONG_LEASE).await;
            tracing::info!(item = %terms.item, epoch = terms.epoch, "rebuilding an item's Redis state");
        }
        lease.install(&terms, staged).await?;
        self.active.note(terms.item);
        Ok(())
    }

    /// The item sells nothing during a rebuild, so each step has a timeout of its own.
    async fn stage_snapshot(&self, cache: &ItemCache, lease: &RebuildLease) -> Result<(ItemTerms, i64)> {
        let _permit = self.snapshots.acquire().await;
        self.require_no_restore().await?;
        self.record_whole_journal(cache).await?;
        if let Some(old_state) = &lease.old_state {
            self.rescue_forgotten(cache, old_state).await?;
        }
        let mut locked = match with_store_timeout(self.store.lock_item(cache.item())).await {
            // The item has been deleted, so nothing else would ever delete the state key that `close` wrote.
            Err(gone @ Fault::Unstorable(_)) => return cache.evict().await.and(Err(gone)),
            locked => locked?,
        };
        with_store_timeout(locked.raise_epoch(lease.redis_epoch)).await?;
        let staged = stage_holders(&mut locked, lease).await?;
        Ok((with_store_timeout(locked.commit()).await?, staged))
    }
}

/// Streams the item's orders into the rebuild's staging hash, and returns the number of fields.
async fn stage_holders(locked: &mut LockedItem, lease: &RebuildLease) -> Result<i64> {
    let mut rows = std::pin::pin!(locked.snapshot());
    let (mut fields, mut staged) = (Vec::new(), 0);
    let mut holder: Option<HolderField> = None;
    while let Some(row) = with_timeout(STORE_TIMEOUT * 2, "Postgres", rows.try_next()).await? {
        let (held, live) = if row.holds_stock { (row.quantity - row.restocked, Some(row.id)) } else { (0, None) };
        let mixed: Vec<_> = row
            .mixed_lines
            .iter()
            .flatten()
            .map(|&(variant, units, restocked)| (Some(variant), units, restocked))
            .collect();
        let lines = if mixed.is_empty() { &[(row.variant, row.quantity, row.restocked)] } else { &mixed[..] };
        let record = KeyRecord {
            id: row.id,
            fingerprint: RequestFingerprint::new(
                lines.iter().map(|&(variant, units, _)| (variant, units)),
                row.payment_method.as_deref(),
            ),
            price: if mixed.is_empty() { row.amount / i64::from(row.quantity.max(1)) } else { row.amount },
            final_status: (!row.holds_stock).then_some(row.status),
        };
        fields.push(HolderField::Key(row.request_key, record));
        if row.holds_stock && row.restocked > 0 {
            fields.push(HolderField::Released(
                row.id,
                lines.iter().map(|&(variant, _, restocked)| (variant, restocked)).collect(),
            ));
        }
        match &mut holder {
            Some(HolderField::Buyer { buyer, units, live_order }) if *buyer == row.buyer => {
                (*units, *live_order) = (*units + held, live.or(*live_order));
            }
            _ => fields.extend(holder.replace(HolderField::Buyer { buyer: row.buyer, units: held, live_order: live })),
        }
        if fields.len() >= FIELDS_PER_CALL {
            lease.stage(&fields).await?;
            staged += std::mem::take(&mut fields).len();
        }
    }
    fields.extend(holder);
    lease.stage(&fields).await?;
    Ok((staged + fields.len()) as i64)
}
