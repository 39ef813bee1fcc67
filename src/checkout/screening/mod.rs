//! Refuses buyers who cannot win an item early, so that they cost no call to the shared rate
//! limiter or the reserve script.
//!
//! Someone cannot win if the sale is closed, what they want is sold out or it is not their turn, and they
//! have no order that they could be retrying. One call to Redis checks a batch of buyers. For a crowd,
//! `lease.rs` answers from memory.
//!
//! While units are left, only as many purchases go to Redis as there are units. The rest wait here
//! until those are answered.

pub mod earmarks;
mod lease;

use std::sync::Arc;

use self::earmarks::{Earmark, Earmarks, NoEarmark};
use self::lease::LeasedBuyers;
use super::pause::SalePause;
use crate::domain::ids::VariantId;
use crate::domain::reservation::Refusal;
use crate::domain::sale::free_units::{Attempt, Availability};
use crate::inventory::cache::{BuyersCheck, Cached, ItemCache};
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::Result;

/// A batch this large means thousands of callers a second. Fewer are served well enough by asking Redis.
const CROWD: usize = 16;

pub enum Chance {
    /// The purchase should go to Redis, holding this earmark.
    MayWin(Earmark),
    Loses(Refusal),
}

pub(super) struct Screening(Batcher<Check>);

struct Check {
    cache: ItemCache,
    pause: SalePause,
    earmarks: Arc<Earmarks>,
    leased: Arc<LeasedBuyers>,
}

enum Checked {
    Loses(Refusal),
    /// The buyer may be retrying an order. Or the sale is closed and there is no crowd, so the request goes through the
    /// rate limiter like any other buy.
    GoesOn,
    /// Units are on sale after all, or the item is stale in Redis.
    MayBeOnSale,
}

impl Screening {
    pub fn new(cache: ItemCache, pause: SalePause, earmarks: Arc<Earmarks>) -> Self {
        let leased = Arc::new(LeasedBuyers::new(cache.clone(), pause.clone(), earmarks.clone()));
        Self(Batcher::new(Check { cache, pause, earmarks, leased }))
    }

    /// Loads the script, which the first buyers after the start need.
    pub async fn warm_up(&self) -> Result<()> {
        self.0.submit(("".into(), Attempt::For(None))).await.map(drop)
    }

    pub async fn chance(&self, buyer: &Arc<str>, variant: Option<VariantId>, quantity: i32) -> Result<Chance> {
        let Check { earmarks, leased, .. } = &*self.0;
        loop {
            if let Some(refusal) = leased.refusal(buyer, Attempt::For(variant)) {
                return Ok(Chance::Loses(refusal));
            }
            match earmarks.earmark(variant, quantity) {
                Ok(earmark) => return Ok(Chance::MayWin(earmark)),
                Err(NoEarmark::AllEarmarked(changed)) => {
                    // A crowd is about to be refused. Start loading the past buyers now, since that takes a moment.
                    if earmarks.count() >= CROWD {
                        leased.start();
                    }
                    changed.await;
                }
                Err(NoEarmark::NothingOnSale) => match self.0.submit((buyer.clone(), Attempt::For(variant))).await? {
                    Checked::Loses(refusal) => return Ok(Chance::Loses(refusal)),
                    Checked::GoesOn => return Ok(Chance::MayWin(Earmark::none())),
                    Checked::MayBeOnSale => {}
                },
            }
        }
    }

    /// What to tell a buyer whose turn it is not. `None` if they may be retrying an order, or Redis cannot tell.
    pub async fn refusal_out_of_turn(&self, buyer: &Arc<str>) -> Result<Option<Refusal>> {
        if let Some(refusal) = self.0.leased.refusal(buyer, Attempt::OutOfTurn) {
            return Ok(Some(refusal));
        }
        Ok(match self.0.submit((buyer.clone(), Attempt::OutOfTurn)).await? {
            Checked::Loses(refusal) => Some(refusal),
            Checked::GoesOn | Checked::MayBeOnSale => None,
        })
    }
}

impl Batch for Check {
    type Request = (Arc<str>, Attempt);
    type Answer = Checked;
    const NAME: &'static str = "sold-out checks";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, callers: Vec<Self::Request>) -> Result<Vec<Checked>> {
        let checked = self.cache.check_buyers(callers.iter().map(|(buyer, _)| &**buyer), self.pause.revision()).await?;
        let Cached::Trusted(BuyersCheck { availability, has_ordered }) = checked else {
            self.earmarks.update(None, []);
            return Ok(callers.iter().map(|_| Checked::MayBeOnSale).collect());
        };
        let is_crowd = callers.len() >= CROWD;
        let answers = callers.iter().zip(has_ordered);
        let answers: Vec<_> =
            answers.map(|((_, attempt), has_ordered)| judge(&availability, *attempt, has_ordered, is_crowd)).collect();
        self.earmarks.update(Some(availability), []);
        if is_crowd && answers.iter().any(|answer| matches!(answer, Checked::Loses(_))) {
            self.leased.start();
        }
        Ok(answers)
    }
}

/// A past buyer is let through, since they may be retrying an order. So is a buyer in a closed sale when there is no
/// crowd, since the reserve script can give a more exact reason for refusing.
fn judge(availability: &Availability, attempt: Attempt, has_ordered: bool, is_crowd: bool) -> Checked {
    match availability.refusal_of(attempt) {
        None => Checked::MayBeOnSale,
        Some(_) if has_ordered => Checked::GoesOn,
        Some(_) if availability.closed.is_some() && !is_crowd && attempt != Attempt::OutOfTurn => Checked::GoesOn,
        Some(refusal) => Checked::Loses(refusal),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::sale::free_units::FreeUnits;

    #[test]
    fn only_those_who_cannot_be_retrying_an_order_are_refused_early() {
        let judge = |closed, units, has_ordered, is_crowd| {
            judge(&Availability { closed, free: FreeUnits::new(units, &[]) }, Attempt::For(None), has_ordered, is_crowd)
        };
        assert!(matches!(judge(None, 1, false, true), Checked::MayBeOnSale));
        assert!(matches!(judge(None, 0, false, false), Checked::Loses(Refusal::SoldOut)));
        assert!(matches!(judge(None, 0, true, true), Checked::GoesOn));
        assert!(matches!(judge(Some(Refusal::Paused), 1, false, true), Checked::Loses(Refusal::Paused)));
        assert!(matches!(judge(Some(Refusal::Paused), 1, true, true), Checked::GoesOn));
        assert!(matches!(judge(Some(Refusal::Paused), 1, false, false), Checked::GoesOn));
    }
}
