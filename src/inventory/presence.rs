//! Who in an item's line has polled lately. Losing it costs nobody their place: it fills again within one round of polls.

use std::time::Duration;

use bytes::Bytes;

use super::ItemCache;
use super::redis::{Args, Reply, Script, script};
use crate::support::fault::Result;

static PRESENCE: Script = script!("", "presence.lua");

const RING_SLOTS: usize = 8;

pub struct Presence {
    /// For how long gateways have been reporting. Until that covers a round of polls, absence proves nothing.
    pub watched_for: Duration,
    bitmap: Bytes,
}

impl Presence {
    pub fn includes(&self, ticket: u32) -> bool {
        self.bitmap.get(ticket as usize / 8).is_some_and(|byte| byte >> (ticket % 8) & 1 == 1)
    }
}

impl ItemCache {
    async fn presence_script(&self, args: Args) -> Result<Reply> {
        let names = ["seen-since".to_owned(), "seen-scratch".to_owned()]
            .into_iter()
            .chain((0..RING_SLOTS).map(|slot| format!("seen-{slot}")));
        let keys: Vec<_> = names.map(|name| self.redis.key(format_args!("item:{}", self.item), name)).collect();
        self.redis.run(&PRESENCE, &keys, args).await
    }

    /// Counts the tickets in `bitmap` as present for `window`. Ticket `n` is bit `n % 8` of byte `n / 8`.
    pub async fn add_presence(&self, bitmap: Vec<u8>, window: Duration) -> Result<()> {
        self.presence_script(Args::default().int(window.as_millis() as i64).bytes(bitmap)).await.map(drop)
    }

    pub async fn presence(&self) -> Result<Presence> {
        let mut reply = self.presence_script(Args::default().int(0)).await?;
        Ok(Presence { watched_for: Duration::from_millis(reply.int()?.max(0).unsigned_abs()), bitmap: reply.bytes()? })
    }
}
