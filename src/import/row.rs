//! A sheet's rows, whichever kind of file they come from.

use std::rc::Rc;

use crate::domain::Invalid;

/// The limit is high because Shopify's export has a column for each metafield and market.
pub const MAX_COLUMNS: usize = 1_000;
/// A longer cell is cut to this size. That is still too long for any field that is used, so it is still refused.
pub const MAX_CELL_BYTES: usize = 1_024;

/// Only the rows that have anything in them. They end with the first error.
pub type Rows<'a> = &'a mut dyn Iterator<Item = Result<Row, Invalid>>;

pub struct Row {
    /// As a spreadsheet shows it: a cell with several lines is in one row.
    pub number: usize,
    pub cells: Vec<Cell>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Cell {
    pub text: String,
    pub kind: Kind,
    /// How a workbook shows a number, such as `0.00`.
    pub format: Option<Rc<str>>,
}

/// A workbook knows what a cell holds. In a text file, all is text.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Text,
    /// Written with a decimal point and no grouping.
    Number,
    Date,
    /// Of a formula, such as `#REF!`.
    Error,
}

impl Cell {
    pub fn new(text: &str, kind: Kind) -> Self {
        Self { text: text[..text.floor_char_boundary(MAX_CELL_BYTES)].trim().to_owned(), kind, format: None }
    }
}

impl Row {
    pub fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| cell.text.is_empty())
    }

    /// Puts a cell in its column, which is counted from 0.
    pub fn set(&mut self, column: usize, cell: Cell) -> Result<(), Invalid> {
        if column < MAX_COLUMNS {
            self.cells.resize_with(self.cells.len().max(column + 1), Cell::default);
            self.cells[column] = cell;
        } else if !cell.text.is_empty() {
            return Err(Invalid::new(format!("row {}", self.number), format!("has more than {MAX_COLUMNS} columns")));
        }
        Ok(())
    }
}
