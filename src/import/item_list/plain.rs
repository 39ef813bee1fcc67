//! A shop's own sheet: a row for each item or variant.

use super::entry::Entry;
use super::fields::Field;
use super::findings::Findings;
use super::table::Table;

pub fn entries(table: &mut Table<'_>, findings: &mut Findings) -> Vec<Entry> {
    let [sku, name] = [Field::Sku, Field::Name].map(|field| table.required(field, field.titles(), findings));
    let price = table.prices(Field::Price.titles(), findings);
    let stock = table.required(Field::Stock, Field::Stock.titles(), findings);
    let [limit, variant] =
        [Field::LimitPerBuyer, Field::Variant].map(|field| table.optional(field, field.titles(), findings));
    let mut entries = Vec::new();
    table.read_rows(findings, |row, _| {
        let [sku, variant, name, price, stock, limit_per_buyer] =
            [&sku, &variant, &name, &price, &stock, &limit].map(|column| column.of(row));
        if [&sku, &variant, &name, &price, &stock].iter().any(|value| !value.is_blank()) {
            entries.push(Entry { sku: sku.with_leading_zeros(), variant, name, price, stock, limit_per_buyer });
        }
        entries.len()
    });
    let (mut skus, is_named) = (foldhash::HashSet::default(), table.header.is_named(Field::Variant));
    if &*variant.label == "variant" && !is_named
        || !entries.iter().all(|entry| entry.sku.is_blank() || skus.insert(&entry.sku.text))
    {
        return entries;
    }
    // Each row has a SKU of its own, so only their names can say which are sizes of one product.
    let mut names = foldhash::HashSet::default();
    if is_named || !entries.iter().filter(|entry| has_size(entry)).all(|entry| names.insert(&entry.name.text)) {
        return group_by_name(entries, findings);
    }
    entries.iter_mut().for_each(|entry| entry.variant = entry.variant.blank());
    table.header.ignore(&variant);
    entries
}

fn has_size(entry: &Entry) -> bool {
    !entry.variant.is_blank() && !entry.name.is_blank()
}

/// Makes an item of each name, whose variants have the rows' SKUs and are named after their sizes.
fn group_by_name(rows: Vec<Entry>, findings: &mut Findings) -> Vec<Entry> {
    let mut taken_skus: foldhash::HashSet<_> = rows.iter().map(|row| row.sku.text.clone()).collect();
    let (mut sku_of_name, mut row_of_size) = (foldhash::HashMap::default(), foldhash::HashMap::default());
    let mut entries = Vec::new();
    for row in rows {
        if !has_size(&row) {
            entries.push(row);
            continue;
        }
        let Entry { sku, variant: size, name, price, stock, limit_per_buyer } = row;
        if sku.is_blank() {
            sku.refuse("is empty", findings);
            continue;
        }
        if let Some(earlier) = row_of_size.insert((name.text.clone(), size.text.clone()), size.row) {
            size.refuse(format!("row {earlier} has this name and size too; put what differs in the name"), findings);
        }
        let item_sku = sku_of_name.entry(name.text.clone()).or_insert_with(|| {
            // `TEE-S` in size S gives `TEE`.
            let stem = sku.text.strip_suffix(&size.text).and_then(|rest| rest.strip_suffix(['-', '_', '/', '.', ' ']));
            let item_sku =
                stem.filter(|&stem| taken_skus.insert(stem.to_owned())).map_or(sku.clone(), |stem| sku.with_text(stem));
            entries.push(Entry {
                sku: item_sku.clone(),
                variant: size.blank(),
                name,
                price: price.blank(),
                stock: stock.blank(),
                limit_per_buyer: limit_per_buyer.clone(),
            });
            item_sku
        });
        entries.push(Entry { sku: item_sku.clone(), variant: sku, name: size, price, stock, limit_per_buyer });
    }
    entries
}
