//! Sales: what an admin may write, and what is stored. The other files hold items, variants, free units,
//! versions, and copying or remaking a sale.

pub mod day;
pub mod free_units;
pub mod item;
pub mod remake;
pub mod variant;
pub mod version;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::day::{Cancellation, ScheduledRestock};
use self::item::{CheckedItem, Item, ItemEdit, NewItem};
use self::variant::check_each;
use super::identity::{Identity, Role};
use super::line::draw;
use super::line::{LineFields, LineTerms};
use super::money::{Checkout, Currency, PriceRules, PriceRulesOf};
use super::{Invalid, MAX_LISTED_ERRORS, Time, in_range, text};

/// The limit exists because a sale is shown, and paused, as a whole.
pub const MAX_ITEMS_PER_SALE: usize = 5_000;
/// Enough for that many items in twelve sizes.
pub const MAX_VARIANTS_PER_SALE: usize = 60_000;
const MAX_HOLD_SECONDS: i32 = 86_400;
const MAX_PAYMENT_TRIES: i32 = 5;
const DEFAULT_HOLD_SECONDS: i32 = 600;
const DEFAULT_MAX_HOLD_SECONDS: i32 = 3_600;
/// The furthest that a hold can be extended.
pub const MAX_EXTENDED_HOLD_SECONDS: i32 = 60 * 86_400;

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Sale {
    pub id: String,
    pub name: String,
    #[sqlx(try_from = "String")]
    pub currency: Currency,
    pub starts_at: Time,
    pub ends_at: Option<Time>,
    pub hold_seconds: i32,
    pub payment_tries: i32,
    pub checkout: Checkout,
    pub checkout_url: Option<String>,
    /// `None` for the default.
    pub max_hold_seconds: Option<i32>,
    /// The word that a token's `access` claim needs, if the sale is by invitation.
    pub access: Option<String>,
    pub one_per_card: bool,
    pub mixed_orders: bool,
    pub guests: bool,
    /// Only admins see it, and nobody can buy or join.
    pub draft: bool,
    pub paused: bool,
    pub notice: Option<String>,
    /// An IANA name.
    pub time_zone: Option<String>,
    #[sqlx(json(nullable))]
    pub cancellation: Option<Cancellation>,
    /// The buyers who may not join or buy, sorted.
    pub removed: Vec<String>,
    /// The soonest first.
    #[sqlx(json)]
    pub scheduled_restocks: Vec<ScheduledRestock>,
    /// Rises with every change to the sale or its items.
    pub revision: i64,
    #[sqlx(json(nullable))]
    pub line: Option<LineTerms>,
    /// When the line's draw was made, and its seed published.
    pub drawn_at: Option<Time>,
    /// The seed of the line's draw. It is set only on a new sale, to be stored, and is never loaded into this field.
    #[sqlx(skip)]
    pub line_seed: Option<String>,
}

impl Sale {
    pub fn max_hold_seconds(&self) -> i32 {
        max_hold_seconds(self.max_hold_seconds, self.hold_seconds)
    }

    /// Its start, as it was before any cancellation.
    pub fn planned_start(&self) -> Time {
        self.cancellation.map_or(self.starts_at, |cancellation| cancellation.planned_start)
    }

    pub fn has_removed(&self, buyer: &str) -> bool {
        self.removed.binary_search_by(|removed| removed.as_str().cmp(buyer)).is_ok()
    }

    /// Whether the sale exists for this caller.
    pub fn is_visible_to(&self, caller: Option<&Identity>) -> bool {
        if self.draft {
            return caller.is_some_and(|caller| matches!(caller.role, Role::Admin | Role::Support));
        }
        let Some(word) = &self.access else { return true };
        let is_for_it = |caller: &Identity| caller.guest.as_ref().is_none_or(|guest| guest.sale() == Some(&self.id));
        caller.is_some_and(|caller| caller.role != Role::User || caller.access.contains(word) && is_for_it(caller))
    }

    fn move_end(&mut self, wanted: Option<Time>, now: Time) -> Result<(), Invalid> {
        let has_ended = |ends_at: Option<Time>| ends_at.is_some_and(|ends_at| ends_at <= now);
        if self.line.as_ref().is_some_and(|line| line.auto_order) && has_ended(self.ends_at) && !has_ended(wanted) {
            return Err(Invalid::new(
                "ends_at",
                "has passed, which with auto_order is final: the entrants' orders are deleted",
            ));
        }
        self.ends_at = wanted;
        Ok(())
    }

    /// Fails if the line has yet to open and would not open before the start, since nobody could then enter the draw.
    pub(super) fn check_opens_before_draw(&self, now: Time) -> Result<(), Invalid> {
        match self.line.as_ref().filter(|line| line.opens_at > now && line.opens_at >= self.starts_at) {
            Some(line) => Err(Invalid::new(
                "starts_at",
                format!("must be after line.opens_at, {}, or nobody can enter the draw; move that too", line.opens_at),
            )),
            None => Ok(()),
        }
    }

    /// Moves the start, and with it the line's close and its beacon's round.
    fn move_start(&mut self, wanted: Time, now: Time) -> Result<(), Invalid> {
        let refuse = |reason| Err(Invalid::new("starts_at", reason));
        let has_beacon = self.line.as_ref().is_some_and(|line| line.beacon);
        if has_beacon && (self.drawn_at.is_some() || self.starts_at <= now) {
            // A form that shows only whole seconds sends an unchanged start back without its milliseconds.
            let is_unchanged = wanted.timestamp() == self.starts_at.timestamp();
            return if is_unchanged { Ok(()) } else { refuse("cannot change once a line with a beacon has started") };
        }
        if self.drawn_at.is_some_and(|drawn_at| wanted > drawn_at.max(self.starts_at)) {
            return refuse("cannot be put off once the line is drawn; pause the sale instead");
        }
        // With a start in the past, the shop could pick among rounds that it already knows.
        let starts_at = if has_beacon { wanted.max(now) } else { wanted };
        if let Some(line) = self.line.as_mut().filter(|_| self.drawn_at.is_none()) {
            line.follow_start(self.starts_at, starts_at);
        }
        self.starts_at = starts_at;
        Ok(())
    }
}

/// How far a hold can be extended from its order's creation, given what the sale sets.
pub fn max_hold_seconds(set: Option<i32>, hold_seconds: i32) -> i32 {
    set.unwrap_or(hold_seconds.max(DEFAULT_MAX_HOLD_SECONDS))
}

/// A sale to create.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSale {
    /// Up to 64 letters, digits, `.`, `_` and `-`.
    pub id: String,
    pub name: String,
    /// An ISO 4217 code.
    pub currency: String,
    /// RFC 3339 with an offset. Defaults to now.
    pub starts_at: Option<String>,
    /// Defaults to never.
    pub ends_at: Option<String>,
    /// How long an unpaid order keeps its units. Defaults to 600.
    pub hold_seconds: Option<i32>,
    /// How many payment methods a buyer may try for one order: 1, the default, to 5.
    pub payment_tries: Option<i32>,
    /// Who takes the money. Defaults to `stripe`.
    pub checkout: Option<Checkout>,
    /// Where the drop element sends a winner, with `order` added to the query.
    pub checkout_url: Option<String>,
    /// How far the shop can extend a hold from its order's creation, up to 60 days. Defaults to 3600, or to
    /// `hold_seconds` if that is longer.
    pub max_hold_seconds: Option<i32>,
    /// Makes it a sale by invitation: only tokens whose `access` claim is, or lists, this word can see, join or buy.
    pub access: Option<String>,
    /// Whether one card pays for only one buyer's orders of an item. Defaults to false, and needs Stripe.
    pub one_per_card: Option<bool>,
    /// Whether one order may have several variants of an item. A turn in its line is then for the item. Defaults to false.
    pub mixed_orders: Option<bool>,
    /// Whether guests' tokens may join and buy. Defaults to false.
    pub guests: Option<bool>,
    /// Up to 500 characters of plain text, which every shopper's page shows.
    pub notice: Option<String>,
    /// An IANA name, such as Europe/Berlin. Forms show the sale's times in it, and a copy keeps their hours on its clock.
    pub time_zone: Option<String>,
    #[serde(default)]
    pub items: Vec<NewItem>,
    /// Makes buyers take turns.
    pub line: Option<LineFields>,
    /// To all but admins, a draft does not exist. Defaults to false.
    pub draft: Option<bool>,
}

/// Changes to a sale. Absent fields stay as they are, and stock is changed by restocking only.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SaleEdit {
    pub name: Option<String>,
    /// False publishes a draft. True needs a sale without orders and entrants.
    pub draft: Option<bool>,
    /// Needs a sale without orders and entrants. Prices keep their figures.
    pub currency: Option<String>,
    /// Needs a sale without orders and entrants.
    pub checkout: Option<Checkout>,
    pub starts_at: Option<String>,
    /// A start over ten minutes in the past is taken for a slip if it would draw a line that has entrants. This says that it is meant.
    #[serde(default)]
    pub draw_now: bool,
    /// Null makes the sale open-ended.
    #[serde(default, deserialize_with = "super::present")]
    pub ends_at: Option<Option<String>>,
    pub hold_seconds: Option<i32>,
    /// How many payment methods a buyer may try for one order: 1, the default, to 5.
    pub payment_tries: Option<i32>,
    /// Null removes it.
    #[serde(default, deserialize_with = "super::present")]
    pub checkout_url: Option<Option<String>>,
    /// Null brings back the default.
    #[serde(default, deserialize_with = "super::present")]
    pub max_hold_seconds: Option<Option<i32>>,
    /// Null opens the sale to everyone.
    #[serde(default, deserialize_with = "super::present")]
    pub access: Option<Option<String>>,
    /// Cards that paid while it was off are not known.
    pub one_per_card: Option<bool>,
    /// In a sale with a line, or to turn it off, this needs a sale without orders and entrants.
    pub mixed_orders: Option<bool>,
    /// Guests keep the orders that they have.
    pub guests: Option<bool>,
    /// Up to 500 characters of plain text, which every shopper's page shows. Null or an empty one removes it.
    #[serde(default, deserialize_with = "super::present")]
    pub notice: Option<Option<String>>,
    /// An IANA name. It moves none of the sale's times. Null removes it.
    #[serde(default, deserialize_with = "super::present")]
    pub time_zone: Option<Option<String>>,
    #[serde(default)]
    pub items: Vec<ItemEdit>,
    /// Adding one needs a sale without orders and entrants. Null removes a draft's, and leaves any other as it is.
    #[serde(default, deserialize_with = "super::present")]
    pub line: Option<Option<LineFields>>,
    #[serde(skip)]
    pub paused: Option<bool>,
}

impl NewSale {
    pub fn check(self, now: Time, rules_of: PriceRulesOf) -> Result<(Sale, Vec<CheckedItem>), Invalid> {
        text::slug("id", &self.id)?;
        let checkout = self.checkout.unwrap_or_default();
        let rules = rules_of(checkout, Currency::parse(&self.currency)?)?;
        let line_seed = self.line.as_ref().map(|line| draw::new_seed(line.beacon == Some(true)));
        let mut sale = Sale {
            id: self.id,
            name: String::new(),
            currency: rules.currency,
            starts_at: self.starts_at.map_or(Ok(now), |time| text::time("starts_at", &time))?,
            ends_at: None,
            hold_seconds: DEFAULT_HOLD_SECONDS,
            payment_tries: 1,
            checkout,
            checkout_url: None,
            max_hold_seconds: None,
            access: None,
            one_per_card: false,
            guests: false,
            mixed_orders: false,
            draft: self.draft.unwrap_or(false),
            paused: false,
            notice: None,
            time_zone: None,
            cancellation: None,
            removed: Vec::new(),
            scheduled_restocks: Vec::new(),
            revision: 0,
            line: None,
            line_seed,
            drawn_at: None,
        };
        sale.line = sale
            .line_seed
            .as_ref()
            .zip(self.line.as_ref())
            .map(|(seed, fields)| LineTerms::new(now, sale.starts_at, seed, fields));
        let details = SaleEdit {
            name: Some(self.name),
            ends_at: Some(self.ends_at),
            hold_seconds: self.hold_seconds,
            payment_tries: self.payment_tries,
            checkout_url: Some(self.checkout_url),
            max_hold_seconds: Some(self.max_hold_seconds),
            access: Some(self.access),
            one_per_card: self.one_per_card,
            guests: self.guests,
            mixed_orders: self.mixed_orders,
            notice: Some(self.notice),
            time_zone: Some(self.time_zone),
            line: Some(self.line),
            ..SaleEdit::default()
        };
        details.apply(&mut sale, &mut [], now, rules_of)?;
        let items = check_items(self.items, rules)?;
        Ok((sale, items))
    }
}

/// Checks how many items a sale would have, and how many variants they would have in all.
pub fn check_sale_size(items: usize, variants: usize) -> Result<(), Invalid> {
    if items > MAX_ITEMS_PER_SALE {
        return Err(Invalid::new("items", format!("a sale has at most {MAX_ITEMS_PER_SALE} items")));
    }
    if variants > MAX_VARIANTS_PER_SALE {
        return Err(Invalid::new("variants", format!("a sale has at most {MAX_VARIANTS_PER_SALE} variants")));
    }
    Ok(())
}

fn check_items(items: Vec<NewItem>, rules: PriceRules) -> Result<Vec<CheckedItem>, Invalid> {
    check_all_items(items, rules).map_err(|mut errors| errors.swap_remove(0))
}

/// Gives the first error of each item that has one.
pub fn check_all_items(items: Vec<NewItem>, rules: PriceRules) -> Result<Vec<CheckedItem>, Vec<Invalid>> {
    check_sale_size(items.len(), items.iter().map(|item| item.variants.len()).sum())
        .map_err(|invalid| vec![invalid])?;
    let (mut checked, mut errors) = (Vec::new(), Vec::new());
    for item in check_each("items", items, |item| item.check(rules), |item| &item.sku) {
        item.map_or_else(|invalid| errors.push(invalid), |item| checked.push(item));
    }
    errors.truncate(MAX_LISTED_ERRORS);
    if errors.is_empty() { Ok(checked) } else { Err(errors) }
}

impl SaleEdit {
    /// Whether the edit looks like a typo: it moves the start well into the past, which would draw the
    /// lines at once and for good.
    pub fn would_draw_by_mistake(&self, sale: &Sale, now: Time) -> bool {
        /// A start this far back still counts as now, since clocks differ and a form shows whole minutes.
        const STILL_NOW: chrono::TimeDelta = chrono::TimeDelta::minutes(10);
        let wanted = self.starts_at.as_ref().and_then(|starts_at| text::time("starts_at", starts_at).ok());
        let awaits_draw = sale.line.is_some() && sale.drawn_at.is_none() && now < sale.starts_at;
        awaits_draw && !self.draw_now && wanted.is_some_and(|wanted| wanted < now - STILL_NOW)
    }

    /// Whether the sale is a raffle (its line closes by the start), and the edit does not remove the closing time.
    pub(super) fn keeps_a_raffle(&self, sale: &Sale) -> bool {
        let closes_at = sale.line.as_ref().and_then(|line| line.closes_at);
        closes_at.is_some_and(|closes_at| closes_at <= sale.starts_at)
            && self.line.iter().flatten().all(|line| line.closes_at != Some(None))
    }

    /// Applies the edit to `sale` and `items` in place, except for changes that need a remake (see [`Self::remakes`]).
    /// After an error they are half changed and must be thrown away.
    pub fn apply(self, sale: &mut Sale, items: &mut [Item], now: Time, rules_of: PriceRulesOf) -> Result<(), Invalid> {
        let is_raffle = self.keeps_a_raffle(sale);
        let times = [("starts_at", self.starts_at.is_some()), ("ends_at", self.ends_at.is_some())];
        if let Some((field, _)) = times.into_iter().find(|&(_, is_given)| is_given && sale.cancellation.is_some()) {
            return Err(Invalid::new(field, "cannot change, since the sale is cancelled; copy it to run it again"));
        }
        if let Some(notice) = self.notice {
            sale.notice = notice.filter(|notice| !notice.trim().is_empty());
            sale.notice.as_deref().map(|notice| text::notice("notice", notice)).transpose()?;
        }
        if let Some(zone) = self.time_zone {
            sale.time_zone =
                zone.map(|zone| text::time_zone("time_zone", &zone)).transpose()?.map(|zone| zone.name().into());
        }
        if let Some(name) = self.name {
            text::name("name", &name)?;
            sale.name = name;
        }
        if let Some(starts_at) = self.starts_at {
            sale.move_start(text::time("starts_at", &starts_at)?, now)?;
        }
        if let Some(ends_at) = self.ends_at {
            sale.move_end(ends_at.map(|ends_at| text::time("ends_at", &ends_at)).transpose()?, now)?;
        }
        if sale.ends_at.is_some_and(|ends_at| ends_at <= sale.starts_at) {
            return Err(Invalid::new("ends_at", "must be after starts_at"));
        }
        sale.hold_seconds =
            in_range("hold_seconds", self.hold_seconds.unwrap_or(sale.hold_seconds), 1, MAX_HOLD_SECONDS)?;
        sale.payment_tries =
            in_range("payment_tries", self.payment_tries.unwrap_or(sale.payment_tries), 1, MAX_PAYMENT_TRIES)?;
        if let Some(url) = self.checkout_url {
            url.as_deref().map(|url| text::web_address("checkout_url", url)).transpose()?;
            sale.checkout_url = url;
        }
        if let Some(seconds) = self.max_hold_seconds {
            let check = |seconds| in_range("max_hold_seconds", seconds, 1, MAX_EXTENDED_HOLD_SECONDS);
            sale.max_hold_seconds = seconds.map(check).transpose()?;
        }
        if let Some(word) = self.access {
            word.as_deref().map(|word| text::slug("access", word)).transpose()?;
            sale.access = word;
        }
        sale.one_per_card = self.one_per_card.unwrap_or(sale.one_per_card);
        if sale.one_per_card && sale.checkout == Checkout::Shop {
            return Err(Invalid::new(
                "one_per_card",
                "needs checkout stripe: only the shop sees its own checkout's cards",
            ));
        }
        sale.mixed_orders = self.mixed_orders.unwrap_or(sale.mixed_orders);
        sale.guests = self.guests.unwrap_or(sale.guests);
        sale.paused = self.paused.unwrap_or(sale.paused);
        sale.draft = self.draft.unwrap_or(sale.draft);
        if let Some((fields, line)) = self.line.flatten().zip(sale.line.as_mut()) {
            line.change(fields).map_err(|invalid| invalid.within("line"))?;
        }
        if is_raffle {
            sale.check_opens_before_draw(now)?;
        }
        let of_variants = self.items.iter().filter(|edit| edit.variant.is_some()).count();
        check_sale_size(self.items.len() - of_variants, of_variants)?;
        let rules = rules_of(sale.checkout, sale.currency)?;
        for (index, edit) in self.items.into_iter().enumerate() {
            edit.apply(items, rules).map_err(|invalid| invalid.within(&format!("items[{index}]")))?;
        }
        Ok(())
    }
}
