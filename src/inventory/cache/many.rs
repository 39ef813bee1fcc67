//! Reading many items. The calls are short and, except on a Cluster, made one at a time, so they do not delay buyers.

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::item::{Cached, Counters, ItemCache};
use crate::domain::ids::ItemId;
use crate::redis::{Args, Redis, Script, ScriptReply, script};
use crate::support::fault::Result;

static INSPECT: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/inspect_many.lua"; flags = "no-writes");
static LENGTHS: Script = script!("inventory/journal_lengths.lua"; flags = "no-writes");

/// Each call takes Redis about half a millisecond.
const COUNTERS_PER_CALL: usize = 50;
const LENGTHS_PER_CALL: usize = 250;
/// On a Cluster each item has a slot of its own, and so needs a call of its own.
const CLUSTER_CALLS_AT_ONCE: usize = 32;

/// The counters of each of `items`.
pub async fn counters_of(redis: &Redis, items: &[ItemId]) -> Vec<Result<Cached<Counters>>> {
    let read = |reply: &mut ScriptReply| {
        Ok(if reply.int()? == 0 { Cached::Stale } else { Cached::Trusted(Counters::read(reply)?) })
    };
    read_each(redis, items, (&INSPECT, COUNTERS_PER_CALL), |cache| cache.keys[..3].to_vec(), read).await
}

/// The length of each item's journal.
pub async fn journal_lengths(redis: &Redis, items: &[ItemId]) -> Vec<Result<i64>> {
    read_each(redis, items, (&LENGTHS, LENGTHS_PER_CALL), |cache| vec![cache.journal_key()], ScriptReply::int).await
}

async fn read_each<T>(
    redis: &Redis,
    items: &[ItemId],
    (script, items_per_call): (&'static Script, usize),
    keys_of: fn(ItemCache) -> Vec<Bytes>,
    read: fn(&mut ScriptReply) -> Result<T>,
) -> Vec<Result<T>> {
    let (items_per_call, at_once) = if redis.is_cluster() { (1, CLUSTER_CALLS_AT_ONCE) } else { (items_per_call, 1) };
    let call = async |items: &[ItemId]| -> Vec<_> {
        let keys: Vec<_> = items.iter().flat_map(|&item| keys_of(ItemCache::new(redis, item))).collect();
        let mut reply = redis.run(script, &keys, Args::default()).await;
        items.iter().map(|_| reply.as_mut().map_err(|fault| fault.clone()).and_then(read)).collect()
    };
    let calls: Vec<_> = items.chunks(items_per_call).map(call).collect();
    stream::iter(calls).buffered(at_once).concat().await
}
