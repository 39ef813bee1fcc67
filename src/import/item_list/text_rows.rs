//! The rows of CSV and its kin, in memory that does not grow with a row's length.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::row::{Cell, Kind, MAX_CELL_BYTES, Row};
use crate::domain::Invalid;

pub const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Row, Invalid>> {
    let reader = ReaderBuilder::new().delimiter(separator).build();
    let mut rows = TextRows { reader, rest: text.as_bytes(), rows_read: 0, has_added_line_end: false };
    std::iter::from_fn(move || rows.read().transpose()).filter(|row| !row.as_ref().is_ok_and(Row::is_blank))
}

struct TextRows<'a> {
    reader: Reader,
    rest: &'a [u8],
    rows_read: usize,
    /// The last row is ended by a line end of ours, so that one which stays open can be told from it.
    has_added_line_end: bool,
}

impl TextRows<'_> {
    fn read(&mut self) -> Result<Option<Row>, Invalid> {
        let empty_rows = self.rest.iter().take_while(|&&byte| byte == b'\n').count();
        (self.rest, self.rows_read) = (&self.rest[empty_rows..], self.rows_read + empty_rows + 1);
        if self.rest.is_empty() {
            return Ok(None);
        }
        let (mut row, mut column) = (Row { number: self.rows_read, cells: Vec::new() }, 0);
        let (mut field, mut buffer) = (Vec::new(), [0; MAX_CELL_BYTES]);
        loop {
            if self.rest.is_empty() {
                if std::mem::replace(&mut self.has_added_line_end, true) {
                    return Err(Invalid::new(format!("row {}", row.number), "has a quote that is never closed"));
                }
                self.rest = b"\n";
            }
            let (result, read, written) = self.reader.read_field(self.rest, &mut buffer);
            self.rest = &self.rest[read..];
            field.extend(&buffer[..written.min(MAX_CELL_BYTES - field.len())]);
            if let ReadFieldResult::Field { record_end } = result {
                row.set(column, cell(&String::from_utf8_lossy(&field)))?;
                field.clear();
                column += 1;
                if record_end {
                    return Ok(Some(row));
                }
            }
        }
    }
}

fn cell(raw: &str) -> Cell {
    // A space before a quote hides it from the reader.
    match raw.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) if raw.starts_with(' ') => Cell::new(&quoted.replace("\"\"", "\""), Kind::Text),
        _ => Cell::new(raw, Kind::Text),
    }
}
