//! Shopify's product export, with its older or its newer headers. A product's first row has its title and its first
//! variant. Later rows have only its handle, and another variant or just another image.

use super::entry::{Entry, Value, joined};
use super::fields::Field;
use super::findings::Findings;
use super::table::Table;
use crate::domain::ids::digest;
use crate::domain::text::MAX_SKU_CHARS;

/// The one option of a product that has none.
const NO_OPTIONS: &str = "Default Title";

/// What a product's first row says of it.
struct Product {
    title: Value,
    status: String,
    has_options: bool,
    /// Whether any of its rows has been taken.
    is_listed: bool,
}

pub fn entries(table: &mut Table<'_>, findings: &mut Findings) -> Vec<Entry> {
    let (handle, status) = (table.other(&["handle", "url_handle"], findings), table.other(&["status"], findings));
    let options = ["option1_value", "option2_value", "option3_value"].map(|name| table.other(&[name], findings));
    let tracker = table.other(&["variant_inventory_tracker", "inventory_tracker"], findings);
    let title = table.required(Field::Name, &["title"], findings);
    let sku = table.optional(Field::Sku, &["variant_sku", "sku"], findings);
    let price = table.prices(&["variant_price", "price"], findings);
    let stock = table.optional(Field::Stock, &["variant_inventory_qty", "inventory_quantity"], findings);
    if stock.index.is_none() {
        let reason = "is missing, as it is for a store with several locations; add it, with the units to sell";
        findings.error(table.header.row, "Inventory quantity", reason);
    }

    let (mut entries, mut products) = (Vec::new(), foldhash::HashMap::<String, Product>::default());
    table.read_rows(findings, |row, findings| {
        let (handle, sku) = (handle.of(row).unescaped(), sku.of(row).unescaped().with_leading_zeros());
        let (price, options, none) = (price.of(row), joined(&options, row), handle.blank());
        let read_so_far = entries.len().max(products.len());
        if options.is_none() && sku.is_blank() && price.is_blank() {
            return read_so_far;
        }
        let options = options.filter(|options| options.text != NO_OPTIONS);
        let product = products.entry(handle.text.clone()).or_insert_with(|| Product {
            title: title.of(row),
            status: status.of(row).text.to_lowercase(),
            has_options: options.is_some(),
            is_listed: false,
        });
        let (stock, name) = (stock.of(row).unescaped().not_below_zero(findings), &handle.text);
        if product.status == "archived" {
            findings.note(row.number, "left out, since its product is archived");
            return read_so_far;
        }
        if product.has_options != options.is_some() {
            let first = product.title.row;
            handle.refuse(
                format!("is in row {first} too, and only one of the two has an option such as a size"),
                findings,
            );
            return read_so_far;
        }
        if stock.is_blank() {
            findings.note(row.number, format_args!("left out, since it gives no quantity of {name}"));
            return read_so_far;
        }
        if tracker.index.is_some() && tracker.of(row).is_blank() {
            findings
                .note(row.number, format_args!("the stock of {name} is not tracked, and was taken as {}", stock.text));
        }

        let entry = |sku, variant, name, price, stock| Entry {
            sku,
            variant,
            name,
            price,
            stock,
            limit_per_buyer: none.clone(),
        };
        let item_sku = if options.is_none() && !sku.is_blank() { sku.clone() } else { as_sku(&handle) };
        let is_first = !std::mem::replace(&mut product.is_listed, true);
        if is_first && product.status == "draft" {
            findings
                .note(row.number, format_args!("{name} is a draft in the shop, and goes on sale here all the same"));
        }
        if is_first && ![&sku.text, name].contains(&&item_sku.text) {
            findings.note(row.number, format_args!("has the SKU {}, since its handle is too long", item_sku.text));
        }
        let title = product.title.clone();
        match options {
            None => entries.push(entry(item_sku, none.clone(), title, price, stock)),
            Some(options) => {
                if is_first {
                    entries.push(entry(item_sku.clone(), none.clone(), title, price.blank(), stock.blank()));
                }
                entries.push(entry(item_sku, sku.or(options.clone()), options, price, stock));
            }
        }
        entries.len()
    });
    tell_apart_by_options(&mut entries);
    entries
}

/// Shopify lets a product's variants share a SKU. Such variants get their options as their SKU instead.
fn tell_apart_by_options(entries: &mut [Entry]) {
    let key = |entry: &Entry| (entry.sku.text.clone(), entry.variant.text.clone());
    let mut uses = foldhash::HashMap::<_, usize>::default();
    entries.iter().for_each(|entry| *uses.entry(key(entry)).or_default() += 1);
    for entry in entries.iter_mut().filter(|entry| !entry.variant.is_blank() && uses.get(&key(entry)) > Some(&1)) {
        entry.variant = entry.name.clone();
    }
}

/// Makes a SKU of a handle, which is derived from the product's title and can be too long. Its end is then replaced by
/// a digest rather than cut off, since the end is often all that tells two colours apart.
fn as_sku(handle: &Value) -> Value {
    if handle.text.chars().count() <= MAX_SKU_CHARS {
        return handle.clone();
    }
    let end = format!("-{}", hex::encode(digest::<4>(&[handle.text.as_bytes()])));
    handle.with_text(handle.text.chars().take(MAX_SKU_CHARS - end.len()).chain(end.chars()).collect::<String>())
}
