//! Finding an item on which Redis and Postgres disagree, while it is selling.

use super::cache::{Cached, Counters};
use super::stores::Inventory;
use crate::domain::sale::item::ItemTerms;
use crate::support::fault::Result;

/// An item with a longer journal is left for the next audit: reading it would block Redis and hold the
/// item's row lock too long.
const MAX_JOURNAL: u32 = 5_000;

pub struct Drift {
    pub detail: String,
    /// The epoch that a rebuild must reach to repair it.
    pub rebuild_to: i64,
}

impl Inventory {
    /// Compares an item's row with its counters in `redis`. Both were read a moment ago, without a lock.
    ///
    /// Redis having an older revision of the terms is not drift: adding an item or a variant raises the sale's
    /// revision, but syncs only that item. Such terms are synced here, which unlike a rebuild does not stop sales.
    pub async fn drift(&self, unlocked: &ItemTerms, redis: Counters) -> Result<Option<Drift>> {
        let cache = self.cache(unlocked.item);
        if (redis.epoch, redis.revision, redis.free, redis.placed)
            == (unlocked.epoch, unlocked.revision, unlocked.free_units(), unlocked.placed)
        {
            return Ok(None);
        }

        // Under the row lock nothing is recorded or released, so each hold is in the journal, in Postgres or in both,
        // and the difference can be worked out exactly. The outbox is read before Redis, so every outbox row seen as
        // done is already in Redis's counters.
        let mut locked = self.store.lock_item(unlocked.item).await?;
        let owed = locked.owes_redis().await?;
        let Cached::Trusted((redis, Some(mut journal))) = cache.counters_and_journal(MAX_JOURNAL).await? else {
            return Ok(None);
        };
        let stored = locked.stored(&journal.iter().map(|entry| entry.purchase.id).collect::<Vec<_>>()).await?;
        let stored: foldhash::HashSet<_> = stored.into_iter().collect();
        journal.retain(|entry| !stored.contains(&entry.purchase.id));
        let terms = locked.commit().await?;

        let mut free = terms.free_units();
        journal.iter().for_each(|entry| free.take(&entry.purchase));
        let placed = terms.placed + journal.len() as i64;
        let free_agrees = redis.free == free || (owed && !redis.free.exceeds(&free));
        // An edit does not take the item's lock, so Redis's revision may be newer than that of `terms`. Only if it is
        // also newer than a fresh read does Redis have an edit that Postgres lost.
        let latest = self.store.terms(&[unlocked.item]).await?.pop().map_or(terms.revision, |now| now.revision);
        let terms_agree = redis.revision <= latest;
        if redis.epoch == terms.epoch && redis.placed == placed && free_agrees && terms_agree {
            if redis.revision < terms.revision {
                // An item that has gone stale meanwhile gets its terms with its rebuild.
                let _ = cache.sync(&terms).await?;
            }
            return Ok(None);
        }
        let detail = match terms_agree {
            true => format!(
                "Redis has {} after {} orders in epoch {}; Postgres and the journal give {free} after {placed} in epoch {}",
                redis.free, redis.placed, redis.epoch, terms.epoch
            ),
            false => format!("Redis has the sale's terms of revision {}, and Postgres of {latest}", redis.revision),
        };
        Ok(Some(Drift { detail, rebuild_to: terms.epoch.max(redis.epoch) + 1 }))
    }
}
