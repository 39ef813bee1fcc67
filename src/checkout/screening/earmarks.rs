//! Limits how many purchases go to Redis at once. Tracks the stock that Redis last reported for an item, and how much
//! of it this gateway's purchases in flight have earmarked.
//!
//! These figures never decide a purchase. They only choose which script is called and when, and which variants a
//! refusal offers instead.

use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::sync::futures::OwnedNotified;

use crate::domain::ids::VariantId;
use crate::domain::sale::free_units::{Availability, VariantSet};

#[derive(Default)]
pub(in crate::checkout) struct Earmarks {
    units: Mutex<Units>,
    /// Every sold-out answer reads this, so it is kept outside the lock.
    variants_in_stock: ArcSwap<VariantSet>,
}

#[derive(Default)]
struct Units {
    /// Redis's last report. `None` before its first answer and after a failed call, when every earmark is granted.
    heard: Option<Availability>,
    /// The number of earmarks. `earmarked` is the sum of their units.
    count: usize,
    earmarked: i64,
    by_variant: foldhash::HashMap<Option<VariantId>, VariantUnits>,
}

#[derive(Default)]
struct VariantUnits {
    earmarked: i64,
    /// Extra units that may be earmarked beyond the stock: those of the earmarks that have won nothing since the
    /// variant's stock last changed. Without this, a crowd that fails for another reason, such as an old price, would
    /// queue for the last unit one at a time.
    overbooking: i64,
    waiting: Arc<Notify>,
}

#[derive(Debug)]
pub(in crate::checkout) enum NoEarmark {
    /// The sale is closed, or what is asked for is sold out.
    NothingOnSale,
    /// Purchases in flight have earmarked all units. The future completes when it is worth trying again.
    AllEarmarked(OwnedNotified),
}

/// The units that one purchase in flight may take. They stay earmarked until this guard is dropped.
pub struct Earmark {
    earmarks: Option<Arc<Earmarks>>,
    variant: Option<VariantId>,
    units: i64,
    pub(in crate::checkout) has_won: bool,
}

impl Units {
    fn has_nothing_on_sale(&self, variant: Option<VariantId>) -> bool {
        self.heard.as_ref().is_some_and(|heard| heard.refusal(variant).is_some())
    }

    fn is_all_earmarked(&self, variant: Option<VariantId>) -> bool {
        let (earmarked, overbooking) =
            self.by_variant.get(&variant).map_or((0, 0), |of| (of.earmarked, of.overbooking));
        self.heard.as_ref().is_some_and(|heard| {
            earmarked >= heard.free.of(variant) + overbooking || self.earmarked >= heard.free.item + overbooking
        })
    }

    /// Thousands may be waiting, so this wakes only those whose variant now has units to earmark or is off sale.
    fn wake_waiting(&self) {
        for (&variant, of_variant) in &self.by_variant {
            if self.has_nothing_on_sale(variant) || !self.is_all_earmarked(variant) {
                of_variant.waiting.notify_waiters();
            }
        }
    }

    fn add(&mut self, earmark: &Earmark) {
        (self.count, self.earmarked) = (self.count + 1, self.earmarked + earmark.units);
        self.by_variant.entry(earmark.variant).or_default().earmarked += earmark.units;
    }

    fn remove(&mut self, earmark: &Earmark) {
        let of_variant = self.by_variant.entry(earmark.variant).or_default();
        (self.count, self.earmarked) = (self.count - 1, self.earmarked - earmark.units);
        of_variant.earmarked -= earmark.units;
        of_variant.overbooking += if earmark.has_won { 0 } else { earmark.units };
    }
}

impl Earmarks {
    pub fn earmark(self: &Arc<Self>, variant: Option<VariantId>, quantity: i32) -> Result<Earmark, NoEarmark> {
        let mut units = self.units.lock();
        if units.has_nothing_on_sale(variant) {
            return Err(NoEarmark::NothingOnSale);
        }
        if units.is_all_earmarked(variant) {
            let waiting = units.by_variant.entry(variant).or_default().waiting.clone();
            return Err(NoEarmark::AllEarmarked(waiting.notified_owned()));
        }
        let earmark = Earmark { earmarks: Some(self.clone()), variant, units: quantity.into(), has_won: false };
        units.add(&earmark);
        Ok(earmark)
    }

    /// How many earmarked purchases are waiting for Redis's decision.
    pub fn count(&self) -> usize {
        self.units.lock().count
    }

    /// Stores the stock that Redis has reported (`None` after a failure) and releases the `answered` earmarks. Both
    /// happen under one lock, or the units that have just been sold would briefly seem free.
    pub fn update(&self, heard: Option<Availability>, answered: impl IntoIterator<Item = Earmark>) {
        if let Some(variants) = heard.as_ref().map(|heard| heard.free.variants_in_stock())
            && variants != self.variants_in_stock()
        {
            self.variants_in_stock.store(Arc::new(variants));
        }
        let mut units = self.units.lock();
        for mut earmark in answered {
            // Taken, so that dropping the earmark does not end it again.
            if earmark.earmarks.take().is_some() {
                units.remove(&earmark);
            }
        }
        let before = std::mem::replace(&mut units.heard, heard);
        let Units { heard, by_variant, .. } = &mut *units;
        for (&variant, of_variant) in by_variant {
            let [before, now] = [&before, &*heard].map(|heard| heard.as_ref().map(|heard| heard.free.of(variant)));
            if before != now {
                of_variant.overbooking = 0;
            }
        }
        units.wake_waiting();
    }

    pub fn variants_in_stock(&self) -> VariantSet {
        **self.variants_in_stock.load()
    }
}

impl Earmark {
    /// For a purchase that needs no units set aside, such as a retry.
    pub fn none() -> Self {
        Self { earmarks: None, variant: None, units: 0, has_won: false }
    }

    /// Releases the earmark and every waiting purchase, so that they do not run into a failing Redis a few at a time.
    pub fn end_after_failure(self) {
        if let Some(earmarks) = self.earmarks.clone() {
            earmarks.update(None, [self]);
        }
    }
}

impl Drop for Earmark {
    fn drop(&mut self) {
        let Some(earmarks) = &self.earmarks else { return };
        let mut units = earmarks.units.lock();
        units.remove(self);
        units.wake_waiting();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::domain::reservation::Refusal;
    use crate::domain::sale::free_units::FreeUnits;

    const SMALL: Option<VariantId> = Some(VariantId(1));
    const LARGE: Option<VariantId> = Some(VariantId(2));

    fn on_sale(item: i64, variants: [i64; 2]) -> Option<Availability> {
        Some(Availability { closed: None, free: FreeUnits { item, variants: variants.to_vec() } })
    }

    /// The notification that a purchase waits on when all units are earmarked.
    fn wait(earmarks: &Arc<Earmarks>, variant: Option<VariantId>) -> std::pin::Pin<Box<OwnedNotified>> {
        let Err(NoEarmark::AllEarmarked(changed)) = earmarks.earmark(variant, 1) else {
            unreachable!("it need not wait")
        };
        Box::pin(changed)
    }

    #[test]
    fn earmarks_stop_at_a_variants_units_and_at_the_shared_cap() {
        let earmarks = Arc::new(Earmarks::default());
        earmarks.update(on_sale(3, [2, 5]), []);
        let small = earmarks.earmark(SMALL, 2).unwrap();
        drop(wait(&earmarks, SMALL));
        let _large = earmarks.earmark(LARGE, 1).unwrap();
        let under_the_cap = wait(&earmarks, LARGE);
        drop(small);
        assert!(under_the_cap.now_or_never().is_some());
    }

    #[test]
    fn those_who_wait_sleep_through_a_sale_and_are_woken_by_the_sell_out_or_a_failure() {
        for last in [on_sale(7, [0, 0]), None] {
            let earmarks = Arc::new(Earmarks::default());
            earmarks.update(on_sale(9, [2, 0]), []);
            let [mut first, second] = [(); 2].map(|()| earmarks.earmark(SMALL, 1).unwrap());
            let mut waiting = wait(&earmarks, SMALL);
            first.has_won = true;
            earmarks.update(on_sale(8, [1, 0]), [first]);
            assert!(waiting.as_mut().now_or_never().is_none());
            earmarks.update(last.clone(), [second]);
            assert!(waiting.now_or_never().is_some());
            assert_eq!(earmarks.earmark(SMALL, 1).is_ok(), last.is_none());
        }
    }

    #[test]
    fn twice_as_many_may_try_after_each_round_that_takes_nothing_until_the_stock_moves() {
        let earmarks = Arc::new(Earmarks::default());
        let earmark_all = || Vec::from_iter(std::iter::from_fn(|| earmarks.earmark(SMALL, 1).ok()));
        earmarks.update(on_sale(99, [2, 50]), []);
        // The other size goes on selling meanwhile.
        for (expected, small, large) in [(2, 2, 49), (4, 2, 48), (8, 1, 48), (1, 1, 48)] {
            let round = earmark_all();
            assert_eq!(round.len(), expected);
            earmarks.update(on_sale(99, [small, large]), round);
        }
    }

    #[test]
    fn nothing_is_earmarked_while_the_sale_is_closed() {
        let earmarks = Arc::new(Earmarks::default());
        earmarks.update(on_sale(9, [1, 1]).map(|open| Availability { closed: Some(Refusal::Paused), ..open }), []);
        assert!(matches!(earmarks.earmark(SMALL, 1), Err(NoEarmark::NothingOnSale)));
    }
}
