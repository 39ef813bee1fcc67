//! "Why did I not get one?", answered in words that support can pass on.

use std::collections::BTreeMap;

use chrono_tz::Tz;

use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::line::LapseReason;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::{Time, text};
use crate::line::{BuyerEntry, EntryState};
use crate::store::sales::removals::Removal;

/// A sentence for each item that they have tried for. `orders` are the newest first.
pub fn explain(listing: &CatalogSale, removal: Option<&Removal>, entries: &[BuyerEntry], orders: &[Order]) -> String {
    let sale = &listing.sale;
    let zone = sale.time_zone.as_deref().and_then(|zone| text::time_zone("", zone).ok()).unwrap_or(Tz::UTC);
    let words = Words { listing, zone };
    let mut by_item = BTreeMap::new();
    // Later ones replace earlier ones: the latest entry, and then the order that matters most.
    by_item.extend(entries.iter().map(|entry| (entry.sku.as_str(), words.of_entry(entry))));
    let is_live = |order: &&Order| order.status.is_open() || order.status == Status::Confirmed;
    let has_rejoined = |order: &&Order| {
        entries.iter().any(|entry| entry.sku == order.sku && entry.entered_at > Some(order.id.created_at()))
    };
    let ended = orders.iter().rev().filter(|order| !is_live(order) && !has_rejoined(order));
    by_item.extend(
        ended.chain(orders.iter().rev().filter(is_live)).map(|order| (order.sku.as_str(), words.of_order(order))),
    );

    let nothing = by_item.is_empty().then(|| match sale.line {
        Some(_) => "We have no entry and no order from you in this sale. You may have used another account.".to_owned(),
        None => "We have no order from you in this sale. Tries that come before the start or after the last unit are not kept.".to_owned(),
    });
    let removed = removal.map(|removal| format!("You were removed from this sale on {}.", words.when(removal.at)));
    let cancelled =
        sale.cancellation.map(|cancellation| format!("The sale was cancelled on {}.", words.when(cancellation.at)));
    by_item.into_values().chain(nothing).chain(removed).chain(cancelled).collect::<Vec<_>>().join(" ")
}

struct Words<'a> {
    listing: &'a CatalogSale,
    zone: Tz,
}

impl Words<'_> {
    fn when(&self, time: Time) -> String {
        time.with_timezone(&self.zone).format("%-d %B %Y at %H:%M %Z").to_string()
    }

    fn product(&self, sku: &str, variant: Option<&str>) -> String {
        let Some(item) = self.listing.items.iter().map(|listed| &listed.item).find(|item| item.sku == sku) else {
            return sku.to_owned();
        };
        let variant = item.variants.iter().find(|each| Some(each.sku.as_str()) == variant);
        variant.map_or_else(|| item.name.clone(), |variant| format!("{} ({})", item.name, variant.name))
    }

    fn of_order(&self, order: &Order) -> String {
        let end = match order.status {
            Status::Confirmed if order.returned > 0 => format!("it is paid, and {} went back", order.returned),
            Status::Confirmed => "it is paid".into(),
            Status::Refunded => "it has been refunded".into(),
            Status::Expired => match order.expires_at {
                Some(end) => format!("it was not paid by {}, when the reservation ended", self.when(end)),
                None => "the reservation ended before the payment could be made".into(),
            },
            Status::Failed => "the payment failed, so the reservation ended".into(),
            Status::Cancelled => "it was cancelled".into(),
            Status::Rejected => "none was left for it after a fault of ours, and nothing was charged".into(),
            Status::Reserved | Status::Pending | Status::PaymentInProgress => match order.expires_at {
                Some(end) => format!("it is reserved for you to pay by {}", self.when(end)),
                None => "its payment is being made".into(),
            },
        };
        let what = Vec::from_iter(
            order.lines().iter().map(|line| format!("{} × {}", line.quantity, self.product(&order.sku, line.sku))),
        );
        format!("You ordered {} on {}: {end}.", what.join(" and "), self.when(order.id.created_at()))
    }

    fn of_entry(&self, entry: &BuyerEntry) -> String {
        let place = match entry.rank {
            None => String::new(),
            Some(rank) if entry.entered_after_draw => format!(" after the draw, in place {rank}"),
            Some(rank) => format!(" and drew place {rank} of {}", entry.entrants),
        };
        let (turn, has_ended) =
            (entry.turns.last(), self.listing.sale.ends_at.is_some_and(|end| end <= chrono::Utc::now()));
        let (began, ends) =
            (turn.map(|turn| self.when(turn.began_at)), turn.and_then(|turn| turn.ends_at).map(|end| self.when(end)));
        let (began, ends) = (began.unwrap_or_default(), ends.unwrap_or_default());
        let end = match (entry.state, entry.passed_over_at, turn.and_then(|turn| turn.lapse_reason)) {
            (EntryState::Waiting, ..) if entry.rank.is_none() => "the draw has not been made yet".into(),
            (EntryState::Waiting | EntryState::SoldOut, Some(at), _) if turn.is_none() => {
                format!(
                    "your page was closed or offline when your turn would have come on {}, so others went first",
                    self.when(at)
                )
            }
            (EntryState::Waiting, ..) => {
                format!("you are still waiting, with {} ahead of you", entry.ahead.unwrap_or(0))
            }
            (EntryState::SoldOut, ..) if has_ended => "the sale was over before you could buy".into(),
            (EntryState::SoldOut, ..) => "it sold out to those ahead of you".into(),
            (EntryState::Admitted, ..) => format!("it is your turn until {ends}"),
            (EntryState::Lapsed, _, Some(LapseReason::PriceRose)) => {
                "in your turn the price was above the one that you had agreed to".into()
            }
            (EntryState::Lapsed, _, Some(LapseReason::TooFewLeft)) => {
                "in your turn fewer were left than you had asked for".into()
            }
            (EntryState::Lapsed, _, Some(LapseReason::OverLimit)) => {
                "in your turn the limit was below your quantity".into()
            }
            (EntryState::Lapsed, ..) => format!("your turn began on {began}, and ran out unused on {ends}"),
            (EntryState::Ordered, ..) => "you ordered in your turn".into(),
            (EntryState::Withdrawn, ..) => "you then left the line".into(),
            (EntryState::Removed, ..) => "the shop ended your entry".into(),
        };
        format!("You entered for {}{place}: {end}.", self.product(&entry.sku, entry.variant.as_deref()))
    }
}
