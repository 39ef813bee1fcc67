//! Recording the holds that wait in an item's journal.

use std::time::Duration;

use super::cache::ItemCache;
use super::stores::Inventory;
use crate::domain::reservation::Reservation;
use crate::store::record::{Entry, Recorded};
use crate::support::fault::{Result, with_store_timeout};

impl Inventory {
    /// Records reservations read from the journal, then drops them from it.
    pub async fn record_journaled(&self, cache: &ItemCache, reservations: Vec<Reservation>) -> Result<Recorded> {
        let ids: Vec<_> = reservations.iter().map(|reservation| reservation.purchase.id).collect();
        let entries: Vec<_> = reservations.into_iter().map(Entry::from).collect();
        let recorded = with_store_timeout(self.store.record(cache.item(), &entries)).await?;
        cache.remove_from_journal(&ids).await?;
        Ok(recorded)
    }

    pub(super) async fn record_whole_journal(&self, cache: &ItemCache) -> Result<()> {
        self.record_journal_where(cache, |_| true).await.map(drop)
    }

    /// Returns the epoch to rebuild to, if Postgres found Redis to be wrong.
    pub async fn record_journal_older_than(&self, cache: &ItemCache, age: Duration) -> Result<Option<i64>> {
        let now = chrono::Utc::now();
        // The distance either way, so that a gateway whose clock is far ahead does not keep its entries young.
        let is_old = |reservation: &Reservation| {
            (now - reservation.purchase.id.created_at()).abs().to_std().is_ok_and(|distance| distance >= age)
        };
        self.record_journal_where(cache, is_old).await
    }

    async fn record_journal_where(
        &self,
        cache: &ItemCache,
        wanted: impl Fn(&Reservation) -> bool,
    ) -> Result<Option<i64>> {
        let (mut cursor, mut rebuild_to) = (None, None);
        loop {
            let (mut page, next) = cache.journal_page(cursor).await?;
            page.retain(&wanted);
            if !page.is_empty() {
                rebuild_to = rebuild_to.max(self.record_journaled(cache, page).await?.rebuild_to);
            }
            if next.is_none() {
                return Ok(rebuild_to);
            }
            cursor = next;
        }
    }
}
