//! An order's lines: one for each variant in it. Only a mixed order has several, and only those are stored.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::ids::VariantId;
use crate::domain::money::Currency;

/// A row of `order_lines`, with its variant's SKU and name.
#[derive(Debug, Clone, Deserialize)]
pub struct StoredLine {
    variant: VariantId,
    sku: String,
    name: String,
    quantity: i32,
    price: i64,
    returned: i32,
    restocked: i32,
}

/// A line of any order.
#[derive(Debug, Clone, Copy, Default)]
pub struct Line<'a> {
    /// This and the next two are `None` for an item without variants.
    pub variant: Option<VariantId>,
    pub sku: Option<&'a str>,
    pub name: Option<&'a str>,
    pub quantity: i32,
    /// Of one unit, in minor units.
    pub price: i64,
    /// The units that refunds by quantity have taken back, and how many of those went back on sale.
    pub returned: i32,
    pub restocked: i32,
}

#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "OrderLine")]
pub struct LineView<'a> {
    /// The variant's SKU. Null if the item has no variants.
    pub variant: Option<&'a str>,
    pub quantity: i32,
    /// Of one unit, as a decimal string.
    pub price: String,
    /// The units that refunds by quantity have taken back. Once the order is `refunded`, all of them.
    pub quantity_returned: i32,
}

impl StoredLine {
    pub fn as_line(&self) -> Line<'_> {
        let &Self { variant, ref sku, ref name, quantity, price, returned, restocked } = self;
        Line { variant: Some(variant), sku: Some(sku), name: Some(name), quantity, price, returned, restocked }
    }
}

impl<'a> Line<'a> {
    pub fn amount(&self) -> i64 {
        self.price.saturating_mul(self.quantity.into())
    }

    /// Such as "2 × Weekend pass, Child".
    pub fn describe(&self, item_name: &str) -> String {
        format!("{} × {item_name}{}", self.quantity, self.name.map(|name| format!(", {name}")).unwrap_or_default())
    }

    pub fn view(&self, currency: Currency, is_refunded: bool) -> LineView<'a> {
        let quantity_returned = if is_refunded { self.quantity } else { self.returned };
        LineView { variant: self.sku, quantity: self.quantity, price: currency.format(self.price), quantity_returned }
    }
}
