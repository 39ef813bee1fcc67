//! Joining a line: one transaction for each batch. A buyer is told of their place only after it is committed.

use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

use super::order_request::{OrderRefusal, OrderRequest};
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::draw::MAX_ENTRANTS;
use crate::store::Store;
use crate::store::line::entries::{KnownEntry, NewEntry, Stage};
use crate::store::line::standing_orders::StandingOrder;
use crate::store::line::{LineSnapshot, LockedLine};
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const TIMEOUT: Duration = Duration::from_secs(3);
/// Without a limit, someone could keep a unit from the others for ever by switching variants back and forth.
pub const MAX_TURNS_GIVEN_UP: i16 = 3;
/// Each rejoin takes a new ticket, so without a limit one account could fill a line.
pub const MAX_REJOINS: i16 = 10;

#[derive(Clone)]
pub struct Entrant {
    pub buyer: Arc<str>,
    pub variant: Option<VariantId>,
    /// Whether they want a new place at the back, should their turn be over.
    pub rejoin: bool,
    /// What to order in their turn. Only in a line with `auto_order`.
    pub order: Option<OrderRequest>,
    /// The address to count the entry against, should the line have a cap. `None` while the cap's rule is off.
    pub address: Option<IpNet>,
    /// False while the cap's rule is in shadow mode.
    pub enforce_cap: bool,
    /// Whether the guard has been asked about their Turnstile token, and has let them through.
    pub challenged: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Joined {
    /// They have a place, new or from an earlier join.
    Yes,
    /// They have changed their variant, and given up an open turn for that.
    GaveUpTurn,
    /// They have ordered or their turn has lapsed, so nothing has changed. A replica may still show the turn as open.
    TurnOver,
    /// Their address has used up its entries. They have a place only if the cap was not to be enforced.
    OverCap,
    /// The line asks for a challenge, and they have not been through one.
    Unchallenged,
    /// They asked for another variant during a turn, but have given up too many turns that way. They
    /// keep the current turn.
    TooManyTurnsGivenUp,
    TooManyRejoins,
    /// They asked to rejoin, and have an order that holds stock.
    HasOrder,
    /// They asked for a change while their turn places their order.
    BeingOrderedFor,
    Refused(OrderRefusal),
    /// The same buyer has an earlier request in this batch, so this one must be retried.
    Repeat,
    Removed,
    NotOpen,
    Closed,
}

pub(super) struct Join {
    pub store: Store,
    pub item: ItemId,
}

impl Batch for Join {
    type Request = Entrant;
    type Answer = Joined;
    const NAME: &'static str = "joins";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, entrants: Vec<Entrant>) -> Result<Vec<Joined>> {
        let join = async {
            let mut line = self.store.lock_line(self.item).await?;
            let answers = enter(&mut line, &entrants).await?;
            line.commit().await.map(|_| answers)
        };
        with_timeout(TIMEOUT, "Postgres", join).await
    }
}

async fn enter(line: &mut LockedLine, entrants: &[Entrant]) -> Result<Vec<Joined>> {
    let snapshot = line.snapshot.clone();
    let buyers: Vec<_> = entrants.iter().map(|entrant| &*entrant.buyer).collect();
    let (known, removed) = (line.entries_of(&buyers).await?, line.removed_among(&buyers).await?);
    let with_orders: Vec<_> = known.iter().filter(|_| snapshot.terms.auto_order).map(|entry| entry.ticket).collect();
    let orders = line.standing_orders(&with_orders).await?;
    let known: foldhash::HashMap<&str, _> = known.iter().map(|entry| (entry.buyer.as_str(), entry)).collect();
    let cap = snapshot.terms.max_entries_per_address;
    let counted_as: Vec<_> =
        entrants.iter().map(|entrant| cap.and(entrant.address).map(|net| net.to_string())).collect();
    let addresses: Vec<_> = counted_as.iter().filter_map(Option::as_deref).collect();
    let counts = if addresses.is_empty() { Vec::new() } else { line.entries_from(&addresses).await? };
    let counts = counts.iter().map(|(address, count)| (address.as_str(), count.unsigned_abs())).collect();

    let (mut changes, mut seen) = (Changes::new(&snapshot, counts), foldhash::HashSet::default());
    let answers = entrants.iter().zip(&counted_as).map(|(entrant, address)| {
        let joined = match known.get(&*entrant.buyer) {
            _ if !seen.insert(&entrant.buyer) => Err(Joined::Repeat),
            _ if removed.iter().any(|removed| **removed == *entrant.buyer) => Err(Joined::Removed),
            None => changes.join(entrant, address.as_deref()),
            Some(entry) => match entry.stage {
                Stage::Withdrawn => changes.rejoin(entrant, entry),
                Stage::TurnOver if entrant.rejoin => changes.rejoin(entrant, entry),
                Stage::TurnOver => Err(Joined::TurnOver),
                Stage::Waiting | Stage::InTurn if !snapshot.ended => {
                    changes.amend(entrant, entry, orders.get(&entry.ticket))
                }
                _ => Ok(()),
            },
        };
        joined.err().unwrap_or(Joined::Yes)
    });
    let answers = answers.collect();
    changes.save(line).await.map(|()| answers)
}

/// The changes that a batch makes to a line. Its methods return every answer other than `Joined::Yes` as an `Err`.
struct Changes<'a> {
    snapshot: &'a LineSnapshot,
    entries_by_address: foldhash::HashMap<&'a str, u32>,
    retired: Vec<i32>,
    entries: Vec<NewEntry<'a>>,
    counted_addresses: Vec<&'a str>,
    variants: Vec<(i32, VariantId)>,
    orders: Vec<StandingOrder>,
}

impl<'a> Changes<'a> {
    fn new(snapshot: &'a LineSnapshot, entries_by_address: foldhash::HashMap<&'a str, u32>) -> Self {
        let (retired, entries, counted_addresses, variants, orders) = Default::default();
        Self { snapshot, entries_by_address, retired, entries, counted_addresses, variants, orders }
    }

    fn join(&mut self, entrant: &'a Entrant, address: Option<&'a str>) -> Result<(), Joined> {
        self.check_open()?;
        if self.snapshot.terms.turnstile && !entrant.challenged {
            return Err(Joined::Unchallenged);
        }
        let count = address.map(|address| self.entries_by_address.get(address).copied().unwrap_or(0));
        let over_cap = count.zip(self.snapshot.terms.max_entries_per_address).is_some_and(|(count, cap)| count >= cap);
        if !(over_cap && entrant.enforce_cap) {
            self.add_entry(entrant, 0)?;
            self.counted_addresses.extend(address);
            self.entries_by_address.extend(address.zip(count.map(|count| count + 1)));
        }
        if over_cap { Err(Joined::OverCap) } else { Ok(()) }
    }

    /// Skips the challenge and the address cap, which applied when the buyer first joined.
    fn rejoin(&mut self, entrant: &'a Entrant, entry: &KnownEntry) -> Result<(), Joined> {
        if entry.holds_stock {
            return Err(Joined::HasOrder);
        }
        self.check_open()?;
        if entry.rejoins >= MAX_REJOINS {
            return Err(Joined::TooManyRejoins);
        }
        self.add_entry(entrant, entry.rejoins + 1)?;
        self.retired.push(entry.ticket);
        Ok(())
    }

    /// Changes the variant or the standing order of someone whose turn is not over.
    fn amend(&mut self, entrant: &Entrant, entry: &KnownEntry, earlier: Option<&StandingOrder>) -> Result<(), Joined> {
        let variant = entrant.variant.filter(|_| entrant.variant != entry.variant);
        let order = self.standing_order(entrant, entry.ticket, earlier)?.filter(|order| Some(order) != earlier);
        if (variant.is_some() || order.is_some()) && entry.is_being_ordered_for(self.snapshot) {
            return Err(Joined::BeingOrderedFor);
        }
        if variant.is_some() && entry.keeps_a_unit(self.snapshot) && entry.turns_given_up >= MAX_TURNS_GIVEN_UP {
            return Err(Joined::TooManyTurnsGivenUp);
        }
        self.variants.extend(variant.map(|variant| (entry.ticket, variant)));
        self.orders.extend(order);
        if variant.is_some() && entry.stage == Stage::InTurn { Err(Joined::GaveUpTurn) } else { Ok(()) }
    }

    fn next_ticket(&self) -> u32 {
        self.snapshot.entrants + self.entries.len() as u32
    }

    fn check_open(&self) -> Result<(), Joined> {
        let LineSnapshot { now, terms, ended, .. } = self.snapshot;
        match terms.closes_at.is_some_and(|closes_at| closes_at <= *now) {
            _ if *now < terms.opens_at => Err(Joined::NotOpen),
            has_closed if has_closed || *ended || self.next_ticket() >= MAX_ENTRANTS => Err(Joined::Closed),
            _ => Ok(()),
        }
    }

    fn standing_order(
        &self,
        entrant: &Entrant,
        ticket: i32,
        earlier: Option<&StandingOrder>,
    ) -> Result<Option<StandingOrder>, Joined> {
        let order =
            entrant.order.as_ref().map(|order| order.standing_order(self.snapshot, (ticket, entrant.variant), earlier));
        order.transpose().map_err(Joined::Refused)
    }

    fn add_entry(&mut self, entrant: &'a Entrant, rejoins: i16) -> Result<(), Joined> {
        let order = self.standing_order(entrant, self.next_ticket() as i32, None)?;
        self.orders.extend(order);
        self.entries.push(NewEntry { buyer: &entrant.buyer, variant: entrant.variant, rejoins });
        Ok(())
    }

    async fn save(self, line: &mut LockedLine) -> Result<()> {
        if !self.retired.is_empty() {
            line.retire_entries(&self.retired).await?;
        }
        if !self.entries.is_empty() {
            line.enter(&self.entries, &self.counted_addresses).await?;
        }
        if !self.variants.is_empty() {
            line.change_variants(self.variants.into_iter()).await?;
        }
        if !self.orders.is_empty() {
            line.save_standing_orders(&self.orders).await?;
        }
        Ok(())
    }
}
