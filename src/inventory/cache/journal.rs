//! Reading and trimming the journal. These calls also work on a stale or closed item, since a rebuild depends on them.

use std::time::{Duration, Instant};

use bytes::Bytes;

use super::codec;
use super::codec::Encoder;
use super::item::ItemCache;
use crate::domain::ids::OrderId;
use crate::domain::reservation::Reservation;
use crate::redis::{Args, SCAN_START, Script, script, unexpected};
use crate::store::orders::buyer_details::Erasure;
use crate::support::fault::Result;

static REMOVE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/journal_remove.lua"; flags = "allow-oom");
static SCAN: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/journal_scan.lua"; flags = "no-writes");
static SET_ASIDE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/journal_set_aside.lua"; flags = "allow-oom");
static PUT_BACK: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/journal_put_back.lua"; flags = "allow-oom");
static SET_ASIDE_ENTRY: Script = script!("inventory/set_aside_entry.lua"; flags = "allow-oom");
static RECOVERY_LEASE: Script = script!("inventory/recovery_lease.lua"; flags = "allow-oom");

/// The length of the recovery lease, and so how long other processes wait if its holder dies.
const RECOVERY_LEASE_MS: u32 = 3_000;
const PAGE_ENTRIES: u32 = 1_000;
/// How long a set-aside entry is kept. It may hold personal data, so it must expire.
const SET_ASIDE_FOR: Duration = Duration::from_secs(30 * 86_400);

pub struct JournalPage {
    pub reservations: Vec<Reservation>,
    /// The ids of the entries that cannot be decoded.
    pub unreadable: Vec<Bytes>,
    /// The cursor of the next page, if there is one.
    pub next: Option<Bytes>,
}

impl ItemCache {
    pub(super) fn journal_key(&self) -> Bytes {
        let [_state, _holders, journal, _recent_buyers] = &self.keys;
        journal.clone()
    }

    pub async fn journal_entry(&self, id: OrderId) -> Result<Option<Reservation>> {
        let entry = self.redis.hash_field(self.journal_key(), Bytes::copy_from_slice(id.as_bytes())).await?;
        entry.map(|entry| codec::reservation(id, &entry).ok_or_else(unexpected)).transpose()
    }

    /// The page at `cursor`, which is `None` at the start.
    pub async fn journal_page(&self, cursor: Option<Bytes>) -> Result<JournalPage> {
        let args = Args::default().bytes(cursor.unwrap_or(SCAN_START)).int(PAGE_ENTRIES);
        let mut reply = self.redis.run(&SCAN, &self.keys, args).await?;
        let next = Some(reply.bytes()?).filter(|cursor| *cursor != SCAN_START);
        let (reservations, unreadable) = codec::journal_entries(reply)?;
        Ok(JournalPage { reservations, unreadable, next })
    }

    /// Waits up to `limit` for the holds that are in the journal now to leave it, and says whether they have. Later
    /// holds are ignored, since the journal is never empty while people keep buying. Returns false at once for a
    /// backlog of more than a page.
    pub async fn wait_until_recorded(&self, limit: Duration) -> Result<bool> {
        const LOOK_EVERY: Duration = Duration::from_millis(10);
        let (began, mut awaited) = (Instant::now(), None::<foldhash::HashSet<OrderId>>);
        loop {
            let JournalPage { reservations, unreadable, next } = self.journal_page(None).await?;
            if next.is_some() || !unreadable.is_empty() {
                return Ok(false);
            }
            let mut ids = reservations.iter().map(|reservation| reservation.purchase.id);
            let awaited = awaited.get_or_insert_with(|| ids.clone().collect());
            if !ids.any(|id| awaited.contains(&id)) {
                return Ok(true);
            }
            if began.elapsed() >= limit {
                return Ok(false);
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    fn keys_with_set_aside(&self, id: &[u8]) -> [Bytes; 4] {
        self.keys_with(self.redis.item_key(self.item(), format_args!("set-aside:{}", hex::encode(id))))
    }

    /// Moves an entry from the journal to a key of its own, which expires. `id` is the raw field name in the journal.
    pub async fn set_aside(&self, id: Bytes) -> Result<()> {
        let keys = self.keys_with_set_aside(&id);
        self.redis.run(&SET_ASIDE, &keys, Args::default().bytes(id).millis(SET_ASIDE_FOR)).await.map(drop)
    }

    /// Undoes [`Self::set_aside`], if the entry is still kept.
    pub async fn put_back(&self, id: Bytes) -> Result<()> {
        self.redis.run(&PUT_BACK, &self.keys_with_set_aside(&id), Args::default().bytes(id)).await.map(drop)
    }

    /// Erases the buyer's details in an entry that was set aside, if it is theirs.
    pub async fn erase_in_set_aside(&self, id: &[u8], buyer: &str) -> Result<Erasure> {
        let keys = self.keys_with_set_aside(id);
        let entry = self.redis.run(&SET_ASIDE_ENTRY, &keys, Args::default()).await?.bytes()?;
        let Some(Reservation { mut purchase, terms }) =
            codec::order_id(id).and_then(|id| codec::reservation(id, &entry))
        else {
            // The entry cannot be decoded. A later release may be able to read it, so it is left as it is.
            let names_buyer = entry.windows(buyer.len().max(1)).any(|text| text == buyer.as_bytes());
            return Ok(Erasure { erased: 0, still_open: names_buyer.into() });
        };
        let has_details = purchase.buyer == buyer && purchase.details.take().is_some();
        if has_details {
            let without = Encoder::with_capacity(entry.len()).entry(&purchase, terms);
            self.redis.run(&SET_ASIDE_ENTRY, &keys, Args::default().bytes(without)).await?;
        }
        Ok(Erasure { erased: has_details.into(), still_open: 0 })
    }

    fn recovery_lease_key(&self) -> Bytes {
        self.redis.item_key(self.item(), "recovering")
    }

    /// Takes the lease to recover this journal. False if another process has it.
    pub async fn take_recovery_lease(&self) -> Result<bool> {
        let args = Args::default().int(RECOVERY_LEASE_MS);
        Ok(self.redis.run(&RECOVERY_LEASE, &[self.recovery_lease_key()], args).await?.outcome() == b"taken")
    }

    pub async fn release_recovery_lease(&self) -> Result<()> {
        self.redis.delete(self.recovery_lease_key()).await
    }

    /// Drops entries that Postgres has committed.
    pub async fn remove_from_journal(&self, ids: &[OrderId]) -> Result<()> {
        let mut encoder = Encoder::with_capacity(ids.len() * 16);
        let mut args = Args::with_capacity(ids.len());
        ids.iter().for_each(|&id| args.push(encoder.id(id)));
        self.redis.run(&REMOVE, &self.keys, args).await.map(drop)
    }
}
