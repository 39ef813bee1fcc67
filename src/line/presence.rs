//! Who in an item's line has polled lately. If Redis loses this, nobody loses their place: one
//! round of polls restores it.

use std::time::Duration;

use bytes::Bytes;

use crate::domain::ids::ItemId;
use crate::redis::{Args, Redis, Script, script};
use crate::support::fault::Result;

static ADD: Script = script!("line/presence.lua", "line/presence_add.lua");
static READ: Script = script!("line/presence.lua", "line/presence_read.lua");

const RING_SLOTS: usize = 8;

pub struct Presence {
    /// For how long gateways have been reporting. Until that covers a round of polls, a missing ticket
    /// may still be polling.
    pub reported_for: Duration,
    bitmap: Bytes,
}

/// Where a ticket is in a bitmap: the index of its byte, and the mask of its bit.
pub fn bit_of(ticket: u32) -> (usize, u8) {
    (ticket as usize / 8, 1 << (ticket % 8))
}

impl Presence {
    pub fn includes(&self, ticket: u32) -> bool {
        let (index, mask) = bit_of(ticket);
        self.bitmap.get(index).is_some_and(|byte| byte & mask != 0)
    }
}

fn keys(redis: &Redis, item: ItemId) -> Vec<Bytes> {
    let ring = (0..RING_SLOTS).map(|slot| redis.item_key(item, format_args!("seen-{slot}")));
    ["seen-since", "seen-scratch"].map(|name| redis.item_key(item, name)).into_iter().chain(ring).collect()
}

/// Counts the tickets in `bitmap` as present for `window`.
pub async fn add(redis: &Redis, item: ItemId, bitmap: Vec<u8>, window: Duration) -> Result<()> {
    redis.run(&ADD, &keys(redis, item), Args::default().millis(window).bytes(bitmap)).await.map(drop)
}

pub async fn read(redis: &Redis, item: ItemId) -> Result<Presence> {
    let mut reply = redis.run(&READ, &keys(redis, item), Args::default()).await?;
    Ok(Presence { reported_for: reply.millis()?, bitmap: reply.bytes()? })
}
