//! A process's replica of one line. Entries are only added, and turns and changes of variant carry a revision, so it
//! catches up by reading what is new.

pub mod queues;
mod silence;
pub mod status;

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::RwLock;
use tokio::time::Instant;

use self::queues::Queues;
use self::silence::Silence;
use super::presence;
use crate::domain::Time;
use crate::domain::ids::{OrderId, VariantId};
use crate::domain::line::draw::Drawn;
use crate::domain::line::{LapseReason, TurnOutcome};
use crate::store::Store;
use crate::store::line::LineSnapshot;
use crate::store::line::turns::Turn;
use crate::support::background::in_background;
use crate::support::fault::Result;

/// A line is loaded in chunks of this size, each of which blocks the request threads for only a millisecond or two.
const ENTRIES_PER_READ: u32 = 10_000;
/// The target rate of polls for a whole line. The longest poll interval grows with the line to keep near it.
const POLLS_PER_SECOND: u32 = 20_000;
/// The tickets are sharded over this many maps, since resizing one large map would block every request on the line.
const TICKET_MAPS: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct KnownTurn {
    pub ends_at: Time,
    pub outcome: Option<TurnOutcome>,
    pub lapse_reason: Option<LapseReason>,
    pub order_id: Option<OrderId>,
    pub known_since: Instant,
}

impl KnownTurn {
    pub fn is_withdrawal(&self) -> bool {
        self.lapse_reason.is_some_and(LapseReason::is_leaving)
    }
}

#[derive(Default)]
pub(super) struct LineReplica {
    pub snapshot: Option<LineSnapshot>,
    /// When the read that gave `snapshot` began.
    pub read_at: Option<Instant>,
    pub silence: Silence,
    /// Tickets by a keyed 64-bit hash of their buyer. `None` in a worker, which never looks buyers up.
    tickets: Option<Vec<foldhash::HashMap<u64, u32>>>,
    hasher: std::hash::RandomState,
    loaded: u32,
    pub drawn: Option<Drawn>,
    pub turns: foldhash::HashMap<u32, KnownTurn>,
    /// The hashes of the buyers that have had a turn under any of their tickets.
    have_had_turns: foldhash::HashSet<u64>,
    /// Each ticket's variant. Empty if the item has none.
    variants: Vec<VariantId>,
    /// Until the draw, tickets stand in for ranks here.
    pub queues: Queues,
    /// A bit for each ticket that has polled here since the last report.
    seen: Vec<AtomicU8>,
}

impl LineReplica {
    /// A gateway's replica, which can look up a buyer's ticket. A worker uses the default, which knows
    /// only tickets and turns.
    pub fn with_buyers() -> Self {
        Self { tickets: Some(vec![Default::default(); TICKET_MAPS]), ..Self::default() }
    }

    pub fn ticket(&self, buyer: &str) -> Option<u32> {
        let hash = self.hasher.hash_one(buyer);
        self.tickets.as_ref()?[hash as usize % TICKET_MAPS].get(&hash).copied()
    }

    /// How long ago the last read began.
    pub fn age(&self) -> Duration {
        self.read_at.map_or(Duration::MAX, |at| at.elapsed())
    }

    /// Whether the buyer has joined, or the line has not been read yet.
    pub fn may_have(&self, buyer: &str) -> bool {
        self.snapshot.is_none() || self.ticket(buyer).is_some()
    }

    pub fn has_had_a_turn(&self, buyer: &str) -> bool {
        self.have_had_turns.contains(&self.hasher.hash_one(buyer))
    }

    /// Counted from 0, once the draw has been made.
    pub fn rank(&self, ticket: u32) -> Option<u32> {
        Some(self.drawn.as_ref()?.rank(ticket))
    }

    pub fn ticket_at(&self, rank: u32) -> u32 {
        self.drawn.as_ref().map_or(rank, |drawn| drawn.ticket_at(rank))
    }

    pub fn variant(&self, ticket: u32) -> Option<VariantId> {
        self.variants.get(ticket as usize).copied()
    }

    /// The ticket's turn, unless the entrant has given it up and is waiting again.
    pub fn turn(&self, ticket: u32) -> Option<&KnownTurn> {
        self.turns.get(&ticket).filter(|turn| turn.outcome != Some(TurnOutcome::GivenUp))
    }

    /// The longest that anyone is told to wait between polls.
    pub fn longest_poll_interval(snapshot: &LineSnapshot) -> Duration {
        Duration::from_secs((snapshot.entrants / POLLS_PER_SECOND).clamp(2, 30).into())
    }

    /// For how long a poll counts its entrant as present: long enough that they can miss two polls.
    fn presence_window(snapshot: &LineSnapshot) -> Duration {
        Self::longest_poll_interval(snapshot) * 3 + Duration::from_secs(4)
    }

    pub fn note_seen(&self, ticket: u32) {
        let (index, mask) = presence::bit_of(ticket);
        if let Some(byte) = self.seen.get(index) {
            byte.fetch_or(mask, Relaxed);
        }
    }

    /// Takes the bitmap of tickets that have polled since the last call, if any have, with how long
    /// they count as present.
    pub fn take_seen(&self) -> Option<(Vec<u8>, Duration)> {
        let last = self.seen.iter().rposition(|byte| byte.load(Relaxed) != 0)?;
        let take = |byte: &AtomicU8| if byte.load(Relaxed) == 0 { 0 } else { byte.swap(0, Relaxed) };
        Some((self.seen[..=last].iter().map(take).collect(), Self::presence_window(self.snapshot.as_ref()?)))
    }

    /// Adds the tickets up to `end`. `buyers` and `variants` are theirs, or empty where this replica keeps none.
    fn add_entries(&mut self, end: u32, buyers: &[String], variants: &[VariantId]) {
        let new = self.loaded..end;
        for (buyer, ticket) in buyers.iter().zip(new.clone()) {
            let hash = self.hasher.hash_one(buyer.as_str());
            self.tickets.iter_mut().for_each(|maps| _ = maps[hash as usize % TICKET_MAPS].insert(hash, ticket));
        }
        self.variants.extend(variants);
        self.loaded = end;
        self.silence.restart();
        self.seen.resize_with((end as usize).div_ceil(8), AtomicU8::default);
        new.for_each(|ticket| self.requeue(ticket, None));
    }

    /// Updates a ticket's place in the queues to match its turn, and moves it to `variant` if one is given.
    fn requeue(&mut self, ticket: u32, variant: Option<VariantId>) {
        if ticket >= self.loaded {
            // It is queued when it is loaded.
            return;
        }
        let (rank, has_had_turn) = (self.rank(ticket).unwrap_or(ticket), self.turn(ticket).is_some());
        if let Some((named, variant)) = self.variants.get_mut(ticket as usize).zip(variant) {
            let left = self.queues.get_or_add(Some(std::mem::replace(named, variant)));
            left.ranks.remove(rank);
            left.waiting.remove(rank);
        }
        let has_withdrawn = self.turn(ticket).is_some_and(KnownTurn::is_withdrawal);
        let queue = self.queues.get_or_add(self.variant(ticket));
        match has_withdrawn {
            true => queue.ranks.remove(rank),
            false => queue.ranks.insert(rank),
        };
        match has_had_turn {
            true => queue.waiting.remove(rank),
            false => queue.waiting.insert(rank),
        };
    }

    fn add_turn(&mut self, Turn { ticket, buyer, ends_at, outcome, variant, lapse_reason, order_id, .. }: Turn) {
        self.turns.insert(ticket, KnownTurn { ends_at, outcome, lapse_reason, order_id, known_since: Instant::now() });
        self.have_had_turns.insert(self.hasher.hash_one(buyer.as_str()));
        self.requeue(ticket, variant);
    }

    fn install_draw(&mut self, drawn: Drawn, queues: Queues) {
        (self.drawn, self.queues) = (Some(drawn), queues);
        self.turns.keys().copied().collect::<Vec<_>>().into_iter().for_each(|ticket| self.requeue(ticket, None));
    }
}

/// Brings `replica` up to `snapshot`, which was read at `read_at`. Only one call may run at a time.
pub(super) async fn catch_up(
    replica: &RwLock<LineReplica>,
    store: &Store,
    snapshot: LineSnapshot,
    read_at: Instant,
) -> Result<()> {
    let (loaded, keeps_buyers, undrawn, revision) = {
        let replica = replica.read();
        let revision = replica.snapshot.as_ref().map_or(0, |snapshot| snapshot.revision);
        (replica.loaded, replica.tickets.is_some(), replica.drawn.is_none(), revision)
    };
    let (item, has_variants) = (snapshot.item, !snapshot.variants.is_empty());
    for first in (loaded..snapshot.entrants).step_by(ENTRIES_PER_READ as usize) {
        let end = snapshot.entrants.min(first + ENTRIES_PER_READ);
        let buyers = if keeps_buyers { store.line_buyers(item, first, end).await? } else { Vec::new() };
        let variants = if has_variants { store.line_variants(item, first, end).await? } else { Vec::new() };
        replica.write().add_entries(end, &buyers, &variants);
        tokio::task::coop::consume_budget().await;
    }

    let mut drawn = None;
    if undrawn && snapshot.shuffled().is_some() {
        let variants = replica.read().variants.clone();
        drawn = Some(shuffle(snapshot.clone(), variants).await?);
    }
    // These reads may return changes newer than `snapshot`. That is harmless: the next catch-up applies them again.
    let (mut changes, mut turns) = (Vec::new(), Vec::new());
    if snapshot.revision > revision {
        if has_variants {
            changes = store.variant_changes_since(item, revision).await?;
        }
        turns = store.turns_since(item, revision).await?;
    }

    let replica = &mut *replica.write();
    if let Some((drawn, queues)) = drawn {
        replica.install_draw(drawn, queues);
    }
    changes.into_iter().for_each(|(ticket, variant)| replica.requeue(ticket.unsigned_abs(), Some(variant)));
    turns.into_iter().for_each(|turn| replica.add_turn(turn));
    (replica.snapshot, replica.read_at) = (Some(snapshot), Some(read_at));
    Ok(())
}

/// Computes the draw, and queues all tickets. Runs on a background thread, so that requests for other
/// sales are not delayed.
async fn shuffle(snapshot: LineSnapshot, variants: Vec<VariantId>) -> Result<(Drawn, Queues)> {
    in_background("the draw", move || {
        let drawn = Drawn::new(snapshot.shuffle());
        let by_rank = (0..snapshot.entrants).map(|rank| variants.get(drawn.ticket_at(rank) as usize).copied());
        let queues = Queues::of_ranks(by_rank);
        (drawn, queues)
    })
    .await
}
