//! Redis's side of noticing that Postgres has lost commits. `inventory::restore` explains the whole.

use bytes::Bytes;

use super::codec;
use super::item::ItemCache;
use crate::domain::ids::{ItemId, OrderId};
use crate::redis::{Args, Redis, SCAN_START, Script, ScriptReply, script, unexpected};
use crate::support::fault::Result;

static WATERMARK: Script = script!("restore/watermark.lua"; flags = "allow-oom");
static DOUBT: Script = script!("inventory/server.lua", "inventory/item.lua", "restore/doubt.lua"; flags = "allow-oom");
static ORDERS: Script =
    script!("inventory/server.lua", "inventory/item.lua", "restore/orders_scan.lua"; flags = "no-writes");
static HOLDINGS: Script =
    script!("inventory/server.lua", "inventory/item.lua", "restore/holdings_scan.lua"; flags = "no-writes");

const FIELDS_PER_PAGE: u32 = 1_000;

/// Stores `watermark` if it is the highest so far. Returns the highest before it.
pub async fn offer_watermark(redis: &Redis, watermark: i64) -> Result<i64> {
    redis.run(&WATERMARK, &[redis.key("watermark", "")], Args::default().int(watermark)).await?.int()
}

/// The items that have a state in Redis, whether or not Postgres has them. None if Redis does not allow `SCAN`.
pub async fn items_in(redis: &Redis) -> Result<Vec<ItemId>> {
    let item_of = |key: &Bytes| str::from_utf8(key).ok()?.rsplit_once("{item:")?.1.split_once('}')?.0.parse().ok();
    Ok(redis.keys_like(redis.item_key("*", "state")).await?.iter().filter_map(item_of).map(ItemId).collect())
}

/// Goes through an item's orders, a page at a time. An order may come twice.
pub struct OrderScan<'a, T> {
    cache: &'a ItemCache,
    script: &'static Script,
    read: fn(&mut ScriptReply) -> Result<T>,
    cursor: Option<Bytes>,
}

impl<T> OrderScan<'_, T> {
    pub async fn next_page(&mut self) -> Result<Option<Vec<(OrderId, T)>>> {
        let Some(cursor) = self.cursor.take() else { return Ok(None) };
        let args = Args::default().bytes(cursor).int(FIELDS_PER_PAGE);
        let (mut reply, mut page) = (self.cache.redis.run(self.script, &self.cache.keys, args).await?, Vec::new());
        self.cursor = Some(reply.bytes()?).filter(|cursor| *cursor != SCAN_START);
        while reply.remaining() > 0 {
            page.push((codec::order_id(&reply.bytes()?).ok_or_else(unexpected)?, (self.read)(&mut reply)?));
        }
        Ok(Some(page))
    }
}

impl ItemCache {
    /// Stops the item from selling until a rebuild has compared it with Postgres. Returns whether Redis has it.
    pub async fn doubt(&self) -> Result<bool> {
        Ok(self.redis.run(&DOUBT, &self.keys, Args::default()).await?.outcome() == b"done")
    }

    /// The revision of the sale that its terms are from, or 0 if Redis has none.
    pub async fn revision(&self) -> Result<i64> {
        let field = self.redis.hash_field(self.keys[0].clone(), "revision".into()).await?;
        Ok(field.and_then(|digits| String::from_utf8_lossy(&digits).parse().ok()).unwrap_or(0))
    }

    /// Its orders, each with the units that it holds.
    pub fn orders(&self) -> OrderScan<'_, i64> {
        OrderScan { cache: self, script: &ORDERS, read: ScriptReply::int, cursor: Some(SCAN_START) }
    }

    /// Each buyer's latest orders that hold units, with that buyer.
    pub fn orders_with_buyers(&self) -> OrderScan<'_, String> {
        let read = |reply: &mut ScriptReply| Ok(String::from_utf8_lossy(&reply.bytes()?).into_owned());
        OrderScan { cache: self, script: &HOLDINGS, read, cursor: Some(SCAN_START) }
    }
}
