//! An item's variants, such as a shoe's sizes. Each has its stock and perhaps its price; all else is the item's.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::ids::VariantId;
use crate::domain::money::PriceRules;
use crate::domain::{Invalid, in_range, text};

pub const MAX_VARIANTS_PER_ITEM: usize = 250;
/// The most that an item or a variant may have.
pub const MAX_STOCK: i64 = 1_000_000_000;

#[derive(Debug, Clone, Deserialize)]
pub struct Variant {
    pub id: VariantId,
    pub sku: String,
    pub name: String,
    /// `None` if it costs what its item does.
    pub price: Option<i64>,
    pub stock: i64,
    pub taken: i64,
    /// All units that it has ever been given, its first stock included.
    pub added: i64,
    /// A deleted variant has no units. It stays in the list so that the others keep their numbers.
    pub is_deleted: bool,
    /// Where it is shown among its item's variants, if they have been reordered since it was added.
    pub position: Option<i16>,
}

/// A variant to add to an item.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewVariant {
    /// Up to 64 printable characters. It need be unique only within its item.
    pub sku: String,
    /// Defaults to the SKU.
    pub name: Option<String>,
    /// Defaults to the item's price, and then follows it.
    pub price: Option<String>,
    pub stock: i64,
}

/// A [`NewVariant`] that has passed its checks.
#[derive(Debug)]
pub struct CheckedVariant {
    pub sku: String,
    pub name: String,
    pub price: Option<i64>,
    pub stock: i64,
}

impl NewVariant {
    pub fn check(self, rules: PriceRules) -> Result<CheckedVariant, Invalid> {
        text::sku("sku", &self.sku)?;
        let name = self.name.unwrap_or_else(|| self.sku.clone());
        text::name("name", &name)?;
        Ok(CheckedVariant {
            price: self.price.map(|price| rules.price(&price)).transpose()?,
            stock: in_range("stock", self.stock, 0, MAX_STOCK)?,
            sku: self.sku,
            name,
        })
    }
}

pub fn check_variant_count(count: usize) -> Result<(), Invalid> {
    if count > MAX_VARIANTS_PER_ITEM {
        return Err(Invalid::new("variants", format!("an item has at most {MAX_VARIANTS_PER_ITEM} variants")));
    }
    Ok(())
}

pub fn check_variants(variants: Vec<NewVariant>, rules: PriceRules) -> Result<Vec<CheckedVariant>, Invalid> {
    check_variant_count(variants.len())?;
    check_each("variants", variants, |variant| variant.check(rules), |variant| &variant.sku).collect()
}

/// Checks each entry of the list in `field`, and that no two have one SKU.
pub(super) fn check_each<New, Checked>(
    field: &str,
    list: Vec<New>,
    check: impl Fn(New) -> Result<Checked, Invalid>,
    sku: impl Fn(&Checked) -> &String,
) -> impl Iterator<Item = Result<Checked, Invalid>> {
    let mut skus = std::collections::HashSet::new();
    let check_one = move |(index, entry)| {
        let checked = check(entry).and_then(|entry| match skus.insert(sku(&entry).clone()) {
            true => Ok(entry),
            false => Err(Invalid::new("sku", format!("{} is listed twice", sku(&entry)))),
        });
        checked.map_err(|invalid| invalid.within(&format!("{field}[{index}]")))
    };
    list.into_iter().enumerate().map(check_one)
}
