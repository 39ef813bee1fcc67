//! Items: what an admin may write, and what is stored.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::free_units::FreeUnits;
use super::variant::{CheckedVariant, MAX_STOCK, MAX_VARIANTS_PER_ITEM, NewVariant, Variant, check_variants};
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::money::{Checkout, PriceRules};
use crate::domain::{Invalid, Time, in_range, text};

pub const MAX_QUANTITY: i32 = 1_000_000;
/// The stock of an item whose variants share no cap. It is the most that they can have together, so it limits nothing.
pub const NO_CAP: i64 = MAX_STOCK * MAX_VARIANTS_PER_ITEM as i64;

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct Item {
    pub id: ItemId,
    pub sale_id: String,
    pub sku: String,
    pub name: String,
    pub price: i64,
    pub limit_per_buyer: i32,
    /// With variants, the cap that they share, or [`NO_CAP`].
    pub stock: i64,
    pub taken: i64,
    /// In the order of their ids.
    #[sqlx(json)]
    pub variants: Vec<Variant>,
}

/// What Redis needs to know of an item, apart from its orders.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct ItemTerms {
    pub item: ItemId,
    pub epoch: i64,
    pub revision: i64,
    pub price: i64,
    pub limit_per_buyer: i32,
    pub paused: bool,
    pub starts_at: Time,
    pub ends_at: Option<Time>,
    pub hold_seconds: i32,
    pub checkout: Checkout,
    pub stock: i64,
    /// Stock minus the units that recorded orders hold.
    pub free: i64,
    /// All units ever added by restocking.
    pub added: i64,
    /// All orders ever placed.
    pub placed: i64,
    /// In the order of their ids.
    #[sqlx(json)]
    pub variants: Vec<Variant>,
}

/// An item to add to a sale.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewItem {
    /// Up to 64 printable characters.
    pub sku: String,
    pub name: String,
    /// A decimal string, such as `"129.00"`. Zero makes the item free.
    pub price: String,
    /// With variants it is optional, and then a cap that they share.
    pub stock: Option<i64>,
    /// It spans the variants. Defaults to 1.
    pub limit_per_buyer: Option<i32>,
    /// Up to 250, such as sizes. An item that is made without any cannot be given some later.
    #[serde(default)]
    pub variants: Vec<NewVariant>,
}

/// A [`NewItem`] that has passed its checks.
#[derive(Debug)]
pub struct CheckedItem {
    pub sku: String,
    pub name: String,
    pub price: i64,
    pub stock: i64,
    pub limit_per_buyer: i32,
    pub variants: Vec<CheckedVariant>,
}

/// Changes to one item, found by its SKU, or to one of its variants.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ItemEdit {
    pub sku: String,
    /// The SKU of the variant whose name or price changes, instead of the item's.
    pub variant: Option<String>,
    pub name: Option<String>,
    /// For a variant, null makes it follow the item's price.
    #[serde(default, deserialize_with = "crate::domain::present")]
    pub price: Option<Option<String>>,
    pub limit_per_buyer: Option<i32>,
    /// The SKUs of all the item's variants, in the order in which they are to be shown.
    pub variant_order: Option<Vec<String>>,
}

impl Item {
    /// The stock that is the item's own: all of it, or a cap on its variants.
    pub fn own_stock(&self) -> Option<i64> {
        (self.stock != NO_CAP).then_some(self.stock)
    }

    /// All units that can be sold, whether or not they have been.
    pub fn total_stock(&self) -> i64 {
        self.free_units().total() + self.taken
    }

    pub fn free_units(&self) -> FreeUnits {
        FreeUnits::new(self.stock - self.taken, &self.variants)
    }

    /// The variants that have not been deleted.
    pub fn listed_variants(&self) -> impl Iterator<Item = &Variant> {
        self.variants.iter().filter(|variant| !variant.is_deleted)
    }

    /// The listed variants, in the order in which they are shown.
    pub fn shown_variants(&self) -> Vec<&Variant> {
        let mut shown: Vec<_> = self.listed_variants().collect();
        shown.sort_by_key(|variant| variant.position.unwrap_or(i16::MAX));
        shown
    }

    fn reorder_variants(&mut self, skus: &[String]) -> Result<(), Invalid> {
        let position = |variant: &Variant| skus.iter().position(|sku| *sku == variant.sku)?.try_into().ok();
        if skus.len() != self.listed_variants().count()
            || self.listed_variants().any(|variant| position(variant).is_none())
        {
            return Err(Invalid::new("variant_order", "must list each of the item's variants once"));
        }
        self.variants.iter_mut().for_each(|variant| variant.position = position(variant));
        Ok(())
    }

    pub fn variant(&self, id: Option<VariantId>) -> Option<&Variant> {
        self.variants.get(id?.index())
    }

    pub fn variant_sku(&self, id: Option<VariantId>) -> Option<&str> {
        self.variant(id).map(|variant| variant.sku.as_str())
    }

    pub fn price_of(&self, variant: Option<VariantId>) -> i64 {
        self.variant(variant).and_then(|variant| variant.price).unwrap_or(self.price)
    }

    pub fn find_variant(&self, sku: &str) -> Result<VariantId, Invalid> {
        let found = self.listed_variants().find(|variant| variant.sku == sku);
        let reason = if self.variants.is_empty() { "the item has no variants" } else { "the item has no such variant" };
        found.map(|variant| variant.id).ok_or_else(|| Invalid::new("variant", reason))
    }

    /// The variant that a buyer names. They must name one if the item has any.
    pub fn chosen_variant(&self, sku: Option<&str>) -> Result<Option<VariantId>, Invalid> {
        match sku {
            Some(sku) => self.find_variant(sku).map(Some),
            None if self.variants.is_empty() => Ok(None),
            None => Err(Invalid::new("variant", "is required, since the item has variants")),
        }
    }
}

impl From<Item> for CheckedItem {
    /// With its whole stock, sold or not.
    fn from(item: Item) -> Self {
        let shown = item.shown_variants().into_iter().cloned();
        let variants =
            shown.map(|Variant { sku, name, price, stock, .. }| CheckedVariant { sku, name, price, stock }).collect();
        let Item { sku, name, price, stock, limit_per_buyer, .. } = item;
        Self { sku, name, price, stock, limit_per_buyer, variants }
    }
}

impl ItemTerms {
    pub fn free_units(&self) -> FreeUnits {
        FreeUnits::new(self.free, &self.variants)
    }
}

impl NewItem {
    pub fn check(self, rules: PriceRules) -> Result<CheckedItem, Invalid> {
        text::sku("sku", &self.sku)?;
        text::name("name", &self.name)?;
        Ok(CheckedItem {
            price: rules.price(&self.price)?,
            stock: match self.stock {
                Some(stock) => in_range("stock", stock, 0, MAX_STOCK)?,
                None if self.variants.is_empty() => {
                    return Err(Invalid::new("stock", "is required, unless the item has variants"));
                }
                None => NO_CAP,
            },
            limit_per_buyer: check_limit(self.limit_per_buyer.unwrap_or(1))?,
            variants: check_variants(self.variants, rules)?,
            sku: self.sku,
            name: self.name,
        })
    }
}

fn check_limit(limit: i32) -> Result<i32, Invalid> {
    in_range("limit_per_buyer", limit, 1, MAX_QUANTITY)
}

impl ItemEdit {
    pub(in crate::domain) fn apply(self, items: &mut [Item], rules: PriceRules) -> Result<(), Invalid> {
        let item = items.iter_mut().find(|item| item.sku == self.sku);
        let item = item.ok_or_else(|| Invalid::new("sku", "the sale has no such item"))?;
        self.name.as_deref().map(|name| text::name("name", name)).transpose()?;
        let price = self.price.map(|price| price.map(|price| rules.price(&price)).transpose()).transpose()?;
        self.variant_order.map(|skus| item.reorder_variants(&skus)).transpose()?;
        let Some(variant) = self.variant else {
            item.name = self.name.unwrap_or_else(|| item.name.clone());
            item.price = price.flatten().unwrap_or(item.price);
            item.limit_per_buyer = check_limit(self.limit_per_buyer.unwrap_or(item.limit_per_buyer))?;
            return Ok(());
        };
        if self.limit_per_buyer.is_some() {
            return Err(Invalid::new("limit_per_buyer", "belongs to the item, and spans its variants"));
        }
        let index = item.find_variant(&variant)?.index();
        let variant = &mut item.variants[index];
        variant.name = self.name.unwrap_or_else(|| variant.name.clone());
        variant.price = price.unwrap_or(variant.price);
        Ok(())
    }
}
