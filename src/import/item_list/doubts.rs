//! Warnings about values that are valid, but are more often a mistake.

use super::entry::{Entry, Value};
use super::findings::Findings;
use super::title::names_other_currency;
use crate::domain::money::Currency;
use crate::domain::sale::item::CheckedItem;

/// Each of `items` was made of the group of entries in the same position.
pub fn note_all(groups: &[Vec<Entry>], items: &[CheckedItem], currency: Currency, findings: &mut Findings) {
    note_other_currency(groups.iter().flatten(), currency, findings);
    note_twins(groups.iter().map(|entries| &entries[0].sku), findings, |first, twin| {
        format!("{twin} and {first} differ only in case, and are two items, each with its own limit per buyer")
    });
    let own_entries = groups.iter().filter_map(|entries| entries.iter().find(|entry| entry.variant.is_blank()));
    note_twins(own_entries.map(|entry| &entry.name), findings, |_, name| {
        format!(
            "{name} is an item of its own, though another has that name; if they are sizes, name the column for variant"
        )
    });
    for (entries, item) in groups.iter().zip(items) {
        note_twins(entries.iter().map(|entry| &entry.variant), findings, |first, twin| {
            format!("{twin} and {first} differ only in case, and are two variants")
        });
        note_late_cap(entries, item, findings);
        note_other_spelling(&entries[0].sku, findings);
        if item.stock == 0 {
            findings.note(entries[0].sku.row, format_args!("{} has no stock, so it shows as sold out", item.sku));
        }
    }
}

/// Notes each value that differs from an earlier one at most in case. `say` gets the earlier one first.
fn note_twins<'a>(values: impl Iterator<Item = &'a Value>, findings: &mut Findings, say: fn(&str, &str) -> String) {
    let mut earlier = foldhash::HashMap::default();
    for value in values {
        if let Some(first) = earlier.insert(value.text.to_lowercase(), &value.text) {
            findings.note(value.row, say(first, &value.text));
        }
    }
}

/// A row without a variant sets the cap. If it is not its item's first row, its size was more likely forgotten.
fn note_late_cap(entries: &[Entry], item: &CheckedItem, findings: &mut Findings) {
    if let Some(own) = entries.iter().skip(1).find(|entry| entry.variant.is_blank() && !entry.stock.is_blank()) {
        let (sku, cap) = (&item.sku, item.stock);
        findings
            .note(own.stock.row, format_args!("has no variant, so its stock of {cap} is a cap on all sizes of {sku}"));
    }
}

/// A workbook can show the number 123 as `A-123`.
fn note_other_spelling(sku: &Value, findings: &mut Findings) {
    if let Some(shown) = sku.shown().filter(|shown| *shown != sku.text) {
        findings.note(sku.row, format_args!("has the SKU {}, though its cell shows {shown}", sku.text));
    }
}

/// Only a note, not an error: a workbook's currency format is often just the computer's default.
fn note_other_currency<'a>(entries: impl Iterator<Item = &'a Entry>, currency: Currency, findings: &mut Findings) {
    let mut shown = entries.filter_map(|entry| entry.price.shown());
    if let Some(shown) = shown.find(|shown| names_other_currency(&shown.replace(char::is_numeric, " "), currency)) {
        findings.note_first(format!("prices such as {shown} were taken to be in the sale's {}", currency.code()));
    }
}
