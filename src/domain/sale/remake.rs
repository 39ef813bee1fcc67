//! Making a new sale from an existing one: as a copy, or as its replacement (a remake) when an edit changes terms that
//! orders and line entries depend on.

use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::Deserialize;

use super::item::{CheckedItem, Item, ItemEdit};
use super::{Sale, SaleEdit};
use crate::domain::line::draw;
use crate::domain::line::{LineFields, LineTerms};
use crate::domain::money::{Currency, PriceRules, PriceRulesOf};
use crate::domain::{Invalid, Time, text};

/// A draft to make with another sale's terms, items and whole stock.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SaleCopy {
    pub id: String,
    /// Defaults to the original's.
    pub name: Option<String>,
    /// Its other times move with it, on the clock of the sale's `time_zone`. Defaults to the original's start, or to now if that has passed.
    pub starts_at: Option<String>,
}

impl SaleCopy {
    pub fn of(self, original: Sale, items: Vec<Item>, now: Time) -> Result<(Sale, Vec<CheckedItem>), Invalid> {
        text::slug("id", &self.id)?;
        let name = self.name.unwrap_or_else(|| original.name.clone());
        text::name("name", &name)?;
        let starts_at =
            self.starts_at.map_or(Ok(original.planned_start().max(now)), |time| text::time("starts_at", &time))?;
        let zone = original.time_zone.as_deref().map_or(Ok(Tz::UTC), |zone| text::time_zone("time_zone", zone))?;
        let moved = |time| moved_with(time, original.planned_start(), starts_at, zone);
        let mut copy = Sale {
            id: self.id,
            name,
            starts_at,
            ends_at: original.ends_at.filter(|_| original.cancellation.is_none()).map(moved),
            draft: true,
            paused: false,
            notice: None,
            ..original.clone()
        };
        if let Some(line) = &mut copy.line {
            (line.opens_at, line.closes_at) = (moved(line.opens_at), line.closes_at.map(moved));
            copy.renew_line(&LineFields::default(), now);
        }
        Ok((copy, items.into_iter().map(CheckedItem::from).collect()))
    }
}

/// Moves `time` as far on the clock of `zone` as the start moves, so that it keeps its hour across a change of the clocks.
/// An hour that is skipped or comes twice there is moved by the time between the starts instead, and so is one that would
/// change its side of the start.
fn moved_with(time: Time, old_start: Time, new_start: Time, zone: Tz) -> Time {
    let on_clock = |time: Time| time.with_timezone(&zone).naive_local();
    let moved = (on_clock(time) + (on_clock(new_start) - on_clock(old_start))).and_local_timezone(zone).single();
    let keeps_its_side = |moved: &Time| moved.cmp(&new_start) == time.cmp(&old_start);
    moved.map(|moved| moved.to_utc()).filter(keeps_its_side).unwrap_or(time + (new_start - old_start))
}

impl Sale {
    /// Gives it a line with a new seed, and the terms of the one that it had.
    fn renew_line(&mut self, fields: &LineFields, now: Time) {
        let old = self.line.take();
        let kind = LineFields {
            auto_order: fields.auto_order.or(old.as_ref().map(|old| old.auto_order)),
            beacon: fields.beacon.or(old.as_ref().map(|old| old.beacon)),
            ..LineFields::default()
        };
        let seed = draw::new_seed(kind.beacon == Some(true));
        let new = LineTerms::new(now, self.starts_at, &seed, &kind);
        let LineTerms { commitment, auto_order, beacon, beacon_round, .. } = new.clone();
        self.line = Some(LineTerms { commitment, auto_order, beacon, beacon_round, ..old.unwrap_or(new) });
        (self.line_seed, self.drawn_at) = (Some(seed), None);
    }
}

impl SaleEdit {
    /// Whether the edit changes terms that orders and line entries depend on, and so needs a sale that has none.
    pub fn remakes(&self, sale: &Sale, now: Time) -> bool {
        let changes_line = match (&self.line, &sale.line) {
            (Some(Some(fields)), Some(line)) => {
                fields.auto_order.is_some_and(|wanted| wanted != line.auto_order)
                    || fields.beacon.is_some_and(|wanted| wanted != line.beacon)
            }
            (Some(Some(_)), None) => true,
            (Some(None), Some(_)) => self.may_remove_line(sale),
            _ => false,
        };
        let has_started_line = sale.line.is_some() && (sale.drawn_at.is_some() || sale.starts_at <= now);
        changes_line
            || self.currency.as_ref().is_some_and(|code| !code.eq_ignore_ascii_case(sale.currency.code()))
            || self.checkout.is_some_and(|checkout| checkout != sale.checkout)
            || self.mixed_orders.is_some_and(|wanted| wanted != sale.mixed_orders && (!wanted || sale.line.is_some()))
            || self.draft == Some(true) && !sale.draft
            || self.starts_at.is_some() && sale.draft && has_started_line
    }

    /// Only a draft's line can be removed, since some clients send null for a line that is to stay as it is.
    fn may_remove_line(&self, sale: &Sale) -> bool {
        sale.draft || self.draft == Some(true)
    }

    /// The sale and the items that take the place of these.
    pub fn remake(
        mut self,
        mut sale: Sale,
        mut items: Vec<Item>,
        now: Time,
        rules_of: PriceRulesOf,
    ) -> Result<(Sale, Vec<CheckedItem>), Invalid> {
        let (old_currency, is_raffle) = (sale.currency, self.keeps_a_raffle(&sale));
        sale.currency = self.currency.as_deref().map_or(Ok(old_currency), Currency::parse)?;
        sale.checkout = self.checkout.unwrap_or(sale.checkout);
        carry_prices_over(&mut items, &self.items, old_currency, rules_of(sale.checkout, sale.currency)?)?;
        if let Some(starts_at) = self.starts_at.take() {
            let starts_at = text::time("starts_at", &starts_at)?;
            sale.line.iter_mut().for_each(|line| line.follow_start(sale.starts_at, starts_at));
            sale.starts_at = starts_at;
        }
        match &self.line {
            Some(Some(fields)) => sale.renew_line(fields, now),
            Some(None) if self.may_remove_line(&sale) => sale.line = None,
            _ if sale.line.is_some() => sale.renew_line(&LineFields::default(), now),
            _ => {}
        }
        self.apply(&mut sale, &mut items, now, rules_of)?;
        if is_raffle {
            sale.check_opens_before_draw(now)?;
        }
        Ok((sale, items.into_iter().map(CheckedItem::from).collect()))
    }
}

/// Converts prices to a new currency at the same figure, so 129.00 dollars become 129.00 euros. Prices that `edits`
/// will set are skipped.
fn carry_prices_over(items: &mut [Item], edits: &[ItemEdit], from: Currency, rules: PriceRules) -> Result<(), Invalid> {
    let sets_price =
        |edit: &&ItemEdit| edit.price.as_ref().is_some_and(|price| price.is_some() || edit.variant.is_some());
    let edited: foldhash::HashSet<_> =
        edits.iter().filter(sets_price).map(|edit| (edit.sku.as_str(), edit.variant.as_deref())).collect();
    for item in items {
        let own_prices =
            item.variants.iter_mut().filter_map(|variant| Some((Some(&*variant.sku), variant.price.as_mut()?)));
        for (variant, price) in own_prices.chain([(None, &mut item.price)]) {
            if !edited.contains(&(&item.sku, variant)) {
                let figure = from.format(*price);
                let advise = |invalid: Invalid| {
                    Invalid::new(
                        "currency",
                        format!("{} costs {figure}, but {}; give its new price in items", item.sku, invalid.reason),
                    )
                };
                *price = rules.price(&figure).map_err(advise)?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_keeps_its_hours_across_a_change_of_the_clocks() {
        let at = |time: &str| text::time("t", time).unwrap();
        let (start, before_the_change) = (at("2027-03-20T10:00:00+01:00"), at("2027-03-27T10:00:00+01:00"));
        let moved = |time, to| moved_with(at(time), start, to, Tz::Europe__Berlin);
        assert_eq!(moved("2027-03-22T18:00:00+01:00", before_the_change), at("2027-03-29T18:00:00+02:00"));
        assert_eq!(
            moved("2027-03-13T09:00:00+01:00", at("2027-04-03T10:00:00+02:00")),
            at("2027-03-27T09:00:00+01:00")
        );
        // There is no half past two on that night.
        assert_eq!(moved("2027-03-21T02:30:00+01:00", before_the_change), at("2027-03-28T03:30:00+02:00"));
    }
}
