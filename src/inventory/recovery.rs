//! Recording the holds that wait in an item's journal.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::try_join_all;

use super::cache::{ItemCache, JournalPage, order_id};
use super::stores::Inventory;
use crate::domain::ids::{ItemId, OrderId};
use crate::domain::reservation::Reservation;
use crate::store::orders::buyer_details::Erasure;
use crate::store::orders::record_entry::Entry;
use crate::store::queues::dead_letters::DeadLetterKind;
use crate::support::fault::{Fault, Result, with_store_timeout};

/// How long an unreadable entry stays in the journal before it is set aside. It may be in the format of a newer
/// release, whose processes will record it within seconds.
const LEFT_TO_NEWER_VERSION: Duration = Duration::from_secs(10);

/// Uses the absolute difference, so that entries from a gateway whose clock is far ahead do not stay
/// too young to recover.
fn is_older(id: OrderId, age: Duration) -> bool {
    (chrono::Utc::now() - id.created_at()).abs().to_std().is_ok_and(|distance| distance >= age)
}

const ERASED_AT_ONCE: usize = 256;

/// Parses a dead letter's `reference` into its item and the id of its journal entry.
fn set_aside_entry_of(reference: &str) -> Option<(ItemId, Vec<u8>)> {
    let (item, id) = reference.split_once('/')?;
    Some((ItemId(item.parse().ok()?), hex::decode(id).ok()?))
}

impl Inventory {
    /// Records reservations read from the journal, then drops them from it. One that can never be recorded is set
    /// aside. Returns the epoch to rebuild to, if Postgres found Redis to be wrong.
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

    /// Turns an entry that can never be recorded into a dead letter. Left in the journal, it would keep the journal
    /// from ever emptying, and so the item from ever being rebuilt.
    async fn set_aside(&self, cache: &ItemCache, id: Bytes, reason: &str) -> Result<()> {
        let (reference, order) = (format!("{}/{}", cache.item(), hex::encode(&id)), order_id(&id));
        let letter = self.store.add_dead_letter(DeadLetterKind::Reservation, &reference, order, &reference, reason);
        with_store_timeout(letter).await?;
        tracing::error!(reference, reason, "a hold can never be recorded, and is set aside as a dead letter");
        cache.set_aside(id).await
    }

    /// Returns the entry of a dead letter with this `reference` to its journal.
    pub async fn put_back(&self, reference: &str) -> Result<()> {
        let Some((item, id)) = set_aside_entry_of(reference) else { return Ok(()) };
        self.cache(item).put_back(id.into()).await?;
        self.active.note(item);
        Ok(())
    }

    /// Erases a buyer's details in Postgres, and in their holds that are dead letters.
    pub async fn erase_details(&self, buyer: &str) -> Result<Erasure> {
        let mut erasure = self.store.erase_details(buyer).await?;
        let references = self.store.set_aside_holds().await?;
        for references in references.chunks(ERASED_AT_ONCE) {
            let entries = references.iter().filter_map(|reference| set_aside_entry_of(reference));
            let erase = async |(item, id): (ItemId, Vec<u8>)| self.cache(item).erase_in_set_aside(&id, buyer).await;
            for Erasure { erased, still_open } in try_join_all(entries.map(erase).collect::<Vec<_>>()).await? {
                erasure = Erasure { erased: erasure.erased + erased, still_open: erasure.still_open + still_open };
            }
        }
        Ok(erasure)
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
