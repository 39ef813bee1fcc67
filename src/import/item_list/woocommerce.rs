//! WooCommerce's product export. A variable product has a row, and each of its variations has one that names it as
//! `Parent`, by its SKU or as `id:11`.

use chrono::NaiveDate;

use super::entry::{Column, Entry, Value, joined};
use super::fields::Field;
use super::findings::Findings;
use super::table::Table;
use crate::domain::Time;
use crate::import::row::Row;

const MAX_ATTRIBUTES: usize = 10;

struct Prices {
    regular: Column,
    sale: Column,
    sale_starts: Column,
    sale_ends: Column,
}

pub fn entries(table: &mut Table<'_>, start: Time, findings: &mut Findings) -> Vec<Entry> {
    let [name, stock] = [Field::Name, Field::Stock].map(|field| table.required(field, &[field.into()], findings));
    let sku = table.optional(Field::Sku, &["sku"], findings);
    let [kind, id, parent, published] =
        ["type", "id", "parent", "published"].map(|name| table.other(&[name], findings));
    let regular = table.prices(&["regular_price"], findings);
    // If the user names the column of prices, the export's sale prices are ignored.
    let [sale, sale_starts, sale_ends] = ["sale_price", "date_sale_price_starts", "date_sale_price_ends"].map(|name| {
        if table.header.is_named(Field::Price) {
            Column { index: None, label: name.into() }
        } else {
            table.other(&[name], findings)
        }
    });
    let prices = Prices { regular, sale, sale_starts, sale_ends };
    let attribute = |number| table.other(&[&format!("attribute_{number}_value")], findings);
    let attributes: Vec<_> = (1..=MAX_ATTRIBUTES).map(attribute).collect();

    // A variation may come before its product, so until all rows are read its `sku` holds its `Parent` reference.
    let (mut products, mut variations) = (Vec::<Entry>::new(), Vec::new());
    let mut variable_products = foldhash::HashMap::<String, usize>::default();
    table.read_rows(findings, |row, findings| {
        let (kind, id, own_sku, name) = (kind.of(row), id.of(row), code(&sku, row), name.of(row).unescaped());
        let (price, stock) = (prices.on(start, row, findings), stock.of(row).unescaped().not_below_zero(findings));
        let (variant, limit_per_buyer) = (kind.blank(), kind.blank());
        // Such as "simple, downloadable, virtual".
        match kind.text.split(',').next().unwrap_or_default().to_lowercase().as_str() {
            // The shop sells no variation that is disabled or has no price. Those of a draft have -1 here,
            // and are kept.
            "variation" if published.of(row).text == "0" => findings.note(row.number, "left out, since it is disabled"),
            "variation" if price.is_blank() => findings.note(row.number, "left out, since it has no price"),
            "variation" => {
                let name = joined(&attributes, row).unwrap_or(name);
                let (sku, variant) = (code(&parent, row), own_sku.or(name.clone()));
                variations.push(Entry { sku, variant, name, price, stock, limit_per_buyer });
            }
            known @ ("simple" | "variable") => {
                if ["-1", "0"].contains(&published.of(row).unescaped().text.as_str()) {
                    let name = &name.text;
                    findings.note(
                        row.number,
                        format_args!("{name} is not published in the shop, and goes on sale here all the same"),
                    );
                }
                if known == "variable" {
                    let references = [format!("id:{}", id.text), own_sku.text.clone()];
                    variable_products
                        .extend(references.into_iter().filter(|r| !r.is_empty()).map(|r| (r, products.len())));
                }
                products.push(Entry { sku: own_sku.or(id), variant, name, price, stock, limit_per_buyer });
            }
            _ => findings.note(row.number, format_args!("left out, since its type is {:?}", kind.text)),
        }
        products.len() + variations.len()
    });

    // Whether each product's variations draw on its stock.
    let mut shares_stock = foldhash::HashMap::<usize, bool>::default();
    variations.retain_mut(|variation| {
        let Some(&index) = variable_products.get(&variation.sku.text) else {
            variation.sku.refuse("names no variable product of this file", findings);
            return false;
        };
        let product = &products[index];
        let shares = variation.stock.text == "parent" || variation.stock.is_blank() && !product.stock.is_blank();
        if *shares_stock.entry(index).or_insert(shares) != shares {
            variation.stock.refuse("either all of a product's variations have their own stock, or none", findings);
        }
        variation.sku = product.sku.clone();
        if shares {
            variation.stock = product.stock.clone();
        }
        has_stock(variation, findings)
    });
    // If the variations share the product's stock, it becomes the cap. Otherwise WooCommerce ignores it, and so do we.
    for (index, _) in shares_stock.into_iter().filter(|(_, shares)| !shares) {
        products[index].stock = products[index].stock.blank();
    }
    let with_variations: foldhash::HashSet<_> = variations.iter().map(|variation| &variation.sku.text).collect();
    let variable: foldhash::HashSet<_> = variable_products.into_values().collect();
    let is_for_sale = |(index, product): &(usize, Entry)| {
        if !variable.contains(index) {
            return has_stock(product, findings);
        }
        let has_variations = with_variations.contains(&product.sku.text);
        if !has_variations {
            findings.note(product.name.row, "left out, since it has no variation to sell");
        }
        has_variations
    };
    let mut entries: Vec<_> =
        products.into_iter().enumerate().filter(is_for_sale).map(|(_, product)| product).collect();
    entries.extend(variations);
    entries
}

fn code(column: &Column, row: &Row) -> Value {
    column.of(row).unescaped().with_leading_zeros()
}

/// Whether the entry has a stock figure. If not, it notes that the entry is left out.
fn has_stock(entry: &Entry, findings: &mut Findings) -> bool {
    if entry.stock.is_blank() {
        findings.note(entry.name.row, "left out, since its stock is not counted");
    }
    !entry.stock.is_blank()
}

impl Prices {
    /// The sale price if there is one for the day of the drop's start, and otherwise the regular one.
    fn on(&self, start: Time, row: &Row, findings: &mut Findings) -> Value {
        let (regular, sale) = (self.regular.of(row), self.sale.of(row));
        if sale.is_blank() {
            return regular;
        }
        let [starts, ends] = [&self.sale_starts, &self.sale_ends].map(|column| {
            let value = column.of(row);
            let day = NaiveDate::parse_and_remainder(&value.text, "%Y-%m-%d").ok().map(|(day, _)| day);
            if day.is_none() && !value.is_blank() {
                value.refuse(format!("{:?} is not a date such as 2027-03-01", value.text), findings);
            }
            day
        });
        let day = start.date_naive();
        if starts.is_none_or(|starts| starts <= day) && ends.is_none_or(|ends| day <= ends) {
            if let Some(ends) = ends {
                findings.note(row.number, format_args!("has its sale price, and keeps it when that ends on {ends}"));
            }
            return sale;
        }
        findings.note(row.number, format_args!("has its regular price, since its sale price is not for {day}"));
        regular
    }
}
