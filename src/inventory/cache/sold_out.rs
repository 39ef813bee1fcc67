//! What a gateway needs to answer "sold out" cheaply: a read-only check, the item's past buyers, and a lease during
//! which they stay the same.

use std::time::Duration;

use super::codec::{self, Encoder};
use super::item::ItemCache;
use crate::domain::free_units::FreeUnits;
use crate::redis::{Args, SCAN_START, Script, script, unexpected};
use crate::support::fault::Result;

static CHECK: Script = script!("inventory/item.lua", "inventory/sold_out_check.lua"; flags = "no-writes");
static LEASE: Script = script!("inventory/item.lua", "inventory/sold_out_lease.lua"; flags = "allow-oom");
static BUYERS: Script = script!("inventory/item.lua", "inventory/buyers_scan.lua"; flags = "no-writes");

/// How long one lease lasts, and so the longest that returned units wait for it.
pub const SOLD_OUT_LEASE: Duration = Duration::from_millis(100);
const PAGE_FIELDS: u32 = 2_000;

/// Names one set of past buyers: within an epoch, only an order adds to it and nothing takes from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BuyersVersion {
    pub epoch: i64,
    pub placed: i64,
}

/// What is left of an item, and who has ordered it, at one instant.
pub struct StockCheck {
    pub free: FreeUnits,
    /// For each buyer who was asked about, whether they have ever ordered the item, in any variant.
    pub has_ordered: Vec<bool>,
}

impl ItemCache {
    /// `None` if the item is stale, or nobody can buy it now whatever is left.
    pub async fn check_stock(&self, buyers: impl ExactSizeIterator<Item = &str>) -> Result<Option<StockCheck>> {
        let mut has_ordered = vec![false; buyers.len()];
        let mut encoder = Encoder::with_capacity(buyers.len() * 48);
        let mut args = Args::with_capacity(buyers.len());
        buyers.for_each(|buyer| args.push(encoder.buyer_field(buyer)));
        let mut reply = self.redis.run(&CHECK, &self.keys, args).await?;
        if reply.outcome() != b"checked" {
            return Ok(None);
        }
        let (free, _) = codec::free_units_and_prices(&mut reply)?;
        while reply.remaining() > 0 {
            let past_buyer = reply.int()? as usize;
            *has_ordered.get_mut(past_buyer).ok_or_else(unexpected)? = true;
        }
        Ok(Some(StockCheck { free, has_ordered }))
    }

    /// Has Redis sell nothing for [`SOLD_OUT_LEASE`]. `None` if the item is not simply sold out.
    pub async fn take_sold_out_lease(&self) -> Result<Option<BuyersVersion>> {
        let mut reply = self.redis.run(&LEASE, &self.keys, Args::default().millis(SOLD_OUT_LEASE)).await?;
        if reply.outcome() != b"leased" {
            return Ok(None);
        }
        Ok(Some(BuyersVersion { epoch: reply.int()?, placed: reply.int()? }))
    }

    /// Calls `each` for every past buyer. The list is whole only if the version was the same before and after.
    pub async fn past_buyers(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let mut cursor = SCAN_START;
        loop {
            let mut reply = self.redis.run(&BUYERS, &self.keys, Args::default().bytes(cursor).int(PAGE_FIELDS)).await?;
            cursor = reply.bytes()?;
            while reply.remaining() > 0 {
                each(&reply.bytes()?);
            }
            if cursor == SCAN_START {
                return Ok(());
            }
        }
    }
}
