//! A header with the rows below it, from which a layout takes its columns and reads its rows.

use super::entry::Column;
use super::fields::Field;
use super::findings::Findings;
use super::header::Header;
use super::title::{names_currency, names_other_currency};
use crate::domain::Invalid;
use crate::domain::money::Currency;
use crate::domain::sale::{MAX_ITEMS_PER_SALE, MAX_VARIANTS_PER_SALE};
use crate::import::row::{Cell, Row, Rows};

/// An item and each of its variants may have a row, and subtotals may lie between them.
const MAX_ENTRIES: usize = 2 * MAX_ITEMS_PER_SALE + MAX_VARIANTS_PER_SALE;

pub struct Table<'a> {
    pub header: &'a mut Header,
    pub rows: Rows<'a>,
    /// `None` for a workbook.
    pub separator: Option<u8>,
    pub currency: Currency,
}

impl Table<'_> {
    /// A column that only this layout has, by the first of its `titles` that the file uses.
    pub fn other(&mut self, titles: &[&str], findings: &mut Findings) -> Column {
        self.header.take(titles, |_| true, findings)
    }

    /// The column that the user has named for `field`, or else the one with the first of `titles` that the file uses.
    pub fn optional(&mut self, field: Field, titles: &[&str], findings: &mut Findings) -> Column {
        self.header.take_named(field).unwrap_or_else(|| self.other(titles, findings))
    }

    pub fn required(&mut self, field: Field, titles: &[&str], findings: &mut Findings) -> Column {
        let column = self.optional(field, titles, findings);
        if column.index.is_none() && !self.header.is_named(field) {
            findings.error(self.header.row, &column.label, "is missing");
        }
        column
    }

    /// The column of prices, which must not name a currency other than the sale's.
    pub fn prices(&mut self, titles: &[&str], findings: &mut Findings) -> Column {
        let currency = self.currency;
        let column =
            Some(self.header.take_named(Field::Price).unwrap_or_else(|| {
                self.header.take(titles, |title| !title.is_in_other_currency_than(currency), findings)
            }));
        let column = column
            .filter(|column| column.index.is_some())
            .unwrap_or_else(|| self.required(Field::Price, titles, findings));
        self.header.price = column.index;
        if let Some(title) = self.header.price_title().filter(|title| title.is_in_other_currency_than(currency)) {
            let reason = format!("is in another currency than the sale's {}", currency.code());
            findings.error(self.header.row, &title.written, reason);
        }
        column
    }

    /// Calls `read` for each row below the header, unless the header has errors. `read` returns the number
    /// of entries so far.
    pub fn read_rows(&mut self, findings: &mut Findings, mut read: impl FnMut(&Row, &mut Findings) -> usize) {
        let currencies = self.optional(Field::Currency, Field::Currency.titles(), findings);
        self.header.check_named_columns(findings);
        if findings.has_errors() {
            return;
        }
        let (named, width) = self.header.widths();
        while let Some(row) = self.rows.next().filter(|_| !findings.is_full()) {
            let row = match row {
                Ok(row) if self.header.repeats_as(&row) => continue,
                Ok(row) => row,
                Err(invalid) => return findings.fail(invalid),
            };
            if self.separator == Some(b',') && !fits_between_commas(&row, named, width, findings) {
                continue;
            }
            self.header.note_values_of(&row);
            self.check_currency(&currencies, &row, findings);
            if read(&row, findings) > MAX_ENTRIES {
                let limits =
                    format!("a sale has at most {MAX_ITEMS_PER_SALE} items and {MAX_VARIANTS_PER_SALE} variants");
                return findings.fail(Invalid::new("items", limits));
            }
        }
    }

    fn check_currency(&self, currencies: &Column, row: &Row, findings: &mut Findings) {
        let (value, code) = (currencies.of(row), self.currency.code());
        if names_other_currency(&value.text, self.currency) {
            value.refuse(format!("is {}, but the sale is in {code}", value.text), findings);
        } else if !value.is_blank() && !names_currency(&value.text) && value.text != self.currency.symbol() {
            findings
                .note(row.number, format_args!("has its price in {code}, since {:?} is no known currency", value.text));
        }
    }
}

/// Checks that no unquoted comma in a name or a number has shifted the row's cells. The header has `width` cells, and
/// the last one with a name is number `named`.
fn fits_between_commas(row: &Row, named: usize, width: usize, findings: &mut Findings) -> bool {
    let is_numeric = |cell: &Cell| cell.text.starts_with(|c: char| c.is_ascii_digit());
    if let Some(index) = (named..row.cells.len()).find(|&index| !row.cells[index].text.is_empty()) {
        let reason = "has a value but no name in the header; is a comma or a quote out of place?";
        findings.error(row.number, &(index + 1).to_string(), reason);
    } else if row.cells.len() > width && row.cells.windows(2).any(|pair| pair.iter().all(is_numeric)) {
        // If the row's last column is empty, the shift shows only as an extra cell.
        findings.error(
            row.number,
            "price",
            "the row has more cells than the header; put a number with a comma in quotes",
        );
    } else {
        return true;
    }
    false
}
