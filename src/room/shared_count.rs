//! The count of a room's visitors that gateways share in Redis. `lua/room/visitors.lua` decides each request.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::cookies::{Client, PassId, Visitor};
use crate::redis::{Args, Redis, Script, script};
use crate::support::batcher::Batch;
use crate::support::fault::{Fault, Result, with_timeout};

static VISITORS: Script = script!("room/visitors.lua");

/// A browser's requests can come from several addresses at once. Each of a pass's clients counts as a visitor.
pub const MAX_CLIENTS_OF_PASS: usize = 5;
/// Well under the two seconds for which the shipped proxies wait.
const TIMEOUT: Duration = Duration::from_secs(1);

/// Each duration is for how long it counts.
#[derive(Clone, Copy)]
pub enum Ask {
    /// They are in, whatever the count.
    Report(Visitor, Duration),
    /// Granted if a place is free and nobody waits.
    WalkIn(Visitor, Duration),
    /// Keeps a place for a turn, if one is free.
    Reserve(PassId, Duration),
    /// Granted unless the pass has too many clients. It takes the place that is kept for it.
    UsePass(Visitor, Duration),
    /// The same, in place of a client that has had the pass until now.
    MovePass(Visitor, Client, Duration),
    /// Like `UsePass`, but only while another client uses the pass.
    SharePass(Visitor, Duration),
    IsInUse(PassId),
    NoteWaiting(u32),
}

/// What Redis last said.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    /// It changes when Redis has lost the room.
    pub epoch: i64,
    /// With the places that are kept for turns.
    pub visitors: u32,
    pub waiting: u32,
    pub read_at: Option<Instant>,
    /// The last call failed.
    pub is_stale: bool,
}

pub struct SharedCount {
    redis: Redis,
    keys: [Bytes; 3],
    pub max_visitors: AtomicU32,
    pub last: Mutex<Counts>,
}

impl SharedCount {
    pub fn new(redis: Redis, salt: uuid::Uuid) -> Self {
        let keys = ["state", "ends", "names"].map(|name| redis.key(format_args!("room:{salt}"), name));
        Self { redis, keys, max_visitors: 0.into(), last: Mutex::default() }
    }

    /// Decides any number of requests in their order. With none, it only reads the counts.
    pub async fn decide(&self, asks: &[Ask]) -> Result<Vec<bool>> {
        let mut answers = Vec::new();
        for some in asks.chunks(Self::MAX_BATCH).chain(asks.is_empty().then_some(asks)) {
            let decided = with_timeout(TIMEOUT, "Redis", self.call(some)).await;
            self.last.lock().is_stale = decided.is_err();
            answers.extend(decided?.iter().map(|&answer| answer == b'1'));
        }
        Ok(answers)
    }

    async fn call(&self, asks: &[Ask]) -> Result<Bytes> {
        let name = |visitor: Visitor| [&visitor.pass[..], &visitor.client].concat();
        let add = |args: Args, ask: &Ask| match *ask {
            Ask::Report(visitor, lasts) => args.bytes("report").bytes(name(visitor)).millis(lasts),
            Ask::WalkIn(visitor, lasts) => args.bytes("walk_in").bytes(name(visitor)).millis(lasts),
            Ask::Reserve(pass, lasts) => args.bytes("reserve").bytes(pass.to_vec()).millis(lasts),
            Ask::UsePass(visitor, lasts) => args.bytes("use_pass").bytes(name(visitor)).millis(lasts),
            Ask::MovePass(visitor, from, lasts) => {
                args.bytes("move_pass").bytes([&name(visitor)[..], &from].concat()).millis(lasts)
            }
            Ask::SharePass(visitor, lasts) => args.bytes("share_pass").bytes(name(visitor)).millis(lasts),
            Ask::IsInUse(pass) => args.bytes("is_in_use").bytes(pass.to_vec()).int(0),
            Ask::NoteWaiting(count) => args.bytes("note_waiting").bytes("").int(count),
        };
        let epoch = self.last.lock().epoch;
        let start = Args::default().int(epoch).int(self.max_visitors.load(Relaxed)).int(MAX_CLIENTS_OF_PASS as u32);
        let mut reply = self.redis.run(&VISITORS, &self.keys, asks.iter().fold(start, add)).await?;
        let (epoch, visitors, waiting) = (reply.int()?, reply.int()? as u32, reply.int()? as u32);
        *self.last.lock() = Counts { epoch, visitors, waiting, read_at: Some(Instant::now()), is_stale: false };
        reply.bytes()
    }
}

impl Batch for SharedCount {
    type Request = Ask;
    type Answer = bool;
    const NAME: &'static str = "room's visitors";
    const MAX_BATCH: usize = 1_024;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, asks: Vec<Ask>) -> Result<Vec<bool>> {
        // Those who queued behind a call that has timed out must not each wait as long.
        if self.last.lock().is_stale {
            return Err(Fault::of("Redis", "it did not answer the last call"));
        }
        self.decide(&asks).await
    }
}
