//! What a gateway needs to answer "sold out" by itself: an item's past buyers, and Redis's promise that they stay the same.

use std::time::Duration;

use bytes::Bytes;

use super::ItemCache;
use super::redis::{Args, Script, script};
use crate::support::fault::Result;

static QUIET: Script = script!("allow-oom", "item.lua", "quiet.lua");
static BUYERS: Script = script!("no-writes", "item.lua", "buyers_scan.lua");

/// How long one promise lasts, and so the longest that returned units wait for it.
pub const QUIET_FOR: Duration = Duration::from_millis(100);
const PAGE_FIELDS: u32 = 2_000;

/// Names one set of past buyers: within an epoch, only an order adds to it and nothing takes from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BuyersVersion {
    pub epoch: i64,
    pub placed: i64,
}

impl ItemCache {
    /// Has Redis sell nothing for [`QUIET_FOR`]. `None` if the item is not simply sold out.
    pub async fn keep_quiet(&self) -> Result<Option<BuyersVersion>> {
        let mut reply = self.redis.run(&QUIET, &self.keys, Args::default().int(QUIET_FOR.as_millis() as i64)).await?;
        Ok(if reply.outcome() == b"quiet" {
            Some(BuyersVersion { epoch: reply.int()?, placed: reply.int()? })
        } else {
            None
        })
    }

    /// Calls `each` for every past buyer. The list is whole only if the version was the same before and after.
    pub async fn past_buyers(&self, mut each: impl FnMut(&[u8])) -> Result<()> {
        let mut cursor = Bytes::from_static(b"0");
        loop {
            let mut reply = self.redis.run(&BUYERS, &self.keys, Args::default().bytes(cursor).int(PAGE_FIELDS)).await?;
            cursor = reply.bytes()?;
            while reply.remaining() > 0 {
                each(&reply.bytes()?);
            }
            if cursor == "0" {
                return Ok(());
            }
        }
    }
}
