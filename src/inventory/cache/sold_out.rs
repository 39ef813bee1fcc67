//! What a gateway needs to refuse cheaply: a read-only check, the item's past buyers, and a lease or a
//! watch during which it may rely on them.

use std::time::Duration;

use bytes::Bytes;

use super::codec::{self, Encoder};
use super::item::ItemCache;
use crate::domain::free_units::FreeUnits;
use crate::domain::reservation::Refusal;
use crate::redis::{Args, SCAN_START, Script, script, unexpected};
use crate::support::fault::Result;

static CHECK: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/sold_out_check.lua"; flags = "no-writes");
static LEASE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/sold_out_lease.lua"; flags = "allow-oom");
static SHUT_LEASE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/shut_lease.lua"; flags = "allow-oom");
static WATCH: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/variant_watch.lua"; flags = "allow-oom");
static BUYERS: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/buyers_scan.lua"; flags = "no-writes");

/// How long one lease lasts, and so the longest that returned units wait for it.
pub const SOLD_OUT_LEASE: Duration = Duration::from_millis(100);
/// How long one watch lasts, and so the longest that a winner's answer waits for it. A rebuild waits it out with the lease.
pub const VARIANT_WATCH: Duration = Duration::from_millis(40);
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

/// Redis's promise to sell nothing of an item whose sale has not started, is paused or has ended.
pub struct ShutLease {
    pub refusal: Refusal,
    pub version: BuyersVersion,
    /// At most [`SOLD_OUT_LEASE`], and less just before the start.
    pub length: Duration,
}

/// What has become of a watched item.
pub struct WatchNews {
    pub version: BuyersVersion,
    pub free: FreeUnits,
    /// Those who have ordered since the version that was asked about.
    pub new_buyers: Vec<Bytes>,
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

    /// `None` if the item is stale or on sale. `paused_in` is as for [`Self::reserve`].
    pub async fn take_shut_lease(&self, paused_in: Option<i64>) -> Result<Option<ShutLease>> {
        let args = Args::default().millis(SOLD_OUT_LEASE).int(paused_in.unwrap_or(0));
        let mut reply = self.redis.run(&SHUT_LEASE, &self.keys, args).await?;
        let refusal = match reply.outcome() {
            b"not_started" => Refusal::NotStarted,
            b"paused" => Refusal::Paused,
            b"ended" => Refusal::Ended,
            _ => return Ok(None),
        };
        let version = BuyersVersion { epoch: reply.int()?, placed: reply.int()? };
        Ok(Some(ShutLease { refusal, version, length: reply.millis()? }))
    }

    /// Begins a watch of [`VARIANT_WATCH`], or renews one that has reached `known`. `None` if that cannot be done.
    pub async fn watch_variants(&self, known: Option<BuyersVersion>) -> Result<Option<WatchNews>> {
        let args = Args::default().millis(VARIANT_WATCH);
        let args = known.into_iter().fold(args, |args, known| args.int(known.epoch).int(known.placed));
        let mut reply = self.redis.run(&WATCH, &self.keys_with_recent_buyers(), args).await?;
        if reply.outcome() != b"watched" {
            return Ok(None);
        }
        let version = BuyersVersion { epoch: reply.int()?, placed: reply.int()? };
        let (free, _) = codec::free_units_and_prices(&mut reply)?;
        let new_buyers = (0..reply.remaining()).map(|_| reply.bytes()).collect::<Result<_>>()?;
        Ok(Some(WatchNews { version, free, new_buyers }))
    }

    /// Calls `each` for every past buyer. It may miss those who order meanwhile.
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
