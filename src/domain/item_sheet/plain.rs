//! A shop's own sheet: a row for each item or variant.

use super::entry::Entry;
use super::findings::Findings;
use super::header::{NAME, PRICE, SKU, STOCK, Table};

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

pub fn entries(table: &mut Table<'_>, findings: &mut Findings) -> Vec<Entry> {
    let (sku, name) = (table.required(SKU, findings), table.required(NAME, findings));
    let (price, stock) = (table.prices(PRICE, findings), table.required(STOCK, findings));
    let (limit, variant) = (table.optional(LIMIT, findings), table.optional(&["variant", "size"], findings));
    let mut entries = Vec::new();
    table.read_rows(findings, |row, _| {
        let [sku, variant, name, price, stock, limit_per_buyer] =
            [&sku, &variant, &name, &price, &stock, &limit].map(|column| column.of(row));
        if [&sku, &variant, &name, &price, &stock].iter().any(|value| !value.is_blank()) {
            entries.push(Entry { sku, variant, name, price, stock, limit_per_buyer });
        }
        entries.len()
    });
    // Where each row has a SKU of its own, a size only describes it.
    let mut skus = foldhash::HashSet::default();
    if &*variant.label != "variant" && entries.iter().all(|entry| entry.sku.is_blank() || skus.insert(&entry.sku.text))
    {
        entries.iter_mut().for_each(|entry| entry.variant = entry.variant.blank());
        table.header.ignore(&variant);
    }
    entries
}
