//! Reading and trimming the journal. These work in any state of the item, since a rebuild depends on them.

use bytes::Bytes;

use super::ItemCache;
use super::codec::{self, Encoder};
use super::redis::{Args, Reply, Script, script, unexpected};
use crate::domain::ids::OrderId;
use crate::domain::reservation::Reservation;
use crate::support::fault::Result;

static FORGET: Script = script!("allow-oom", "item.lua", "forget.lua");
static SCAN: Script = script!("no-writes", "item.lua", "journal_scan.lua");

static TURN: Script = script!("allow-oom", "recovery_turn.lua");

/// How long a process that dies while recovering keeps the others waiting.
const TURN_MS: u32 = 3_000;
const PAGE_ENTRIES: u32 = 1_000;

impl ItemCache {
    fn journal_key(&self) -> Bytes {
        self.keys[2].clone()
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
        let args = Args::default().bytes(cursor.unwrap_or(Bytes::from_static(b"0"))).int(PAGE_ENTRIES);
        let mut reply = self.redis.run(&SCAN, &self.keys, args).await?;
        let next = Some(reply.bytes()?).filter(|cursor| cursor != "0");
        Ok((entries(reply)?, next))
    }

    /// Takes or gives up the turn to recover this journal. False if another process has it.
    pub async fn recovery_turn(&self, take: bool) -> Result<bool> {
        let key = self.redis.key(format_args!("item:{}", self.item), "recovering");
        Ok(self.redis.run(&TURN, &[key], Args::default().int(if take { TURN_MS } else { 0 })).await?.outcome()
            == b"done")
    }

    /// Drops entries that Postgres has committed.
    pub async fn forget(&self, ids: &[OrderId]) -> Result<()> {
        let mut encoder = Encoder::with_capacity(ids.len() * 16);
        let mut args = Args::with_capacity(ids.len());
        ids.iter().for_each(|&id| args.push(encoder.id(id)));
        self.redis.run(&FORGET, &self.keys, args).await.map(drop)
    }
}

/// Reads the rest of a reply as pairs of id and entry.
pub(super) fn entries(mut reply: Reply) -> Result<Vec<Reservation>> {
    let pairs = reply.remaining() / 2;
    let mut read = || {
        let (id, entry) = (reply.bytes()?, reply.bytes()?);
        codec::order_id(&id).and_then(|id| codec::reservation(id, &entry)).ok_or_else(unexpected)
    };
    (0..pairs).map(|_| read()).collect()
}
