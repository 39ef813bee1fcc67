//! One item's keys in Redis, and the scripts that apply changes which Postgres has committed.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;

use super::codec;
use super::codec::{Encoder, KnownTerms};
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::order::Order;
use crate::domain::order::lines::Line;
use crate::domain::reservation::Reservation;
use crate::domain::sale::free_units::FreeUnits;
use crate::domain::sale::item::ItemTerms;
use crate::redis::{Args, Redis, Script, ScriptReply, script, unexpected};
use crate::support::fault::Result;

// Whatever gives stock back or shrinks the journal must run even when Redis's memory is full.
static RELEASE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/release.lua"; flags = "allow-oom");
static SYNC: Script = script!("inventory/server.lua", "inventory/item.lua", "inventory/sync.lua"; flags = "allow-oom");
static EVICT: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/evict.lua"; flags = "allow-oom");
static INSPECT: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/inspect.lua"; flags = "no-writes");

/// Redis's answer about an item.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub enum Cached<T> {
    Trusted(T),
    /// The script did nothing. The item must be rebuilt before Redis can answer for it.
    Stale,
}

impl<T> Cached<T> {
    pub fn trusted(self) -> Option<T> {
        match self {
            Self::Trusted(value) => Some(value),
            Self::Stale => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Removal {
    Done,
    InsufficientStock,
}

/// An item's counters at one instant.
#[derive(Debug, Clone)]
pub struct Counters {
    pub epoch: i64,
    pub revision: i64,
    pub free: FreeUnits,
    /// All orders ever placed.
    pub placed: i64,
    /// The journal's length.
    pub journaled: i64,
}

impl Counters {
    pub(super) fn read(reply: &mut ScriptReply) -> Result<Self> {
        Ok(Self {
            epoch: reply.int()?,
            revision: reply.int()?,
            free: codec::free_units(reply)?,
            placed: reply.int()?,
            journaled: reply.int()?,
        })
    }
}

/// One item's keys in Redis.
#[derive(Clone)]
pub struct ItemCache {
    pub(super) redis: Redis,
    item: ItemId,
    /// State, holders, journal and recent buyers.
    pub(super) keys: [Bytes; 4],
    /// The item's terms, cached from the last call to `reserve`.
    pub(super) terms: Arc<Mutex<KnownTerms>>,
}

impl ItemCache {
    pub fn new(redis: &Redis, item: ItemId) -> Self {
        let keys = ["state", "holders", "journal", "recent"].map(|name| redis.item_key(item, name));
        Self { redis: redis.clone(), item, keys, terms: Arc::default() }
    }

    pub fn item(&self) -> ItemId {
        self.item
    }

    /// The state, holders and journal keys, with `fourth` in place of the recent buyers' key.
    pub(super) fn keys_with(&self, fourth: Bytes) -> [Bytes; 4] {
        let [state, holders, journal, _recent_buyers] = self.keys.clone();
        [state, holders, journal, fourth]
    }

    /// Runs a script, and decodes its reply with `read` unless the script finds the item stale.
    pub(super) async fn run<T>(
        &self,
        script: &'static Script,
        args: Args,
        read: impl FnOnce(ScriptReply) -> Result<T>,
    ) -> Result<Cached<T>> {
        let reply = self.redis.run(script, &self.keys, args).await?;
        if reply.outcome() == b"stale" { Ok(Cached::Stale) } else { read(reply).map(Cached::Trusted) }
    }

    /// Puts back the units that `orders` gave up in `epoch`. Like [`Self::sync`], it reports success for a stale
    /// item that nobody is rebuilding, since the next rebuild will find the change in Postgres.
    pub async fn release(&self, epoch: i64, orders: &[Order]) -> Result<Cached<()>> {
        let mut encoder = Encoder::with_capacity(orders.len() * 96);
        let mut args = Args::with_capacity(1 + orders.len() * 5).int(epoch);
        for order in orders {
            args.push(encoder.buyer_field(&order.buyer));
            args.push(encoder.key_field(order.request_key));
            args.push(encoder.id(order.id));
            let keeps_some = order.holds_stock && order.restocked < order.quantity;
            args.push(encoder.final_status(Some(order.status).filter(|_| !keeps_some)));
            let released = |line: Line| (line.variant, if keeps_some { line.restocked } else { line.quantity });
            args.push(encoder.lines(order.lines().into_iter().map(released)));
        }
        self.run(&RELEASE, args, |_| Ok(())).await
    }

    /// Applies `terms` unless Redis has later ones. Returns the time left on any lease, during which a gateway may
    /// still answer as if nothing had changed.
    pub async fn sync(&self, terms: &ItemTerms) -> Result<Cached<Duration>> {
        self.run(&SYNC, sync_args(terms), |mut reply| reply.millis()).await
    }

    /// Does what [`Self::sync`] does, then takes this many free units of `variant`, or of the item's own, off sale.
    pub async fn remove_stock(
        &self,
        terms: &ItemTerms,
        variant: Option<VariantId>,
        units: i64,
    ) -> Result<Cached<Removal>> {
        let args =
            sync_args(terms).int(units).bytes(crate::support::random_hex::<8>()).int(codec::variant_number(variant));
        let read = |reply: ScriptReply| match reply.outcome() {
            b"done" => Ok(Removal::Done),
            b"insufficient_stock" => Ok(Removal::InsufficientStock),
            _ => Err(unexpected()),
        };
        self.run(&SYNC, args, read).await
    }

    pub async fn counters(&self) -> Result<Cached<Counters>> {
        self.run(&INSPECT, Args::default(), |mut reply| Counters::read(&mut reply)).await
    }

    /// Fails if Redis would refuse to reserve this item, as it does when its memory or its disk is full.
    pub async fn check_writable(&self) -> Result<()> {
        self.redis.check_writable_at(self.keys[0].clone()).await
    }

    /// The counters and the journal at one instant. The journal is `None` if it has more than `max_entries`.
    pub async fn counters_and_journal(&self, max_entries: u32) -> Result<Cached<(Counters, Option<Vec<Reservation>>)>> {
        let read = |mut reply| {
            let counters = Counters::read(&mut reply)?;
            let is_whole = counters.journaled <= max_entries.into();
            Ok((counters, if is_whole { Some(codec::journal_entries(reply)?.0) } else { None }))
        };
        self.run(&INSPECT, Args::default().int(max_entries), read).await
    }

    /// Deletes the item's keys, unless its journal has entries. Returns whether it did.
    pub async fn evict(&self) -> Result<bool> {
        Ok(self.redis.run(&EVICT, &self.keys, Args::default()).await?.outcome() == b"done")
    }
}

fn sync_args(terms: &ItemTerms) -> Args {
    with_terms(Args::default().int(terms.epoch).int(terms.added).bytes(codec::pack_variants(terms)), terms)
}

/// Appends what `set_terms` in `item.lua` reads.
pub(super) fn with_terms(args: Args, terms: &ItemTerms) -> Args {
    const NEVER_ENDS: i64 = -1;
    args.int(terms.revision)
        .int(terms.price)
        .int(terms.limit_per_buyer)
        .int(terms.paused)
        .int(terms.starts_at.timestamp_millis())
        .int(terms.ends_at.map_or(NEVER_ENDS, |ends_at| ends_at.timestamp_millis()))
}
