//! Shopify's product export, with its older or its newer headers. A product's first row has its title and its first
//! variant. Later rows have only its handle, and another variant or just another image.

use super::entry::{Entry, Value, joined};
use super::findings::Findings;
use super::header::Table;
use crate::domain::ids::digest;
use crate::domain::text::MAX_SKU_CHARS;

/// The one option of a product that has none.
const NO_OPTIONS: &str = "Default Title";

/// What a product's first row says of it.
#[derive(Clone, Copy)]
struct Product {
    row: usize,
    is_archived: bool,
    has_options: bool,
}

pub fn entries(table: &mut Table<'_>, findings: &mut Findings) -> Vec<Entry> {
    let (handle, title) = (table.required(&["handle", "url_handle"], findings), table.required(&["title"], findings));
    let options = ["option1_value", "option2_value", "option3_value"].map(|name| table.optional(&[name], findings));
    let (sku, status) = (table.optional(&["variant_sku", "sku"], findings), table.optional(&["status"], findings));
    let price = table.prices(&["variant_price", "price"], findings);
    let stock = table.optional(&["variant_inventory_qty", "inventory_quantity"], findings);
    if stock.index.is_none() {
        let reason = "is missing, as it is for a store with several locations; add it, with the units to sell";
        findings.error(table.header.row, "Inventory quantity", reason);
    }

    let (mut entries, mut products) = (Vec::new(), foldhash::HashMap::<String, Product>::default());
    table.read_rows(findings, |row, findings| {
        let (handle, sku, price) = (handle.of(row).unescaped(), sku.of(row).unescaped(), price.of(row));
        let (options, none) = (joined(&options, row), handle.blank());
        if options.is_none() && sku.is_blank() && price.is_blank() {
            return entries.len();
        }
        let options = options.filter(|options| options.text != NO_OPTIONS);
        let product = *products.entry(handle.text.clone()).or_insert(Product {
            row: row.number,
            is_archived: status.of(row).text.eq_ignore_ascii_case("archived"),
            has_options: options.is_some(),
        });
        if product.is_archived {
            findings.note(row.number, "left out, since its product is archived");
            return entries.len().max(products.len());
        }
        if product.has_options != options.is_some() {
            let reason = format!("is in row {} too, and only one of the two has an option such as a size", product.row);
            handle.refuse(reason, findings);
            return entries.len();
        }
        let (name, stock) = (title.of(row), stock.of(row).unescaped().not_below_zero(findings));
        let entry = |sku, variant, name, price, stock| Entry {
            sku,
            variant,
            name,
            price,
            stock,
            limit_per_buyer: none.clone(),
        };
        let item_sku = if options.is_none() && !sku.is_blank() { sku.clone() } else { as_sku(&handle) };
        if product.row == row.number && ![&sku.text, &handle.text].contains(&&item_sku.text) {
            findings.note(row.number, format_args!("has the SKU {}, since its handle is too long", item_sku.text));
        }
        match options {
            None => entries.push(entry(item_sku, none.clone(), name, price, stock)),
            Some(options) => {
                if product.row == row.number {
                    entries.push(entry(item_sku.clone(), none.clone(), name, price.blank(), stock.blank()));
                }
                entries.push(entry(item_sku, sku.or(options.clone()), options, price, stock));
            }
        }
        entries.len()
    });
    entries
}

/// A handle is made of the product's title, and can be longer than a SKU. Then a digest takes the place of its end, which is
/// often all that tells two colours apart.
fn as_sku(handle: &Value) -> Value {
    if handle.text.chars().count() <= MAX_SKU_CHARS {
        return handle.clone();
    }
    let end = format!("-{}", hex::encode(digest::<4>(&[handle.text.as_bytes()])));
    handle.with_text(handle.text.chars().take(MAX_SKU_CHARS - end.len()).chain(end.chars()).collect::<String>())
}
