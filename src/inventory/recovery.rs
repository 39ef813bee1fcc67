//! Recording the holds that wait in an item's journal.

use std::time::Duration;

use bytes::Bytes;

use super::cache::{ItemCache, JournalPage, order_id};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::reservation::Reservation;
use crate::store::dead_letters::DeadLetterKind;
use crate::store::record_entry::Entry;
use crate::support::fault::{Fault, Result, with_store_timeout};

/// An entry that this version cannot read may be in a newer one's format, which records it within seconds.
const LEFT_TO_NEWER_VERSION: Duration = Duration::from_secs(10);

/// By the distance either way, so that a gateway whose clock is far ahead does not keep its entries young.
fn is_older(id: OrderId, age: Duration) -> bool {
    (chrono::Utc::now() - id.created_at()).abs().to_std().is_ok_and(|distance| distance >= age)
}

impl Inventory {
    /// Records reservations read from the journal, then drops them from it. One that can never be recorded is set aside.
    /// Returns the epoch to rebuild to, if Postgres found Redis to be wrong.
    pub async fn record_journaled(&self, cache: &ItemCache, reservations: Vec<Reservation>) -> Result<Option<i64>> {
        let entries: Vec<_> = reservations.into_iter().map(Entry::from).collect();
        let (mut batches, mut rebuild_to) = (vec![&entries[..]], None);
        while let Some(batch) = batches.pop() {
            let ids: Vec<_> = batch.iter().map(|entry| entry.reservation.purchase.id).collect();
            match (with_store_timeout(self.store.record(cache.item(), batch)).await, &ids[..]) {
                (Err(Fault::Unstorable(reason)), [id]) => {
                    self.set_aside(cache, Bytes::copy_from_slice(id.as_bytes()), &reason).await?;
                }
                (Err(Fault::Unstorable(_)), [_, _, ..]) => {
                    let (first_half, second_half) = batch.split_at(batch.len() / 2);
                    batches.extend([second_half, first_half]);
                }
                (recorded, _) => {
                    rebuild_to = rebuild_to.max(recorded?.rebuild_to);
                    cache.remove_from_journal(&ids).await?;
                }
            }
        }
        Ok(rebuild_to)
    }

    /// Otherwise the entry would keep its journal from ever emptying, and so its item from ever being rebuilt.
    async fn set_aside(&self, cache: &ItemCache, id: Bytes, reason: &str) -> Result<()> {
        let (reference, order) = (format!("{}/{}", cache.item(), hex::encode(&id)), order_id(&id));
        let letter = self.store.add_dead_letter(DeadLetterKind::Reservation, &reference, order, &reference, reason);
        with_store_timeout(letter).await?;
        tracing::error!(reference, reason, "a hold can never be recorded, and is set aside as a dead letter");
        cache.set_aside(id).await
    }

    /// Returns the entry of a dead letter with this `reference` to its journal.
    pub async fn put_back(&self, reference: &str) -> Result<()> {
        let parsed = reference.split_once('/').and_then(|(item, id)| item.parse().ok().zip(hex::decode(id).ok()));
        let Some((item, id)) = parsed else { return Ok(()) };
        self.cache(ItemId(item)).put_back(id.into()).await?;
        self.active.note(ItemId(item));
        Ok(())
    }

    pub(super) async fn record_whole_journal(&self, cache: &ItemCache) -> Result<()> {
        self.record_journal_where(cache, |_| true).await.map(drop)
    }

    /// Returns the epoch to rebuild to, if Postgres found Redis to be wrong.
    pub async fn record_journal_older_than(&self, cache: &ItemCache, age: Duration) -> Result<Option<i64>> {
        self.record_journal_where(cache, |reservation| is_older(reservation.purchase.id, age)).await
    }

    async fn record_journal_where(
        &self,
        cache: &ItemCache,
        wanted: impl Fn(&Reservation) -> bool,
    ) -> Result<Option<i64>> {
        let (mut cursor, mut rebuild_to) = (None, None);
        loop {
            let JournalPage { mut reservations, unreadable, next } = cache.journal_page(cursor).await?;
            for id in
                unreadable.into_iter().filter(|id| order_id(id).is_none_or(|id| is_older(id, LEFT_TO_NEWER_VERSION)))
            {
                self.set_aside(cache, id, "the journal's entry cannot be read").await?;
            }
            reservations.retain(&wanted);
            if !reservations.is_empty() {
                rebuild_to = rebuild_to.max(self.record_journaled(cache, reservations).await?);
            }
            if next.is_none() {
                return Ok(rebuild_to);
            }
            cursor = next;
        }
    }
}
