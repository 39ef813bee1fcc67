//! Asking Redis who can still win an item: for some buyers now, or for everyone during a lease.

use std::time::Duration;

use bytes::Bytes;

use super::codec;
use super::codec::Encoder;
use super::item::{Cached, ItemCache};
use crate::domain::sale::free_units::Availability;
use crate::redis::{Args, SCAN_START, Script, ScriptReply, script, unexpected};
use crate::support::fault::Result;

/// A check writes nothing, so it is answered also by a Redis that refuses writes.
static CHECK: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/availability.lua"; flags = "no-writes");
static LEASE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/availability.lua"; flags = "allow-oom");
static BUYERS: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/buyers_scan.lua"; flags = "no-writes");

/// The length of a lease while nothing is on sale, and so the longest that returned units wait to go on sale.
pub const LONG_LEASE: Duration = Duration::from_millis(100);
/// The length of a lease while something is on sale, and so the longest that a winner's answer is delayed.
pub const SHORT_LEASE: Duration = Duration::from_millis(40);
const PAGE_FIELDS: u32 = 2_000;

/// The version of an item's set of past buyers. Within an epoch, only a new order adds to the set
/// and nothing is removed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BuyersVersion {
    pub epoch: i64,
    pub placed: i64,
}

/// What is left of an item, and who has ordered it, at one instant.
pub struct BuyersCheck {
    pub availability: Availability,
    /// For each buyer who was asked about, whether they have ever ordered the item, in any variant.
    pub has_ordered: Vec<bool>,
}

/// Redis's answer to a gateway that caches an item's past buyers.
pub struct Lease {
    pub availability: Availability,
    /// For this long, no winner who ordered after `version` is answered. Zero if no lease was granted.
    pub length: Duration,
    pub version: BuyersVersion,
    /// The buyers who have ordered since the version that the gateway sent.
    pub new_buyers: Vec<Bytes>,
}

impl ItemCache {
    /// Reads the item's availability and which of `buyers` have ordered it. `paused_revision` is the sale's revision, if the
    /// caller knows the sale to be paused.
    pub async fn check_buyers(
        &self,
        buyers: impl ExactSizeIterator<Item = &str>,
        paused_revision: Option<i64>,
    ) -> Result<Cached<BuyersCheck>> {
        let mut has_ordered = vec![false; buyers.len()];
        let mut encoder = Encoder::with_capacity(buyers.len() * 48);
        let mut args = Args::with_capacity(2 + buyers.len()).int(paused_revision.unwrap_or(0)).bytes("check");
        buyers.for_each(|buyer| args.push(encoder.buyer_field(buyer)));
        let read = |mut reply: ScriptReply| {
            let availability = codec::availability(&mut reply)?;
            while reply.remaining() > 0 {
                *has_ordered.get_mut(reply.int()? as usize).ok_or_else(unexpected)? = true;
            }
            Ok(BuyersCheck { availability, has_ordered })
        };
        self.run(&CHECK, args, read).await
    }

    /// Takes a lease, or renews one for a cache of buyers at version `known`. The answer is also stale if Redis no
    /// longer has the list of buyers since that version.
    pub async fn take_lease(
        &self,
        known: Option<BuyersVersion>,
        paused_revision: Option<i64>,
    ) -> Result<Cached<Lease>> {
        let args =
            Args::default().int(paused_revision.unwrap_or(0)).bytes("lease").millis(LONG_LEASE).millis(SHORT_LEASE);
        let args = known.into_iter().fold(args, |args, known| args.int(known.epoch).int(known.placed));
        let read = |mut reply: ScriptReply| {
            Ok(Lease {
                availability: codec::availability(&mut reply)?,
                version: BuyersVersion { epoch: reply.int()?, placed: reply.int()? },
                length: reply.millis()?,
                new_buyers: reply.rest_as_bytes()?,
            })
        };
        self.run(&LEASE, args, read).await
    }

    /// Calls `each` for every past buyer. It may miss buyers who order during the scan.
    pub async fn past_buyers(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let mut cursor = SCAN_START;
        loop {
            let mut reply = self.redis.run(&BUYERS, &self.keys, Args::default().bytes(cursor).int(PAGE_FIELDS)).await?;
            cursor = reply.bytes()?;
            reply.rest_as_bytes()?.iter().for_each(|buyer| each(buyer));
            if cursor == SCAN_START {
                return Ok(());
            }
        }
    }
}
