//! What a column can be for, what sheets call it, and the columns that a user names.

use strum::VariantNames;

use crate::domain::Invalid;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Field {
    Sku,
    Name,
    Price,
    Stock,
    #[strum(to_string = "variant", serialize = "size")]
    Variant,
    #[strum(to_string = "limit_per_buyer", serialize = "limit")]
    LimitPerBuyer,
    Currency,
}

/// A user's instruction that the column under `header` holds `field`.
#[derive(Debug, Clone)]
pub struct NamedColumn {
    pub field: Field,
    pub header: String,
}

impl NamedColumn {
    /// Reads values such as `sku:Artikelnummer`, at most one for each field.
    pub fn parse_all(values: impl Iterator<Item = impl AsRef<str>>) -> Result<Vec<Self>, Invalid> {
        let mut all = Vec::<Self>::new();
        for value in values {
            let named = Self::parse(value.as_ref()).ok_or_else(|| {
                let fields = Field::VARIANTS.join(", ");
                Invalid::new("column", format!("must be FIELD:HEADER, and the field one of {fields}"))
            })?;
            if all.iter().any(|earlier| earlier.field == named.field) {
                return Err(Invalid::new("column", format!("names two columns for {}", <&str>::from(named.field))));
            }
            all.push(named);
        }
        Ok(all)
    }

    fn parse(value: &str) -> Option<Self> {
        let (field, header) = value.split_once(':').filter(|(_, header)| !header.trim().is_empty())?;
        Some(Self { field: field.trim().parse().ok()?, header: header.trim().to_owned() })
    }
}

impl Field {
    pub const REQUIRED: [Self; 4] = [Self::Sku, Self::Name, Self::Price, Self::Stock];

    /// Its own name, and then what else a plain sheet may call it, the likeliest first.
    pub fn titles(self) -> &'static [&'static str] {
        match self {
            Self::Sku => SKU,
            Self::Name => NAME,
            Self::Price => PRICE,
            Self::Stock => STOCK,
            Self::Variant => &["variant", "size"],
            Self::LimitPerBuyer => LIMIT,
            Self::Currency => &["currency", "currency_code", "price_currency"],
        }
    }
}

const SKU: &[&str] = &[
    "sku",
    "sku_code",
    "product_sku",
    "item_sku",
    "product_code",
    "item_code",
    "stock_code",
    "article_number",
    "article_no",
    "item_number",
    "item_no",
    "part_number",
    "style_code",
    "code",
    "product_id",
    "item_id",
];
const NAME: &[&str] =
    &["name", "product_name", "item_name", "title", "product_title", "product", "item", "description"];
const PRICE: &[&str] =
    &["price", "unit_price", "price_each", "price_per_unit", "selling_price", "sale_price", "retail_price"];
const STOCK: &[&str] = &[
    "stock",
    "stock_quantity",
    "stock_qty",
    "quantity",
    "qty",
    "inventory",
    "inventory_quantity",
    "inventory_qty",
    "available",
    "quantity_available",
    "qty_available",
    "on_hand",
    "qty_on_hand",
    "in_stock",
    "units",
];
const LIMIT: &[&str] = &[
    "limit_per_buyer",
    "limit",
    "limit_per_customer",
    "limit_per_person",
    "max_per_buyer",
    "max_per_customer",
    "max_per_person",
    "purchase_limit",
];
