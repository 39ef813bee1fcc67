//! Finding a sheet's header, its layout and its columns.

use super::entry::Column;
use super::fields::{Field, NamedColumn};
use super::findings::Findings;
use super::title::Title;
use crate::domain::Invalid;
use crate::import::row::{Row, Rows};

/// How far down the header may stand, below a title and notes.
const MAX_ROWS_ABOVE_HEADER: usize = 50;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Plain,
    Shopify,
    WooCommerce,
}

pub struct Header {
    pub row: usize,
    pub layout: Layout,
    /// The column that prices are taken from.
    pub price: Option<usize>,
    titles: Vec<Title>,
    named: Vec<Named>,
}

/// A column that the user has named.
struct Named {
    column: NamedColumn,
    /// The columns that have its header.
    indexes: Vec<usize>,
    is_taken: bool,
}

impl Header {
    /// Reads up to the first header with all required columns. If there is none, it returns the row that
    /// looks most like one.
    pub fn find(rows: Rows<'_>, named: &[NamedColumn]) -> Option<Self> {
        let mut best: Option<Self> = None;
        for header in rows.take(MAX_ROWS_ABOVE_HEADER).map_while(Result::ok).map(|row| Self::of(&row, named)) {
            if header.is_complete() {
                return Some(header);
            }
            best = best.into_iter().chain([header]).min_by_key(Self::rank);
        }
        best
    }

    /// A sort key, lowest for the likeliest header: one with all required columns, then one with some of them, then a
    /// row that is wide enough. Among equals the first row wins.
    pub fn rank(&self) -> impl Ord + use<> {
        let width = self.columns().len().min(Field::REQUIRED.len());
        (!self.is_complete(), self.required_columns() < 2, std::cmp::Reverse(width), self.row)
    }

    fn of(row: &Row, named: &[NamedColumn]) -> Self {
        let titles: Vec<_> = row.cells.iter().map(|cell| Title::new(&cell.text)).collect();
        let find = |column: &NamedColumn| {
            let header = column.header.to_lowercase();
            let indexes = (0..titles.len()).filter(|&index| titles[index].written.to_lowercase() == header).collect();
            Named { column: column.clone(), indexes, is_taken: false }
        };
        let named: Vec<_> = named.iter().map(find).collect();
        let mut header = Self { row: row.number, layout: Layout::Plain, price: None, titles, named };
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
        let is_there = |field: &Field| match self.named.iter().find(|named| named.column.field == *field) {
            Some(named) => !named.indexes.is_empty(),
            None => self.has(field.titles()),
        };
        Field::REQUIRED.into_iter().filter(is_there).count()
    }

    pub fn is_complete(&self) -> bool {
        self.layout != Layout::Plain || self.required_columns() == Field::REQUIRED.len()
    }

    /// The file's columns, as it writes them.
    pub fn columns(&self) -> Vec<String> {
        self.titles.iter().map(|title| title.written.clone()).filter(|title| !title.is_empty()).collect()
    }

    /// The number of cells up to the last one with a name, and the number of all cells.
    pub fn widths(&self) -> (usize, usize) {
        (self.titles.iter().rposition(|title| !title.written.is_empty()).map_or(0, |last| last + 1), self.titles.len())
    }

    pub fn price_title(&self) -> Option<&Title> {
        self.titles.get(self.price?)
    }

    pub fn is_named(&self, field: Field) -> bool {
        self.named.iter().any(|named| named.column.field == field)
    }

    /// `None` unless the user has named a column for `field`.
    pub fn take_named(&mut self, field: Field) -> Option<Column> {
        let named = self.named.iter_mut().find(|named| named.column.field == field)?;
        named.is_taken = true;
        let index = named.indexes.first().copied();
        index.into_iter().for_each(|index| self.titles[index].is_used = true);
        Some(Column { index, label: named.column.header.as_str().into() })
    }

    /// Takes the column that passes `fits` and whose title comes earliest in `names`. A title without a unit is
    /// preferred to one with, and a column that the user has named for another field is the last choice.
    pub fn take(&mut self, names: &[&str], fits: impl Fn(&Title) -> bool, findings: &mut Findings) -> Column {
        let is_named = |index| self.named.iter().any(|named| named.indexes.contains(&index));
        let rank = |index, title: &Title| {
            Some((is_named(index), names.iter().position(|name| *name == title.name)?, !title.unit.is_empty()))
        };
        let is_free = |&(index, title): &(usize, &Title)| (!title.is_used || is_named(index)) && fits(title);
        let candidates = self.titles.iter().enumerate().filter(is_free);
        let mut ranked: Vec<_> = candidates.filter_map(|(index, title)| Some((rank(index, title)?, index))).collect();
        ranked.sort_unstable();
        let Some(&(best, index)) = ranked.first() else { return Column { index: None, label: names[0].into() } };
        let title = &mut self.titles[index];
        title.is_used = true;
        let label = if self.layout == Layout::Plain && best.1 == 0 { names[0] } else { &title.written };
        if ranked.get(1).is_some_and(|&(next, _)| next == best) {
            findings.error(self.row, label, "is named twice");
        }
        Column { index: Some(index), label: label.into() }
    }

    /// Once the layout has taken its columns, refuses each named one that could not be used.
    pub fn check_named_columns(&self, findings: &mut Findings) {
        for Named { column: NamedColumn { field, header }, indexes, is_taken } in &self.named {
            let reason = match indexes.len() {
                0 => format!("the file has no column {header:?}"),
                1 if *is_taken => continue,
                1 => format!("a column for {} cannot be named in {:?}'s export", <&str>::from(field), self.layout),
                _ => format!("the file has more than one column {header:?}"),
            };
            findings.fail(Invalid::new("column", reason));
        }
    }

    /// Counts a column among the ignored ones after all.
    pub fn ignore(&mut self, column: &Column) {
        column.index.into_iter().for_each(|index| self.titles[index].is_used = false);
    }

    pub fn note_values_of(&mut self, row: &Row) {
        self.titles.resize_with(self.titles.len().max(row.cells.len()), || Title::new(""));
        self.titles.iter_mut().zip(&row.cells).for_each(|(title, cell)| title.has_values |= !cell.text.is_empty());
    }

    pub fn ignored_columns(&self) -> Vec<String> {
        let ignored = self.titles.iter().zip(1..).filter(|(title, _)| !title.is_used);
        let label = |(title, number): (&Title, usize)| match title.written.is_empty() {
            true => title.has_values.then(|| format!("column {number}")),
            false => Some(title.written.clone()),
        };
        ignored.filter_map(label).collect()
    }

    /// Notes each unused column that looks like a price. It may hold a discount, and the items would sell
    /// at the wrong price.
    pub fn note_ignored_prices(&self, findings: &mut Findings) {
        let Some(price) = self.price_title() else { return };
        for title in self.titles.iter().filter(|title| !title.is_used && title.has_values) {
            if title.looks_like_a_price(price) {
                let (ignored, used) = (&title.written, &price.written);
                findings.note_first(format!("the column {ignored:?} looks like a price, but prices are from {used:?}"));
            }
        }
    }

    pub fn repeats_as(&self, row: &Row) -> bool {
        self.titles.iter().zip(&row.cells).all(|(title, cell)| title.written.eq_ignore_ascii_case(&cell.text))
            && row.cells.len() > 1
    }
}
