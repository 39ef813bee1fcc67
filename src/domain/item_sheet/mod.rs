//! Item lists as shops have them: a sheet of their own, or Shopify's or WooCommerce's export, as text or as a workbook.
//! Where a cell could mean two things, it is refused rather than guessed at.
//!
//! A file's rows are read one at a time. Its layout turns them into entries, and entries with one SKU make an item.

mod entry;
mod findings;
mod header;
mod items;
mod numbers;
mod plain;
mod row;
mod shopify;
#[cfg(test)]
mod tests;
mod text_rows;
mod totals;
mod woocommerce;
mod workbook;

use self::findings::Findings;
use self::header::{Header, Layout};
use self::numbers::Notation;
use self::row::Rows;
use super::decode::decode;
use super::item::CheckedItem;
use super::money::PriceRules;
use super::{Invalid, Time};

/// What was read from a file.
#[derive(Debug, Default)]
pub struct ItemList {
    pub items: Vec<CheckedItem>,
    pub ignored_columns: Vec<String>,
    /// What else was left out or changed, such as a totals row.
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub enum SheetError {
    /// It is neither text nor a workbook.
    Unreadable(String),
    /// All that is wrong with it, in the order of its rows.
    Invalid(Vec<Invalid>),
}

impl From<Invalid> for SheetError {
    fn from(invalid: Invalid) -> Self {
        Self::Invalid(vec![invalid])
    }
}

pub fn is_workbook(file: &[u8]) -> bool {
    file.starts_with(b"PK\x03\x04")
}

/// Reads all of a file's items. When they go on sale, their `start`, decides whether a price that is only for a time applies.
pub fn read(file: &[u8], rules: PriceRules, start: Time) -> Result<ItemList, SheetError> {
    if is_workbook(file) { read_workbook(file, rules, start) } else { read_text(file, rules, start) }
}

fn read_text(file: &[u8], rules: PriceRules, start: Time) -> Result<ItemList, SheetError> {
    let text = decode(file).map_err(|reason| SheetError::Unreadable(reason.into()))?;
    let try_separator = |separator| {
        let mut rows = text_rows::rows(&text, separator);
        Some((Header::find(&mut rows)?, rows, separator))
    };
    let found = text_rows::SEPARATORS.into_iter().filter_map(try_separator);
    let found = found.min_by_key(|(header, ..)| (!header.is_complete(), header.row));
    let (header, mut rows, separator) = found.ok_or_else(no_header)?;
    read_table(header, &mut rows, Some(separator), rules, start)
}

/// Reads the first visible sheet that has a whole header.
fn read_workbook(file: &[u8], rules: PriceRules, start: Time) -> Result<ItemList, SheetError> {
    let mut workbook = workbook::Workbook::open(file).map_err(SheetError::Unreadable)?;
    let (sheets, mut first_error) = (workbook.visible_sheets(), None);
    for sheet in &sheets {
        let mut rows = workbook.rows(sheet).map_err(SheetError::Unreadable)?;
        let Some(header) = Header::find(&mut rows) else { continue };
        let is_complete = header.is_complete();
        match read_table(header, &mut rows, None, rules, start) {
            Ok(mut list) => {
                list.notes.extend((sheets.len() > 1).then(|| format!("only the sheet {sheet:?} was read")));
                return Ok(list);
            }
            Err(error) if is_complete => return Err(error),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or_else(|| no_header().into()))
}

fn no_header() -> Invalid {
    Invalid::new("body", "no row names the columns sku, name, price and stock")
}

/// `separator` is `None` for a workbook.
fn read_table(
    mut header: Header,
    rows: Rows<'_>,
    separator: Option<u8>,
    rules: PriceRules,
    start: Time,
) -> Result<ItemList, SheetError> {
    let mut findings = Findings::default();
    let mut table = header::Table { header: &mut header, rows, separator, currency: rules.currency };
    let mut entries = match table.header.layout {
        Layout::Plain => plain::entries(&mut table, &mut findings),
        Layout::Shopify => shopify::entries(&mut table, &mut findings),
        Layout::WooCommerce => woocommerce::entries(&mut table, start, &mut findings),
    };
    let notation = Notation::of(separator, entries.iter().map(|entry| rules.currency.strip_sign(&entry.price.text)));
    if header.layout == Layout::Plain {
        totals::remove(&mut entries, notation, &mut findings);
    }
    let reading = items::Reading { rules, notation, prices_are_in_minor_units: header.prices_are_in_minor_units };
    let items = reading.items(entries, &mut findings);
    let notes = findings.into_notes().map_err(SheetError::Invalid)?;
    if items.is_empty() {
        return Err(Invalid::new("body", "there are no items below the header").into());
    }
    Ok(ItemList { items, ignored_columns: header.ignored_columns(), notes })
}
