//! Joining: one transaction for each batch, and a place is committed before it is told of.

use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::MAX_ENTRANTS;
use crate::store::Store;
use crate::store::line::{LineHead, LockedLine};
use crate::store::line_entries::{KnownEntry, NewEntry};
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const TIMEOUT: Duration = Duration::from_secs(3);
/// Otherwise someone could keep a unit from the others for ever, by changing to and fro.
pub const MAX_TURNS_GIVEN_UP: i16 = 3;

pub struct Entrant {
    pub buyer: Arc<str>,
    pub variant: Option<VariantId>,
    /// The address to count the entry against, should the line have a cap. `None` while the cap's rule is off.
    pub address: Option<IpNet>,
    /// False while the cap's rule only watches.
    pub enforce_cap: bool,
    /// Whether the guard has been asked about their Turnstile token, and has let them through.
    pub challenged: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Joined {
    /// Now, or before.
    Yes,
    /// Their address has used up its entries. They have a place only if the cap was not to be enforced.
    OverCap,
    /// The line asks for a challenge, and they have not been through one.
    Unchallenged,
    /// They asked for another variant during a turn, and have given up too many that way. They keep this one.
    TooManyTurnsGivenUp,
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
    let known = line.entries_of(&entrants.iter().map(|entrant| &*entrant.buyer).collect::<Vec<_>>()).await?;
    let known: foldhash::HashMap<&str, _> = known.iter().map(|entry| (entry.buyer.as_str(), entry)).collect();
    let cap = line.head.terms.max_entries_per_address;
    let counted_as: Vec<_> =
        entrants.iter().map(|entrant| cap.and(entrant.address).map(|net| net.to_string())).collect();
    let addresses: Vec<_> = counted_as.iter().filter_map(Option::as_deref).collect();
    let counts = if addresses.is_empty() { Vec::new() } else { line.entries_from(&addresses).await? };
    let mut counts: foldhash::HashMap<&str, u32> =
        counts.iter().map(|(address, count)| (address.as_str(), count.unsigned_abs())).collect();

    let (head, mut entries, mut addresses) = (&line.head, Vec::new(), Vec::new());
    let (mut entered, mut changes) = (foldhash::HashSet::default(), foldhash::HashMap::default());
    let closed = head.ended || head.terms.closes_at.is_some_and(|closes_at| closes_at <= head.now);
    let mut answers = Vec::with_capacity(entrants.len());
    for (Entrant { buyer, variant, enforce_cap, challenged, .. }, address) in entrants.iter().zip(&counted_as) {
        let count = address.as_deref().map(|address| counts.entry(address).or_default());
        let over_cap = count.as_ref().zip(cap).is_some_and(|(count, cap)| **count >= cap);
        answers.push(if let Some(entry) = known.get(&**buyer) {
            join_again(entry, *variant, head, &mut changes)
        } else if entered.contains(&**buyer) {
            Joined::Yes
        } else if head.now < head.terms.opens_at {
            Joined::NotOpen
        } else if closed || head.entrants + entries.len() as u32 >= MAX_ENTRANTS {
            Joined::Closed
        } else if head.terms.turnstile && !challenged {
            Joined::Unchallenged
        } else {
            if !(over_cap && *enforce_cap) {
                entered.insert(&**buyer);
                entries.push(NewEntry { buyer, variant: *variant });
                addresses.extend(address.as_deref());
                count.into_iter().for_each(|count| *count += 1);
            }
            if over_cap { Joined::OverCap } else { Joined::Yes }
        });
    }
    if !entries.is_empty() {
        line.enter(&entries, &addresses).await?;
    }
    if !changes.is_empty() {
        line.change_variants(changes.into_iter()).await?;
    }
    Ok(answers)
}

/// Notes a change of variant in `changes`, by ticket. Once a turn is over, the variant stays as it was.
fn join_again(
    entry: &KnownEntry,
    wanted: Option<VariantId>,
    head: &LineHead,
    changes: &mut foldhash::HashMap<i32, VariantId>,
) -> Joined {
    let keeps_a_unit = entry.is_in_turn && !head.is_sold_out(entry.variant);
    match wanted.filter(|_| wanted != entry.variant && !entry.is_done && !head.ended) {
        None => drop(changes.remove(&entry.ticket)),
        Some(_) if keeps_a_unit && entry.turns_given_up >= MAX_TURNS_GIVEN_UP => {
            return Joined::TooManyTurnsGivenUp;
        }
        Some(variant) => drop(changes.insert(entry.ticket, variant)),
    }
    Joined::Yes
}
