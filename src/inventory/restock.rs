//! Adding and removing stock.

use super::cache::{Cached, Removal};
use super::rebuild::{MAX_REBUILDS_PER_CHANGE, keeps_going_stale};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::sale::variant::MAX_STOCK;
use crate::domain::{Invalid, in_range};
use crate::support::fault::Fault;

#[derive(Debug, thiserror::Error)]
pub enum RestockError {
    #[error("fewer units are free than would be removed")]
    InsufficientStock,
    #[error("this Idempotency-Key was used with another delta or variant")]
    IdempotencyMismatch,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl Inventory {
    /// Changes the stock of `variant`, or the item's own, by `delta`, once per `key`. Added units are on sale after the
    /// next [`Self::sync`].
    ///
    /// Removed units are first taken from Redis's free ones, which exclude holds that Postgres has not seen, so a
    /// removal cannot undo a 202. If the commit then fails, Redis sells too few until the audit repairs it.
    pub async fn restock(
        &self,
        item: ItemId,
        variant: Option<VariantId>,
        delta: i64,
        key: Option<&[u8]>,
    ) -> Result<(), RestockError> {
        in_range("delta", delta, -MAX_STOCK, MAX_STOCK)?;
        let cache = self.cache(item);
        for _ in 0..MAX_REBUILDS_PER_CHANGE {
            let mut locked = self.store.lock_item(item).await?;
            if let Some(earlier) = locked.earlier_restock(key).await? {
                return if earlier == (variant, delta, None) { Ok(()) } else { Err(RestockError::IdempotencyMismatch) };
            }
            let (stock, free) = match variant.map(|variant| locked.terms.variants.get(variant.index())) {
                Some(Some(variant)) if !variant.is_deleted => (variant.stock, variant.stock - variant.taken),
                Some(_) => return Err(Invalid::new("variant", "the item has no such variant").into()),
                None => (locked.terms.stock, locked.terms.free),
            };
            if stock + delta > MAX_STOCK {
                return Err(Invalid::new("delta", format!("would raise the stock above {MAX_STOCK}")).into());
            }
            if -delta > free {
                return Err(RestockError::InsufficientStock);
            }
            if delta < 0 {
                self.active.note(item);
                match cache.remove_stock(&locked.terms, variant, -delta).await? {
                    Cached::Trusted(Removal::Done) => {}
                    Cached::Trusted(Removal::InsufficientStock) => return Err(RestockError::InsufficientStock),
                    Cached::Stale => {
                        // Commit first, since the rebuild needs the item's row lock.
                        let terms = locked.commit().await?;
                        self.rebuild(&cache, terms.epoch).await?;
                        continue;
                    }
                }
            }
            locked.restock(variant, delta, key).await?;
            locked.commit().await?;
            if delta < 0 {
                self.cover_with_watermark().await;
            }
            return Ok(());
        }
        Err(keeps_going_stale().into())
    }
}
