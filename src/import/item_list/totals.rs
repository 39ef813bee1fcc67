//! Telling a totals row from an item.

use super::entry::Entry;
use super::findings::Findings;
use super::numbers::Notation;

const LABELS: [&str; 12] = [
    "total",
    "totals",
    "subtotal",
    "sub total",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "totaal",
    "totale",
    "totalt",
    "suma",
];

/// Removes the rows that add others up. A row that is labelled as a total but has another sum is an error, so that it
/// neither goes on sale nor vanishes unnoticed.
pub fn remove(entries: &mut Vec<Entry>, notation: Notation, findings: &mut Findings) {
    let stock = |entry: &Entry| notation.whole(&entry.stock).map(i64::from).ok();
    let of_all: i64 = entries.iter().filter(|entry| !may_be_totals(entry)).filter_map(stock).sum();
    let mut since_last = 0;
    entries.retain(|entry| {
        if !may_be_totals(entry) {
            since_last += stock(entry).unwrap_or(0);
            return true;
        }
        let (sums, is_labelled) = ([of_all, std::mem::take(&mut since_last)], is_label(label_of(entry)));
        if stock(entry).is_some_and(|stock| stock > 0 && sums.contains(&stock)) || is_labelled && entry.stock.is_blank()
        {
            findings.note(entry.sku.row, "left out, since it is a totals row");
        } else if is_labelled {
            let reason =
                "looks like a totals row, but is not the sum of the others' stock; remove it, or give it another SKU";
            entry.sku.refuse(reason, findings);
        } else {
            return true;
        }
        false
    });
}

fn label_of(entry: &Entry) -> &str {
    if entry.sku.is_blank() { &entry.name.text } else { &entry.sku.text }
}

fn may_be_totals(entry: &Entry) -> bool {
    let is_named_total = LABELS.contains(&entry.name.text.trim_end_matches(':').to_lowercase().as_str());
    label_of(entry).is_empty() || is_label(label_of(entry)) || is_named_total && is_filler(&entry.sku.text)
}

/// What a totals row has in place of a SKU: a dash, `n/a`, or a count such as `2 items`.
fn is_filler(sku: &str) -> bool {
    let first_word = sku.split(' ').next().unwrap_or_default();
    sku.eq_ignore_ascii_case("n/a") || !first_word.contains(char::is_alphabetic)
}

/// Such as `TOTAL:` or `Total (2 items)`, but not `TOTAL-90`.
fn is_label(text: &str) -> bool {
    let text = text.to_lowercase();
    LABELS
        .iter()
        .filter_map(|label| text.strip_prefix(label))
        .any(|rest| rest.is_empty() || rest.starts_with([':', ' ']))
}
