//! In-process limits that need no Redis: the flood limiter ([`Flood`]), and a count of each client's lost
//! buys ([`Repeats`]).
//!
//! Both are lock-free tables of a fixed size, indexed by a keyed hash, so ten million clients cost no more than ten.
//! When two clients collide in a slot, the table forgets one, which can only let a request pass, never refuse it.

use std::hash::BuildHasher;
use std::num::NonZeroU32;
use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use governor::clock::{Clock, DefaultClock};
use governor::nanos::Nanos;
use governor::state::StateStore;
use governor::{Quota, RateLimiter};

use crate::domain::address::bucket;
use crate::guard::caller::Caller;
use crate::guard::policy::Policy;

/// Slots in a table: 8 MiB for [`Repeats`], and 16 MiB for the limiter of signed-in clients. The anonymous
/// one has a quarter.
const SLOTS: usize = 1 << 20;
/// After this many lost buys at one gateway, a client's are counted in Redis, where the timing detector sees them.
const REPEATS_BEFORE_TIMING: u8 = 8;
const FORGET_REPEATS_AFTER_SECONDS: u16 = 120;

/// A signed-in client, or else an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Client {
    hash: u64,
    signed_in: bool,
}

impl Client {
    pub fn of(caller: &Caller) -> Self {
        static HASHER: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
        match &caller.identity {
            Some(identity) => Self { hash: HASHER.hash_one(&identity.buyer), signed_in: true },
            None => Self { hash: HASHER.hash_one(bucket(caller.address)), signed_in: false },
        }
    }

    fn slot<T>(self, table: &[T]) -> &T {
        &table[self.hash as usize % table.len()]
    }
}

/// A table of zeros with every memory page written once, so that the first crowd does not pay for thousands
/// of page faults.
fn touched_table<T: bytemuck::Zeroable>(slots: usize, word_of: fn(&T) -> &AtomicU64) -> Box<[T]> {
    const PAGE_BYTES: usize = 4_096;
    let table: Box<[T]> = bytemuck::zeroed_slice_box(slots);
    table.iter().step_by(PAGE_BYTES / size_of::<T>()).for_each(|slot| word_of(slot).store(0, Relaxed));
    table
}

/// governor's GCRA state for each slot: the hash of the client that owns it, and that client's theoretical
/// arrival time.
struct Table(Box<[(AtomicU64, AtomicU64)]>);

impl StateStore for Table {
    type Key = Client;

    fn measure_and_replace<T, F, E>(&self, client: &Client, measure: F) -> Result<T, E>
    where
        F: Fn(Option<Nanos>) -> Result<(T, Nanos), E>,
    {
        let (owner, arrival) = client.slot(&self.0);
        loop {
            let (known, before) = (owner.load(Relaxed) == client.hash, arrival.load(Relaxed));
            let (outcome, after) = measure(known.then(|| before.into()))?;
            if arrival.compare_exchange_weak(before, after.as_u64(), Relaxed, Relaxed).is_ok() {
                owner.store(client.hash, Relaxed);
                return Ok(outcome);
            }
        }
    }
}

type Limiter = RateLimiter<Client, Table, DefaultClock>;

/// An in-process rate limiter that refuses clients far over the limit before they cost a call to Redis. It allows twice
/// the sliding window's limit, so that it never refuses what the exact window would let pass.
pub struct Flood {
    signed_in: Limiter,
    anonymous: Limiter,
}

impl Flood {
    pub fn new(policy: &Policy) -> Self {
        let limiter = |limit: u32, slots| {
            let burst = NonZeroU32::new(limit.saturating_mul(2)).unwrap_or(NonZeroU32::MIN);
            let quota = Quota::with_period(policy.window() / burst.get()).unwrap_or(Quota::per_second(NonZeroU32::MAX));
            let table = Table(touched_table(slots, |(owner, _)| owner));
            RateLimiter::new(quota.allow_burst(burst), table, DefaultClock::default())
        };
        Self {
            signed_in: limiter(policy.rate_limit_requests, SLOTS),
            anonymous: limiter(policy.rate_limit_anonymous_requests, SLOTS / 4),
        }
    }

    /// Takes one cell (governor's unit of quota). If none is free, it says how long until two are, the most
    /// that a request needs.
    pub fn try_pass(&self, client: Client) -> Result<(), Duration> {
        let limiter = if client.signed_in { &self.signed_in } else { &self.anonymous };
        limiter
            .check_key(&client)
            .map_err(|denied| denied.wait_time_from(limiter.clock().now()) + denied.quota().replenish_interval())
    }
}

/// One slot of [`Repeats`], packed into a word so that it needs no lock.
struct Visitor {
    /// Enough of the client's hash to tell them from others in the slot.
    id: [u8; 5],
    /// When the client was last seen, in seconds since the table was made. It wraps round.
    last_second: u16,
    visits: u8,
}

impl Visitor {
    fn unpack(word: u64) -> Self {
        let [id @ .., second_high, second_low, visits] = word.to_be_bytes();
        Self { id, last_second: u16::from_be_bytes([second_high, second_low]), visits }
    }

    fn pack(self) -> u64 {
        let ([a, b, c, d, e], [second_high, second_low]) = (self.id, self.last_second.to_be_bytes());
        u64::from_be_bytes([a, b, c, d, e, second_high, second_low, self.visits])
    }
}

pub struct Repeats {
    slots: Box<[AtomicU64]>,
    started: Instant,
}

impl Default for Repeats {
    fn default() -> Self {
        Self { slots: touched_table(SLOTS, |slot| slot), started: Instant::now() }
    }
}

impl Repeats {
    /// Counts a lost buy, and says whether the client has lately made more than `REPEATS_BEFORE_TIMING`.
    pub fn note_and_is_frequent(&self, client: Client) -> bool {
        let (slot, now) = (client.slot(&self.slots), self.started.elapsed().as_secs() as u16);
        let ([id @ .., _, _, _], owner) = (client.hash.to_be_bytes(), Visitor::unpack(slot.load(Relaxed)));
        let is_recent = now.wrapping_sub(owner.last_second) <= FORGET_REPEATS_AFTER_SECONDS;
        if owner.id != id && is_recent && owner.visits > 1 {
            // A colliding client only lowers the owner's count by one, so a crowd cannot easily push a bot
            // out of its slot.
            slot.store(Visitor { visits: owner.visits - 1, ..owner }.pack(), Relaxed);
            return false;
        }
        let visits = if owner.id == id && is_recent { owner.visits.saturating_add(1) } else { 1 };
        slot.store(Visitor { id, last_second: now, visits }.pack(), Relaxed);
        visits > REPEATS_BEFORE_TIMING
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Clients that share a slot.
    fn client(number: u64) -> Client {
        Client { hash: number << 32, signed_in: true }
    }

    #[test]
    fn a_flooder_is_shed_and_whoever_shares_its_slot_is_not() {
        let flood = Flood::new(&Policy::default());
        assert_eq!((0..1_000).filter(|_| flood.try_pass(client(1)).is_ok()).count() / 10, 20);
        assert!(flood.try_pass(client(2)).is_ok());
    }

    #[test]
    fn a_repeat_caller_stands_out_from_passers_by() {
        let repeats = Repeats::default();
        let seen: Vec<_> = (0..9).map(|_| repeats.note_and_is_frequent(client(1))).collect();
        assert_eq!(seen.iter().position(|&seen| seen), Some(8));
        assert!(!repeats.note_and_is_frequent(client(2)));
        assert!(repeats.note_and_is_frequent(client(1)));
    }
}
