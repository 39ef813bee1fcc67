//! A process's replica of one line. Entries are only added, and turns and changes of variant carry a revision, so it
//! catches up by reading what is new.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use super::presence;
use super::queues::Queues;
use crate::domain::Time;
use crate::domain::ids::VariantId;
use crate::domain::line::draw;
use crate::store::Store;
use crate::store::line::LineHead;
use crate::store::line_turns::TurnOutcome;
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
    /// Each ticket's variant. Empty if the item has none.
    variants: Vec<VariantId>,
    /// Until the draw, tickets stand in for ranks here.
    pub queues: Queues,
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

    pub fn ticket_at(&self, rank: u32) -> u32 {
        self.drawn.as_ref().and_then(|drawn| drawn.order.get(rank as usize).copied()).unwrap_or(rank)
    }

    pub fn variant(&self, ticket: u32) -> Option<VariantId> {
        self.variants.get(ticket as usize).copied()
    }

    /// The ticket's turn, unless it has given that up and waits again.
    pub fn turn(&self, ticket: u32) -> Option<&KnownTurn> {
        self.turns.get(&ticket).filter(|turn| turn.outcome != Some(TurnOutcome::GivenUp))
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

    /// Adds the tickets up to `end`. `buyers` and `variants` are theirs, or empty where this replica keeps none.
    fn add_entries(&mut self, end: u32, buyers: &[String], variants: &[VariantId]) {
        let new = self.loaded..end;
        for (buyer, ticket) in buyers.iter().zip(new.clone()) {
            let hash = self.hasher.hash_one(buyer.as_str());
            self.tickets.iter_mut().for_each(|maps| _ = maps[hash as usize % TICKET_MAPS].insert(hash, ticket));
        }
        self.variants.extend(variants);
        self.loaded = end;
        self.seen.resize_with((end as usize).div_ceil(8), AtomicU8::default);
        new.for_each(|ticket| self.requeue(ticket, None));
    }

    /// Brings a ticket's place in the queues up to its turn, and to `variant` if one is given.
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
        let queue = self.queues.get_or_add(self.variant(ticket));
        queue.ranks.insert(rank);
        match has_had_turn {
            true => queue.waiting.remove(rank),
            false => queue.waiting.insert(rank),
        };
    }

    fn install_draw(&mut self, drawn: Drawn, queues: Queues) {
        (self.drawn, self.queues) = (Some(drawn), queues);
        self.turns.keys().copied().collect::<Vec<_>>().into_iter().for_each(|ticket| self.requeue(ticket, None));
    }
}

/// Brings `replica` up to `head`, which was read at `read_at`. Only one call may run at a time.
pub(super) async fn catch_up(
    replica: &RwLock<LineReplica>,
    store: &Store,
    head: LineHead,
    read_at: Instant,
) -> Result<()> {
    let (loaded, keeps_buyers, undrawn, revision) = {
        let replica = replica.read();
        let revision = replica.head.as_ref().map_or(0, |head| head.revision);
        (replica.loaded, replica.tickets.is_some(), replica.drawn.is_none(), revision)
    };
    let (item, has_variants) = (head.item, !head.variants.is_empty());
    for first in (loaded..head.entrants).step_by(ENTRIES_PER_READ as usize) {
        let end = head.entrants.min(first + ENTRIES_PER_READ);
        let buyers = if keeps_buyers { store.line_buyers(item, first, end).await? } else { Vec::new() };
        let variants = if has_variants { store.line_variants(item, first, end).await? } else { Vec::new() };
        replica.write().add_entries(end, &buyers, &variants);
        tokio::task::coop::consume_budget().await;
    }

    let drawn = match head.drawn.filter(|_| undrawn) {
        Some(entrants) => {
            let variants = replica.read().variants.clone();
            Some(shuffle(head.clone(), entrants.unsigned_abs(), variants).await?)
        }
        None => None,
    };
    // These may be newer than `head`, and are then simply read again next time.
    let (mut changes, mut turns) = (Vec::new(), Vec::new());
    if head.revision > revision {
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
    for turn in turns {
        replica.turns.insert(turn.ticket, KnownTurn { ends_at: turn.ends_at, outcome: turn.outcome });
        replica.requeue(turn.ticket, turn.variant);
    }
    (replica.head, replica.read_at) = (Some(head), Some(read_at));
    Ok(())
}

/// Draws the first `entrants` tickets, and queues all of them. Off the request threads, so that other sales do not notice.
async fn shuffle(head: LineHead, entrants: u32, variants: Vec<VariantId>) -> Result<(Drawn, Queues)> {
    in_background("the draw", move || {
        let order = draw(&head.seed, &head.sale, &head.sku, entrants);
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&ticket, rank)| ranks[ticket as usize] = rank);
        let by_rank = order.iter().copied().chain(entrants..head.entrants);
        let queues = Queues::of_ranks(by_rank.map(|ticket| variants.get(ticket as usize).copied()));
        (Drawn { order, ranks }, queues)
    })
    .await
}
