//! A process's replica of one line. Entries are only added and turns carry a revision, so it catches up by reading what is new.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::presence;
use crate::domain::Time;
use crate::domain::line::{draw, order_digest};
use crate::store::Store;
use crate::store::line::{LineHead, TurnOutcome};
use crate::support::background::in_background;
use crate::support::fault::Result;

/// Loading is done in steps that keep the request threads waiting for a millisecond or two.
const ENTRIES_PER_READ: u32 = 10_000;
/// The longest interval grows with the line, so that all of it polls about this often a second.
const POLLS_PER_SECOND: u32 = 20_000;
/// The tickets are spread over this many maps, since one that grows stops everything while it does.
const TICKET_MAPS: usize = 256;

pub(super) struct Drawn {
    /// The ticket at each rank, and the rank of each ticket.
    pub order: Vec<u32>,
    ranks: Vec<u32>,
    pub digest: String,
}

#[derive(Clone, Copy)]
pub(super) struct KnownTurn {
    pub ends_at: Time,
    pub outcome: Option<TurnOutcome>,
}

#[derive(Default)]
pub(super) struct LineReplica {
    pub head: Option<LineHead>,
    /// When the read that gave `head` began.
    pub read_at: Option<Instant>,
    /// Tickets by a keyed 64-bit hash of their buyer. Workers have no use for them.
    tickets: Option<Vec<foldhash::HashMap<u64, u32>>>,
    hasher: std::hash::RandomState,
    loaded: u32,
    pub drawn: Option<Drawn>,
    pub turns: foldhash::HashMap<u32, KnownTurn>,
    /// The ranks that have had a turn, sorted.
    pub served: Vec<u32>,
    /// A bit for each ticket that has polled here since the last report.
    seen: Vec<AtomicU8>,
}

impl LineReplica {
    /// A gateway's replica, which finds a buyer's ticket. A worker's, the default, knows only tickets and turns.
    pub fn with_buyers() -> Self {
        Self { tickets: Some(vec![Default::default(); TICKET_MAPS]), ..Self::default() }
    }

    pub fn ticket(&self, buyer: &str) -> Option<u32> {
        let hash = self.hasher.hash_one(buyer);
        self.tickets.as_ref()?[hash as usize % TICKET_MAPS].get(&hash).copied()
    }

    /// Counted from 0, once the draw has been made. Those who joined after it follow in order.
    pub fn rank(&self, ticket: u32) -> Option<u32> {
        Some(self.drawn.as_ref()?.ranks.get(ticket as usize).copied().unwrap_or(ticket))
    }

    /// The longest that anyone is told to wait between polls.
    pub fn longest_poll_interval(head: &LineHead) -> Duration {
        Duration::from_secs((head.entrants / POLLS_PER_SECOND).clamp(2, 30).into())
    }

    /// For how long a poll shows that someone is still there: enough to miss two.
    fn presence_window(head: &LineHead) -> Duration {
        Self::longest_poll_interval(head) * 3 + Duration::from_secs(4)
    }

    pub fn note_seen(&self, ticket: u32) {
        let (index, mask) = presence::bit_of(ticket);
        if let Some(byte) = self.seen.get(index) {
            byte.fetch_or(mask, Relaxed);
        }
    }

    /// Who has polled since the last call, if anyone, and for how long that counts.
    pub fn take_seen(&self) -> Option<(Vec<u8>, Duration)> {
        let last = self.seen.iter().rposition(|byte| byte.load(Relaxed) != 0)?;
        let take = |byte: &AtomicU8| if byte.load(Relaxed) == 0 { 0 } else { byte.swap(0, Relaxed) };
        Some((self.seen[..=last].iter().map(take).collect(), Self::presence_window(self.head.as_ref()?)))
    }

    fn add_buyers(&mut self, buyers: &[String]) {
        for (buyer, ticket) in buyers.iter().zip(self.loaded..) {
            let hash = self.hasher.hash_one(buyer.as_str());
            self.tickets.iter_mut().for_each(|maps| _ = maps[hash as usize % TICKET_MAPS].insert(hash, ticket));
        }
        self.loaded += buyers.len() as u32;
        self.seen.resize_with((self.loaded as usize).div_ceil(8), AtomicU8::default);
    }
}

/// Brings `replica` up to `head`, which was read at `read_at`. Only one call may run at a time.
pub(super) async fn catch_up(
    replica: &RwLock<LineReplica>,
    store: &Store,
    head: LineHead,
    read_at: Instant,
) -> Result<()> {
    let missing = || {
        Some(replica.read())
            .filter(|replica| replica.tickets.is_some() && replica.loaded < head.entrants)
            .map(|replica| replica.loaded)
    };
    while let Some(first) = missing() {
        let buyers = store.line_buyers(head.item, first, head.entrants.min(first + ENTRIES_PER_READ)).await?;
        replica.write().add_buyers(&buyers);
    }

    let (undrawn, revision) = {
        let replica = replica.read();
        (replica.drawn.is_none(), replica.head.as_ref().map_or(0, |head| head.revision))
    };
    let drawn = match head.drawn.filter(|_| undrawn) {
        Some(entrants) => Some(shuffle(head.clone(), entrants.unsigned_abs()).await?),
        None => None,
    };
    // These may be newer than `head`, and are then simply read again next time.
    let turns = if head.revision > revision { store.turns_since(head.item, revision).await? } else { Vec::new() };

    let replica = &mut *replica.write();
    replica.drawn = drawn.or(replica.drawn.take());
    let served_before = replica.served.len();
    for turn in turns {
        if replica.turns.insert(turn.ticket, KnownTurn { ends_at: turn.ends_at, outcome: turn.outcome }).is_none() {
            replica.served.extend(replica.rank(turn.ticket));
        }
    }
    if replica.served.len() > served_before {
        // The stable sort makes use of the part that is sorted already.
        replica.served.sort();
    }
    (replica.head, replica.read_at) = (Some(head), Some(read_at));
    Ok(())
}

/// Off the request threads, so that other sales do not notice.
async fn shuffle(head: LineHead, entrants: u32) -> Result<Drawn> {
    in_background("the draw", move || {
        let order = draw(&head.seed, &head.sale, &head.sku, entrants);
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&ticket, rank)| ranks[ticket as usize] = rank);
        Drawn { digest: order_digest(&order), order, ranks }
    })
    .await
}
