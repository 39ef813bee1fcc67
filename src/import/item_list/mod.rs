//! Item lists as shops have them: a sheet of their own, or Shopify's or WooCommerce's export, as text or as a workbook.
//! Where a cell could mean two things, it is refused rather than guessed at.
//!
//! A file's rows are read one at a time. Its layout turns them into entries, and entries with one SKU make an item.

mod doubts;
mod entry;
mod fields;
mod findings;
mod header;
mod items;
mod numbers;
mod plain;
mod shopify;
mod table;
#[cfg(test)]
mod tests;
mod title;
mod totals;
mod woocommerce;

pub use self::fields::NamedColumn;
use self::findings::Findings;
use self::header::{Header, Layout};
use self::numbers::Notation;
use self::table::Table;
use self::title::Title;
use super::csv;
use super::row::Rows;
use super::workbook::Workbook;
pub use super::workbook::is_workbook;
use crate::domain::money::PriceRules;
use crate::domain::sale::item::CheckedItem;
use crate::domain::{Invalid, Time};

/// What a reader must know beside the file.
pub struct Options {
    pub rules: PriceRules,
    /// When the items go on sale, which decides whether a time-limited price applies.
    pub start: Time,
    pub columns: Vec<NamedColumn>,
}

/// What was read from a file.
#[derive(Debug, Default)]
pub struct ItemList {
    pub items: Vec<CheckedItem>,
    /// All of the file's columns.
    pub columns: Vec<String>,
    pub ignored_columns: Vec<String>,
    /// What else was left out or changed, such as a totals row.
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub enum SheetError {
    /// It is no workbook that can be opened.
    Unreadable(String),
    /// All that is wrong with it, in the order of its rows, and the columns that it has.
    Invalid { errors: Vec<Invalid>, columns: Vec<String> },
}

pub fn read_text(text: &str, options: &Options) -> Result<ItemList, SheetError> {
    let find_header = |separator| {
        let mut rows = csv::Reader::new(separator).rows(text);
        Some((Header::find(&mut rows, &options.columns)?, rows))
    };
    let (separator, (header, mut rows)) =
        csv::best_separator(find_header, |(header, _)| header.rank()).ok_or_else(no_header)?;
    read_table(header, &mut rows, Some(separator), options)
}

/// Reads the first visible sheet whose header has all required columns.
pub fn read_workbook(file: &[u8], options: &Options) -> Result<ItemList, SheetError> {
    let mut workbook = Workbook::open(file).map_err(SheetError::Unreadable)?;
    let (sheets, mut refusals) = (workbook.visible_sheets(), Vec::new());
    for sheet in &sheets {
        let mut rows = workbook.rows(sheet).map_err(SheetError::Unreadable)?;
        let Some(header) = Header::find(&mut rows, &options.columns) else { continue };
        let (is_complete, rank) = (header.is_complete(), header.rank());
        match read_table(header, &mut rows, None, options) {
            Ok(mut list) => {
                list.notes.extend((sheets.len() > 1).then(|| format!("only the sheet {sheet:?} was read")));
                return Ok(list);
            }
            Err(error) if is_complete => return Err(error),
            Err(error) => refusals.push((rank, error)),
        }
    }
    Err(refusals.into_iter().min_by(|a, b| a.0.cmp(&b.0)).map_or_else(no_header, |(_, error)| error))
}

fn no_header() -> SheetError {
    let errors = vec![Invalid::new("body", "no row names the columns sku, name, price and stock")];
    SheetError::Invalid { errors, columns: Vec::new() }
}

/// `separator` is `None` for a workbook.
fn read_table(
    mut header: Header,
    rows: Rows<'_>,
    separator: Option<u8>,
    &Options { rules, start, .. }: &Options,
) -> Result<ItemList, SheetError> {
    let mut findings = Findings::default();
    let mut table = Table { header: &mut header, rows, separator, currency: rules.currency };
    let mut entries = match table.header.layout {
        Layout::Plain => plain::entries(&mut table, &mut findings),
        Layout::Shopify => shopify::entries(&mut table, &mut findings),
        Layout::WooCommerce => woocommerce::entries(&mut table, start, &mut findings),
    };
    let notation = Notation::of(separator, entries.iter().map(|entry| rules.currency.strip_sign(&entry.price.text)));
    if header.layout == Layout::Plain {
        totals::remove(&mut entries, notation, &mut findings);
    }
    let prices_are_in_minor_units = header.price_title().is_some_and(Title::is_in_minor_units);
    let items = items::Reading { rules, notation, prices_are_in_minor_units }.items(entries, &mut findings);
    if items.is_empty() && !findings.has_errors() {
        findings.fail(Invalid::new("body", "there are no items below the header"));
    }
    header.note_ignored_prices(&mut findings);
    let columns = header.columns();
    match findings.into_notes() {
        Ok(notes) => Ok(ItemList { items, columns, ignored_columns: header.ignored_columns(), notes }),
        Err(errors) => Err(SheetError::Invalid { errors, columns }),
    }
}
