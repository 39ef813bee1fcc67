//! The rows of an .xlsx workbook. Cells are streamed, so one in a far corner costs nothing.

use std::io::{Cursor, Read};
use std::rc::Rc;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx};

use crate::domain::Invalid;
use crate::import::row::{Cell, Kind, Row};

/// The limit on unpacked size over file size, against zip bombs. Real workbooks unpack to 10 or 20 times their size.
const MAX_EXPANSION: u64 = 100;
const MAX_UNPACKED_BYTES: u64 = 128 << 20;
/// The longest number format, as in Excel.
const MAX_FORMAT_BYTES: usize = 255;

pub struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

pub fn is_workbook(file: &[u8]) -> bool {
    file.starts_with(b"PK\x03\x04")
}

fn unreadable(error: impl std::fmt::Display) -> String {
    format!("this is not an .xlsx workbook that can be read ({error}); save it as .xlsx or CSV")
}

impl<'a> Workbook<'a> {
    pub fn open(file: &'a [u8]) -> Result<Self, String> {
        check_unpacked_size(file)?;
        Xlsx::new(Cursor::new(file)).map(Self).map_err(unreadable)
    }

    pub fn visible_sheets(&self) -> Vec<String> {
        let sheets = self.0.sheets_metadata().iter();
        let visible =
            sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
        visible.map(|sheet| sheet.name.clone()).collect()
    }

    pub fn rows(&mut self, sheet: &str) -> Result<impl Iterator<Item = Result<Row, Invalid>>, String> {
        let mut cells = self.0.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let formats: Vec<_> = cells.styles().iter().map(number_format).collect();
        let next_filled = move || loop {
            let (read, style) = match cells.next_cell_with_style_id() {
                Ok(read) => read?,
                Err(error) => return Some(Err(Invalid::new("body", unreadable(error)))),
            };
            if let Some(cell) = cell(read.get_value()) {
                let format = formats.get(style).cloned().flatten().filter(|_| cell.kind == Kind::Number);
                let cell = Cell { format, ..cell };
                return Some(Ok((read.get_position().0 as usize + 1, read.get_position().1 as usize, cell)));
            }
        };
        let mut filled = std::iter::from_fn(next_filled).fuse().peekable();
        Ok(std::iter::from_fn(move || {
            let first = filled.next()?;
            let read_row = |(number, column, cell)| {
                let mut row = Row { number, cells: Vec::new() };
                row.set(column, cell)?;
                while let Some(Ok((_, column, cell))) =
                    filled.next_if(|next| next.as_ref().is_ok_and(|next| next.0 == number))
                {
                    row.set(column, cell)?;
                }
                Ok(row)
            };
            Some(first.and_then(read_row))
        }))
    }
}

/// It unpacks everything once, since the sizes that an archive states need not be true.
fn check_unpacked_size(file: &[u8]) -> Result<(), String> {
    let limit = MAX_UNPACKED_BYTES.min(MAX_EXPANSION * file.len() as u64);
    let (mut archive, mut unpacked) = (zip::ZipArchive::new(Cursor::new(file)).map_err(unreadable)?, 0);
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(unreadable)?.take(limit + 1 - unpacked);
        unpacked += std::io::copy(&mut part, &mut std::io::sink()).map_err(unreadable)?;
        if unpacked > limit {
            return Err(format!("the workbook unpacks to more than {limit} bytes; save its items as CSV"));
        }
    }
    Ok(())
}

fn number_format(style: &Style) -> Option<Rc<str>> {
    let code = style.number_format.as_ref()?.format_code.as_str();
    (code != "General" && code.len() <= MAX_FORMAT_BYTES).then(|| code.into())
}

/// `None` if it is empty.
fn cell(value: &DataRef) -> Option<Cell> {
    let cell = match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => Cell::new(&number.to_string(), Kind::Number),
        // Excel shows 15 digits, which hides the noise in a result such as 19.990000000000002.
        DataRef::Float(number) => {
            Cell::new(&format!("{number:.14e}").parse().unwrap_or(*number).to_string(), Kind::Number)
        }
        DataRef::String(text) => Cell::new(text, Kind::Text),
        DataRef::SharedString(text) => Cell::new(text, Kind::Text),
        DataRef::Bool(flag) => Cell::new(&flag.to_string(), Kind::Text),
        // Up to the year 9999.
        DataRef::DateTime(time) if (0.0..2_958_466.0).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            Cell::new(&format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"), Kind::Date)
        }
        DataRef::DateTime(time) => Cell::new(&time.as_f64().to_string(), Kind::Date),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::new(text, Kind::Date),
        DataRef::Error(error) => Cell::new(&error.to_string(), Kind::Error),
    };
    Some(cell).filter(|cell| !cell.text.is_empty())
}
