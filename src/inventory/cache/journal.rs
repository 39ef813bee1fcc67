//! Reading and trimming the journal. These work in any state of the item, since a rebuild depends on them.

use bytes::Bytes;

use super::codec::{self, Encoder};
use super::item::ItemCache;
use crate::domain::ids::OrderId;
use crate::domain::reservation::Reservation;
use crate::redis::{Args, SCAN_START, Script, script, unexpected};
use crate::support::fault::Result;

static REMOVE: Script = script!("inventory/item.lua", "inventory/journal_remove.lua"; flags = "allow-oom");
static SCAN: Script = script!("inventory/item.lua", "inventory/journal_scan.lua"; flags = "no-writes");
static RECOVERY_LEASE: Script = script!("inventory/recovery_lease.lua"; flags = "allow-oom");

/// How long a process that dies while recovering keeps the others waiting.
const RECOVERY_LEASE_MS: u32 = 3_000;
const PAGE_ENTRIES: u32 = 1_000;

impl ItemCache {
    fn journal_key(&self) -> Bytes {
        let [_state, _holders, journal] = &self.keys;
        journal.clone()
    }

    pub async fn journal_len(&self) -> Result<u64> {
        self.redis.hash_len(self.journal_key()).await
    }

    pub async fn journal_entry(&self, id: OrderId) -> Result<Option<Reservation>> {
        let entry = self.redis.hash_field(self.journal_key(), Bytes::copy_from_slice(id.as_bytes())).await?;
        entry.map(|entry| codec::reservation(id, &entry).ok_or_else(unexpected)).transpose()
    }

    /// The page at `cursor`, which is `None` at the start, and the cursor of the next page if there is one.
    pub async fn journal_page(&self, cursor: Option<Bytes>) -> Result<(Vec<Reservation>, Option<Bytes>)> {
        let args = Args::default().bytes(cursor.unwrap_or(SCAN_START)).int(PAGE_ENTRIES);
        let mut reply = self.redis.run(&SCAN, &self.keys, args).await?;
        let next = Some(reply.bytes()?).filter(|cursor| *cursor != SCAN_START);
        Ok((codec::journal_entries(reply)?, next))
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
