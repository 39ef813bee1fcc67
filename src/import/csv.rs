//! CSV and its kin, for item lists and blocklists alike, in memory that does not grow with a row's length.

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::row::{Cell, Kind, MAX_CELL_BYTES, MAX_COLUMNS, Row};
use crate::domain::Invalid;

pub const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// Reads a header with each separator in turn, and keeps the reading with the lowest `rank`.
pub fn best_separator<T, R: Ord>(read: impl Fn(u8) -> Option<T>, rank: impl Fn(&T) -> R) -> Option<(u8, T)> {
    let readings = SEPARATORS.into_iter().filter_map(|separator| Some((separator, read(separator)?)));
    readings.min_by_key(|(_, reading)| rank(reading))
}

pub struct Reader {
    parser: Box<csv_core::Reader>,
    separator: char,
}

impl Reader {
    pub fn new(separator: u8) -> Self {
        Self { parser: ReaderBuilder::new().delimiter(separator).build().into(), separator: separator.into() }
    }

    /// The rows of a whole file that have anything in them.
    pub fn rows(mut self, text: &str) -> impl Iterator<Item = Result<Row, Invalid>> {
        let mut cursor = Cursor::at_start_of(text);
        std::iter::from_fn(move || cursor.read(&mut self.parser).transpose())
            .filter(|row| !row.as_ref().is_ok_and(Row::is_blank))
    }

    /// The first [`MAX_COLUMNS`] cells of one line, each whole. A quoted cell that goes on in the next line ends with this one.
    pub fn cells(&mut self, line: &str) -> Vec<String> {
        // csv-core does not see a quote that follows a space.
        let line = line.replace(&format!("{} \"", self.separator), &format!("{}\"", self.separator));
        let (mut rest, mut cell, mut length, mut cells) = (line.as_bytes(), vec![0; line.len() + 1], 0, Vec::new());
        self.parser.reset();
        while cells.len() < MAX_COLUMNS {
            let (result, read, written) = self.parser.read_field(rest, &mut cell[length..]);
            (rest, length) = (&rest[read..], length + written);
            match result {
                ReadFieldResult::Field { .. } => {
                    cells.push(String::from_utf8_lossy(&cell[..std::mem::take(&mut length)]).trim().to_owned())
                }
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::End | ReadFieldResult::OutputFull => break,
            }
        }
        cells
    }
}

struct Cursor<'a> {
    rest: &'a [u8],
    rows_read: usize,
    /// Whether a final line end has been added. If the row is still not complete after that, a quote was never closed.
    has_added_line_end: bool,
}

impl<'a> Cursor<'a> {
    fn at_start_of(text: &'a str) -> Self {
        Self { rest: text.as_bytes(), rows_read: 0, has_added_line_end: false }
    }

    fn read(&mut self, reader: &mut csv_core::Reader) -> Result<Option<Row>, Invalid> {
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
            let (result, read, written) = reader.read_field(self.rest, &mut buffer);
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
    // csv-core does not see a quote that follows a space, so such a cell is unquoted here.
    match raw.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) if raw.starts_with(' ') => Cell::new(&quoted.replace("\"\"", "\""), Kind::Text),
        _ => Cell::new(raw, Kind::Text),
    }
}
