//! Joining: one transaction for each batch, and a place is committed before it is told of.

use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

use crate::domain::ids::ItemId;
use crate::domain::line::MAX_ENTRANTS;
use crate::store::Store;
use crate::store::line::LockedLine;
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_timeout};

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Entrant {
    pub buyer: Arc<str>,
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
    let known = line.joined(&entrants.iter().map(|entrant| &*entrant.buyer).collect::<Vec<_>>()).await?;
    let mut known: foldhash::HashSet<&str> = known.iter().map(String::as_str).collect();
    let cap = line.head.terms.max_entries_per_address;
    let counted_as: Vec<_> =
        entrants.iter().map(|entrant| cap.and(entrant.address).map(|net| net.to_string())).collect();
    let addresses: Vec<_> = counted_as.iter().filter_map(Option::as_deref).collect();
    let counts = if addresses.is_empty() { Vec::new() } else { line.entries_from(&addresses).await? };
    let mut counts: foldhash::HashMap<&str, u32> =
        counts.iter().map(|(address, count)| (address.as_str(), count.unsigned_abs())).collect();

    let (head, mut buyers, mut addresses) = (&line.head, Vec::new(), Vec::new());
    let closed = head.ended || head.terms.closes_at.is_some_and(|closes_at| closes_at <= head.now);
    let mut answers = Vec::with_capacity(entrants.len());
    for (Entrant { buyer, enforce_cap, challenged, .. }, address) in entrants.iter().zip(&counted_as) {
        let count = address.as_deref().map(|address| counts.entry(address).or_default());
        let over_cap = count.as_ref().zip(cap).is_some_and(|(count, cap)| **count >= cap);
        answers.push(if known.contains(&**buyer) {
            Joined::Yes
        } else if head.now < head.terms.opens_at {
            Joined::NotOpen
        } else if closed || head.entrants + buyers.len() as u32 >= MAX_ENTRANTS {
            Joined::Closed
        } else if head.terms.turnstile && !challenged {
            Joined::Unchallenged
        } else {
            if !(over_cap && *enforce_cap) {
                known.insert(buyer);
                buyers.push(&**buyer);
                addresses.extend(address.as_deref());
                count.into_iter().for_each(|count| *count += 1);
            }
            if over_cap { Joined::OverCap } else { Joined::Yes }
        });
    }
    if !buyers.is_empty() {
        line.enter(&buyers, &addresses).await?;
    }
    Ok(answers)
}
