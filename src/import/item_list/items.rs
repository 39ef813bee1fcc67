//! Checks entries, and makes an item of those that share a SKU.
//!
//! The item takes its name, price and limit from the entry without a variant, whose stock is the shared cap. If there
//! is no such entry, it takes them from the first.

use rust_decimal::{Decimal, RoundingStrategy};

use super::doubts;
use super::entry::{Entry, Value};
use super::findings::Findings;
use super::numbers::{Notation, has_two_readings};
use crate::domain::money::PriceRules;
use crate::domain::sale::check_sale_size;
use crate::domain::sale::item::{CheckedItem, MAX_QUANTITY, NO_CAP};
use crate::domain::sale::variant::{CheckedVariant, MAX_STOCK, MAX_VARIANTS_PER_ITEM, check_variant_count};
use crate::domain::{Invalid, in_range, text};
use crate::import::row::Kind;

/// How one file's values are read. A method that finds an error adds it to the findings, and returns a
/// value that is never used.
pub struct Reading {
    pub rules: PriceRules,
    pub notation: Notation,
    pub prices_are_in_minor_units: bool,
}

impl Reading {
    pub fn items(&self, entries: Vec<Entry>, findings: &mut Findings) -> Vec<CheckedItem> {
        let groups = group(entries, findings);
        let variants = groups.iter().flatten().filter(|entry| !entry.variant.is_blank()).count();
        if let Err(invalid) = check_sale_size(groups.len(), variants) {
            findings.fail(invalid);
        }
        let items: Vec<_> = groups.iter().map(|entries| self.item(entries, findings)).collect();
        doubts::note_all(&groups, &items, self.rules.currency, findings);
        items
    }

    fn item(&self, entries: &[Entry], findings: &mut Findings) -> CheckedItem {
        let own = entries.iter().find(|entry| entry.variant.is_blank());
        let of_variants: Vec<_> = entries.iter().filter(|entry| !entry.variant.is_blank()).collect();
        let main = own.unwrap_or(&entries[0]);
        let (sku, name) = (checked(&main.sku, text::sku, findings), checked(&main.name, text::name, findings));
        let priced = of_variants.first().copied().filter(|_| main.price.is_blank()).unwrap_or(main);
        let (price, limit_per_buyer) = (self.price(&priced.price, findings), self.limit(main, findings));
        let stock = match own {
            Some(own) if !own.stock.is_blank() => self.stock(&own.stock, findings),
            Some(own) if of_variants.is_empty() => {
                own.stock.refuse("is required, unless the item has variants", findings);
                0
            }
            _ => NO_CAP,
        };
        let variant = |entry: &Entry| {
            let differs = |advice| format!("is not that of row {}; {advice}", main.sku.row);
            let sku = checked(&entry.variant, text::sku, findings);
            let has_own_name = !entry.name.is_blank() && entry.name.text != main.name.text;
            if has_own_name && own.is_none() {
                entry
                    .name
                    .refuse(differs("to name variants, give the item a row of its own, without a variant"), findings);
            }
            if !entry.limit_per_buyer.is_blank() && self.limit(entry, findings) != limit_per_buyer {
                entry.limit_per_buyer.refuse(differs("an item's variants share one limit"), findings);
            }
            CheckedVariant {
                name: if has_own_name { checked(&entry.name, text::name, findings) } else { sku.clone() },
                price: (!entry.price.is_blank())
                    .then(|| self.price(&entry.price, findings))
                    .filter(|own| *own != price),
                stock: self.stock(&entry.stock, findings),
                sku,
            }
        };
        let variants = of_variants.into_iter().map(variant).collect();
        CheckedItem { sku, name, price, stock, limit_per_buyer, variants }
    }

    fn price(&self, value: &Value, findings: &mut Findings) -> i64 {
        let (currency, amount) = (self.rules.currency, self.rules.currency.strip_sign(&value.text));
        let rounded = rounded_as_shown(value, if self.prices_are_in_minor_units { 0 } else { currency.decimals() });
        let amount = rounded.as_deref().unwrap_or(amount);
        let decimal = match self.prices_are_in_minor_units {
            true => self.notation.whole_in(amount, value.kind).map(|minor| currency.format(minor)),
            false => self.notation.decimal(amount, value.kind, currency.decimals()),
        };
        let price = number(value, decimal, |decimal| self.rules.price(&decimal), findings);
        let (written, read) = (&value.text, currency.format(price));
        if rounded.is_some() {
            findings.note(value.row, format_args!("the price {written} was taken as it is shown, as {read}"));
        } else if value.kind == Kind::Text && has_two_readings(amount) && currency.decimals() > 0 {
            findings.note(value.row, format_args!("the price {written} was read as {read}"));
        }
        price
    }

    fn stock(&self, value: &Value, findings: &mut Findings) -> i64 {
        number(value, self.notation.whole(value), |stock| in_range("", stock.into(), 0, MAX_STOCK), findings)
    }

    fn limit(&self, Entry { limit_per_buyer: value, .. }: &Entry, findings: &mut Findings) -> i32 {
        let limit = if value.is_blank() { return 1 } else { self.notation.whole(value) };
        number(value, limit, |limit| in_range("", limit, 1, MAX_QUANTITY), findings)
    }
}

/// A workbook's price with more than `decimals`, as a formula gives, rounded as its cell shows it.
fn rounded_as_shown(value: &Value, decimals: u32) -> Option<String> {
    let exact = value.text.parse::<Decimal>().ok().filter(|exact| exact.scale() > decimals)?;
    let shown: String = value.shown()?.chars().filter(|c| c.is_ascii_digit() || *c == '.').collect();
    let shown = shown.trim_matches('.').parse::<Decimal>().ok()?;
    // A format can also scale a number, as a percentage does.
    (exact.round_dp_with_strategy(shown.scale(), RoundingStrategy::MidpointAwayFromZero) == shown)
        .then(|| shown.to_string())
}

/// Groups entries by SKU, in the order in which the SKUs first appear.
fn group(entries: Vec<Entry>, findings: &mut Findings) -> Vec<Vec<Entry>> {
    let (mut groups, mut group_of_sku) = (Vec::<Vec<Entry>>::new(), foldhash::HashMap::default());
    for entry in entries {
        let at = match entry.sku.is_blank() {
            true => groups.len(),
            false => *group_of_sku.entry(entry.sku.text.clone()).or_insert(groups.len()),
        };
        groups.resize_with(groups.len().max(at + 1), Vec::new);
        let (group, named) = (&mut groups[at], if entry.variant.is_blank() { &entry.sku } else { &entry.variant });
        let variants = group.iter().chain([&entry]).filter(|entry| !entry.variant.is_blank()).count();
        if let Some(first) = group.iter().find(|earlier| earlier.variant.text == entry.variant.text) {
            named.refuse(format!("{} is in row {} too", named.text, first.variant.row), findings);
        } else if let Err(invalid) = check_variant_count(variants) {
            // The first variant over the limit is kept in the group, so that the error is reported only once.
            if variants == MAX_VARIANTS_PER_ITEM + 1 {
                named.refuse(invalid.reason, findings);
                group.push(entry);
            }
        } else {
            group.push(entry);
        }
    }
    groups
}

fn checked(value: &Value, check: fn(&str, &str) -> Result<(), Invalid>, findings: &mut Findings) -> String {
    match (value.kind, check("", &value.text)) {
        (Kind::Date, _) => value.refuse("is a date; format the cell as text, and type it again", findings),
        (Kind::Error, _) => value.refuse(format!("is the error {}", value.text), findings),
        (_, Err(_)) if value.is_blank() => value.refuse("is empty", findings),
        (_, Err(invalid)) => value.refuse(invalid.reason, findings),
        (_, Ok(())) => {}
    }
    value.text.clone()
}

/// Puts what was `read` of a cell through `check`.
fn number<Read, Checked: Default>(
    value: &Value,
    read: Result<Read, &str>,
    check: impl FnOnce(Read) -> Result<Checked, Invalid>,
    findings: &mut Findings,
) -> Checked {
    let reason = match read.map(check) {
        Ok(Ok(number)) => return number,
        _ if value.is_blank() => "is empty".to_owned(),
        Ok(Err(invalid)) => invalid.reason,
        Err(reason) => format!("{:?} {reason}", value.text),
    };
    value.refuse(reason, findings);
    Checked::default()
}
