//! Items in Redis: who wins, decided fast. Each method is one script in `lua/`.
//!
//! This state is a cache of Postgres plus a journal of holds that Postgres may not have yet. Whenever a script cannot
//! trust it, the answer is [`Stale`], never "in stock" or "sold out".

mod codec;
mod journal;
pub mod live;
mod presence;
mod quiet;
mod rebuild;
pub mod redis;
mod reserve;

use std::time::Duration;

use bytes::Bytes;

use self::codec::Encoder;
pub use self::codec::KeyRecord;
pub use self::presence::Presence;
pub use self::quiet::{BuyersVersion, QUIET_FOR};
pub use self::rebuild::{Builder, Closing, Staged};
use self::redis::{Args, Redis, Reply, Script, script, unexpected};
pub use self::reserve::{MAX_RESERVE_BATCH, Verdict};
use crate::domain::ids::ItemId;
use crate::domain::order::Order;
use crate::domain::reservation::Reservation;
use crate::domain::sale::ItemTerms;
use crate::support::fault::Result;

// Whatever gives stock back or shrinks the journal must run even when Redis's memory is full.
static RELEASE: Script = script!("allow-oom", "item.lua", "release.lua");
static SYNC: Script = script!("allow-oom", "item.lua", "sync.lua");
static EVICT: Script = script!("allow-oom", "item.lua", "evict.lua");
static INSPECT: Script = script!("no-writes", "item.lua", "inspect.lua");

/// The item must be rebuilt before Redis can answer for it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stale;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Synced {
    /// For so much longer, a gateway may still answer "sold out" by itself.
    Done {
        quiet_for: Duration,
    },
    InsufficientStock,
}

/// An item's counters and journal at one instant.
#[derive(Debug)]
pub struct Inspection {
    pub epoch: i64,
    pub revision: i64,
    pub free: i64,
    pub placed: i64,
    /// `None` if it is longer than was asked for.
    pub journal: Option<Vec<Reservation>>,
}

/// One item's keys in Redis.
#[derive(Clone)]
pub struct ItemCache {
    redis: Redis,
    item: ItemId,
    /// State, holders and journal.
    keys: [Bytes; 3],
}

impl ItemCache {
    pub fn new(redis: &Redis, item: ItemId) -> Self {
        let keys = ["state", "holders", "journal"].map(|name| redis.key(format_args!("item:{item}"), name));
        Self { redis: redis.clone(), item, keys }
    }

    pub fn item(&self) -> ItemId {
        self.item
    }

    async fn run(&self, script: &Script, args: Args) -> Result<Result<Reply, Stale>> {
        let reply = self.redis.run(script, &self.keys, args).await?;
        Ok(if reply.outcome() == b"stale" { Err(Stale) } else { Ok(reply) })
    }

    /// Puts back the units of `orders`, which ended in `epoch`.
    pub async fn release(&self, epoch: i64, orders: &[Order]) -> Result<Result<(), Stale>> {
        let mut encoder = Encoder::with_capacity(orders.len() * 96);
        let mut args = Args::with_capacity(1 + orders.len() * 4).int(epoch);
        for order in orders {
            args.push(encoder.buyer_field(&order.buyer));
            args.push(encoder.key_field(order.request_key));
            args.push(encoder.id(order.id));
            args.push(encoder.final_status(order.status));
        }
        Ok(self.run(&RELEASE, args).await?.map(drop))
    }

    /// Applies `terms` unless Redis has later ones, then takes `remove` free units off sale.
    pub async fn sync(&self, terms: &ItemTerms, remove: i64) -> Result<Result<Synced, Stale>> {
        let args =
            Args::default().int(terms.epoch).int(terms.added).int(remove).bytes(crate::support::random_hex::<8>());
        match self.run(&SYNC, with_terms(args, terms)).await? {
            Ok(mut reply) if reply.outcome() == b"done" => {
                Ok(Ok(Synced::Done { quiet_for: Duration::from_millis(reply.int()?.unsigned_abs()) }))
            }
            Ok(reply) if reply.outcome() == b"insufficient_stock" => Ok(Ok(Synced::InsufficientStock)),
            Ok(_) => Err(unexpected()),
            Err(Stale) => Ok(Err(Stale)),
        }
    }

    pub async fn inspect(&self, max_journal: u32) -> Result<Result<Inspection, Stale>> {
        let Ok(mut reply) = self.run(&INSPECT, Args::default().int(max_journal)).await? else { return Ok(Err(Stale)) };
        let (epoch, revision, free, placed) = (reply.int()?, reply.int()?, reply.int()?, reply.int()?);
        let journal = if reply.int()? <= max_journal.into() { Some(journal::entries(reply)?) } else { None };
        Ok(Ok(Inspection { epoch, revision, free, placed, journal }))
    }

    /// Deletes the item's keys and says whether it could: a journal that is not empty is never deleted.
    pub async fn evict(&self) -> Result<bool> {
        Ok(self.redis.run(&EVICT, &self.keys, Args::default()).await?.outcome() == b"done")
    }
}

/// Appends what `set_terms` in `item.lua` reads.
fn with_terms(args: Args, terms: &ItemTerms) -> Args {
    args.int(terms.revision)
        .int(terms.price)
        .int(terms.limit_per_buyer)
        .int(terms.paused)
        .int(terms.starts_at.timestamp_millis())
        .int(terms.ends_at.map_or(-1, |ends_at| ends_at.timestamp_millis()))
}
