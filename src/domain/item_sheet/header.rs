//! Finding a sheet's header, its layout and its columns.

use super::entry::Column;
use super::findings::Findings;
use super::row::{Row, Rows};
use crate::domain::Invalid;
use crate::domain::money::Currency;
use crate::domain::sale::{MAX_ITEMS_PER_SALE, MAX_VARIANTS_PER_SALE};

/// How far down the header may stand, below a title and notes.
const MAX_ROWS_ABOVE_HEADER: usize = 50;
/// An item and each of its variants may have a row, and subtotals may lie between them.
const MAX_ENTRIES: usize = 2 * MAX_ITEMS_PER_SALE + MAX_VARIANTS_PER_SALE;
const CURRENCY_SIGNS: [char; 6] = ['$', '€', '£', '¥', '₹', '₩'];
/// Other words for a currency, each with its symbol. A plural's `s` is left off.
const CURRENCY_WORDS: [(&str, &str); 8] = [
    ("euro", "€"),
    ("dollar", "$"),
    ("pound", "£"),
    ("yen", "¥"),
    ("rupee", "₹"),
    ("kr", "kr"),
    ("zł", "zł"),
    ("kč", "Kč"),
];
const MINOR_UNITS: [&str; 4] = ["cents", "cent", "pence", "minor"];
const COUNTING_UNITS: [&str; 3] = ["pcs", "pieces", "pairs"];

/// Each column's own name, and then what else a plain sheet may call it, the likeliest first.
pub const SKU: &[&str] = &[
    "sku",
    "sku_code",
    "product_sku",
    "item_sku",
    "product_code",
    "item_code",
    "stock_code",
    "article_number",
    "article_no",
    "item_number",
    "item_no",
    "part_number",
    "style_code",
    "code",
    "product_id",
    "item_id",
];
pub const NAME: &[&str] =
    &["name", "product_name", "item_name", "title", "product_title", "product", "item", "description"];
pub const PRICE: &[&str] =
    &["price", "unit_price", "price_each", "price_per_unit", "selling_price", "sale_price", "retail_price"];
pub const STOCK: &[&str] = &[
    "stock",
    "stock_quantity",
    "stock_qty",
    "quantity",
    "qty",
    "inventory",
    "inventory_quantity",
    "inventory_qty",
    "available",
    "quantity_available",
    "qty_available",
    "on_hand",
    "qty_on_hand",
    "in_stock",
    "units",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Plain,
    Shopify,
    WooCommerce,
}

/// One cell of the header.
struct Title {
    written: String,
    /// Its words in lower case, joined by `_`.
    name: String,
    /// The words in brackets, or a last word such as `eur` or `pcs`.
    unit: Vec<String>,
    is_used: bool,
    has_values: bool,
}

pub struct Header {
    pub row: usize,
    pub layout: Layout,
    pub prices_are_in_minor_units: bool,
    titles: Vec<Title>,
}

/// A header, and the rows below it.
pub struct Table<'a> {
    pub header: &'a mut Header,
    pub rows: Rows<'a>,
    /// `None` for a workbook.
    pub separator: Option<u8>,
    pub currency: Currency,
}

fn is_currency(word: &str) -> bool {
    symbol_of(word).is_some() || Currency::parse(word).is_ok()
}

/// The currency symbol that a word in lower case is, or stands for.
fn symbol_of(word: &str) -> Option<String> {
    let named = CURRENCY_WORDS.iter().find(|(name, _)| *name == word.strip_suffix('s').unwrap_or(word));
    named.map(|&(_, symbol)| symbol.to_owned()).or_else(|| word.contains(CURRENCY_SIGNS).then(|| word.to_uppercase()))
}

impl Title {
    fn new(written: &str) -> Self {
        let words = |text: &str| {
            let words = text.split(|c: char| c.is_whitespace() || "-_.,:*#)]".contains(c));
            words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect::<Vec<_>>()
        };
        let (name, in_brackets) = written.split_once(['(', '[']).unwrap_or((written, ""));
        let (mut name, mut unit) = (words(name), words(in_brackets));
        let is_unit = |word: &str| is_currency(word) || MINOR_UNITS.contains(&word) || COUNTING_UNITS.contains(&word);
        if name.len() > 1 {
            unit.extend(name.pop_if(|last| is_unit(last)));
            name.pop_if(|last| last == "in");
        }
        Self { written: written.to_owned(), name: name.join("_"), unit, is_used: false, has_values: false }
    }

    /// Many currencies share a symbol, so in `CAD $` the code decides.
    fn is_in_other_currency_than(&self, currency: Currency) -> bool {
        let codes: Vec<_> = self.unit.iter().filter_map(|word| Currency::parse(word).ok()).collect();
        if !codes.is_empty() {
            return !codes.contains(&currency);
        }
        let symbols: Vec<_> = self.unit.iter().filter_map(|word| symbol_of(word)).collect();
        !symbols.is_empty() && !symbols.contains(&currency.symbol())
    }
}

impl Header {
    /// Reads up to the first whole header. If there is none, it gives the first row that looks like one.
    pub fn find(rows: Rows<'_>) -> Option<Self> {
        let mut partial = None;
        for header in rows.take(MAX_ROWS_ABOVE_HEADER).map_while(Result::ok).map(|row| Self::of(&row)) {
            if header.is_complete() {
                return Some(header);
            }
            partial = partial.or(Some(header).filter(|header| header.required_columns() > 1));
        }
        partial
    }

    fn of(row: &Row) -> Self {
        let titles = row.cells.iter().map(|cell| Title::new(&cell.text)).collect();
        let mut header = Self { row: row.number, layout: Layout::Plain, prices_are_in_minor_units: false, titles };
        if header.has(&["handle", "url_handle"]) && header.has(&["option1_value"]) {
            header.layout = Layout::Shopify;
        } else if ["type", "regular_price"].iter().all(|name| header.has(&[name])) && header.has(&["id", "parent"]) {
            header.layout = Layout::WooCommerce;
        }
        header
    }

    fn has(&self, names: &[&str]) -> bool {
        self.titles.iter().any(|title| names.contains(&title.name.as_str()))
    }

    fn required_columns(&self) -> usize {
        [SKU, NAME, PRICE, STOCK].iter().filter(|names| self.has(names)).count()
    }

    pub fn is_complete(&self) -> bool {
        self.layout != Layout::Plain || self.required_columns() == 4
    }

    /// Counts a column among the ignored ones after all.
    pub fn ignore(&mut self, column: &Column) {
        column.index.into_iter().for_each(|index| self.titles[index].is_used = false);
    }

    pub fn ignored_columns(&self) -> Vec<String> {
        let ignored = self.titles.iter().zip(1..).filter(|(title, _)| !title.is_used);
        let label = |(title, number): (&Title, usize)| match title.written.is_empty() {
            true => title.has_values.then(|| format!("column {number}")),
            false => Some(title.written.clone()),
        };
        ignored.filter_map(label).collect()
    }

    /// The column with the earliest of `names` among those that `fits`. One without a unit comes before one with.
    fn take(&mut self, names: &[&str], fits: impl Fn(&Title) -> bool, findings: &mut Findings) -> Column {
        let rank = |title: &Title| Some((names.iter().position(|name| *name == title.name)?, !title.unit.is_empty()));
        let candidates = self.titles.iter().enumerate().filter(|(_, title)| !title.is_used && fits(title));
        let mut ranked: Vec<_> = candidates.filter_map(|(index, title)| Some((rank(title)?, index))).collect();
        ranked.sort_unstable();
        let Some(&(best, index)) = ranked.first() else { return Column { index: None, label: names[0].into() } };
        let title = &mut self.titles[index];
        title.is_used = true;
        let label = if self.layout == Layout::Plain && best.0 == 0 { names[0] } else { &title.written };
        if ranked.get(1).is_some_and(|&(next, _)| next == best) {
            findings.error(self.row, label, "is named twice");
        }
        Column { index: Some(index), label: label.into() }
    }

    fn repeats_as(&self, row: &Row) -> bool {
        self.titles.iter().zip(&row.cells).all(|(title, cell)| title.written.eq_ignore_ascii_case(&cell.text))
            && row.cells.len() > 1
    }
}

impl Table<'_> {
    pub fn optional(&mut self, names: &[&str], findings: &mut Findings) -> Column {
        self.header.take(names, |_| true, findings)
    }

    pub fn required(&mut self, names: &[&str], findings: &mut Findings) -> Column {
        let column = self.optional(names, findings);
        if column.index.is_none() {
            findings.error(self.header.row, &column.label, "is missing");
        }
        column
    }

    /// A required column of prices, which must not name a currency other than the sale's.
    pub fn prices(&mut self, names: &[&str], findings: &mut Findings) -> Column {
        let currency = self.currency;
        let column = self.header.take(names, |title| !title.is_in_other_currency_than(currency), findings);
        let Some(index) = column.index else {
            let other = self.required(names, findings);
            if let Some(index) = other.index {
                let reason = format!("is in another currency than the sale's {}", currency.code());
                findings.error(self.header.row, &self.header.titles[index].written, reason);
            }
            return other;
        };
        let unit = &self.header.titles[index].unit;
        self.header.prices_are_in_minor_units = unit.iter().any(|word| MINOR_UNITS.contains(&word.as_str()));
        column
    }

    /// Gives `read` each row below the header, unless that has errors. It answers with how many entries there now are.
    pub fn read_rows(&mut self, findings: &mut Findings, mut read: impl FnMut(&Row, &mut Findings) -> usize) {
        if findings.has_errors() {
            return;
        }
        let width = self.header.titles.len();
        let named = self.header.titles.iter().rposition(|title| !title.written.is_empty()).map_or(0, |last| last + 1);
        while let Some(row) = self.rows.next().filter(|_| !findings.is_full()) {
            let row = match row {
                Ok(row) if self.header.repeats_as(&row) => continue,
                Ok(row) => row,
                Err(invalid) => return findings.fail(invalid),
            };
            if self.separator == Some(b',') && !fits_between_commas(&row, named, width, findings) {
                continue;
            }
            let titles = &mut self.header.titles;
            titles.resize_with(titles.len().max(row.cells.len()), || Title::new(""));
            titles.iter_mut().zip(&row.cells).for_each(|(title, cell)| title.has_values |= !cell.text.is_empty());
            if read(&row, findings) > MAX_ENTRIES {
                let limits =
                    format!("a sale has at most {MAX_ITEMS_PER_SALE} items and {MAX_VARIANTS_PER_SALE} variants");
                return findings.fail(Invalid::new("items", limits));
            }
        }
    }
}

/// A comma in a name or a number without quotes shifts the cells after it. The header has `width` cells, of which the last
/// with a name is number `named`.
fn fits_between_commas(row: &Row, named: usize, width: usize, findings: &mut Findings) -> bool {
    let is_numeric = |cell: &super::row::Cell| cell.text.starts_with(|c: char| c.is_ascii_digit());
    if let Some(index) = (named..row.cells.len()).find(|&index| !row.cells[index].text.is_empty()) {
        let reason = "has a value but no name in the header; is a comma or a quote out of place?";
        findings.error(row.number, &(index + 1).to_string(), reason);
    } else if row.cells.len() > width && row.cells.windows(2).any(|pair| pair.iter().all(is_numeric)) {
        // An empty last column hides the shift.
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
