//! Reads a file of presale codes: one on each line, or a column of a CSV file or a workbook.

use super::csv;
use super::decode::decode;
use super::row::{Cell, Kind, Row, Rows};
use super::workbook::{Workbook, is_workbook};
use crate::domain::Invalid;
use crate::domain::codes::{MAX_CODES, MAX_USES, NewCode, objection};

/// How far down a header is looked for.
const ROWS_SAMPLED: usize = 30;
const NAMES: [&str; 12] = [
    "code",
    "codigo",
    "código",
    "codice",
    "kod",
    "kode",
    "voucher",
    "coupon",
    "gutschein",
    "gutscheincode",
    "zugangscode",
    "コード",
];
/// The words that may stand before one of those in a table with other columns, where "postal code" is not meant.
const KINDS: [&str; 11] = [
    "presale",
    "access",
    "promo",
    "voucher",
    "coupon",
    "discount",
    "invite",
    "invitation",
    "unlock",
    "ticket",
    "unique",
];

/// Where the codes are.
struct Header {
    /// Its number, or 0 if there is none.
    row: usize,
    title: String,
    codes: usize,
    uses: Option<usize>,
    /// Lower is surer.
    doubt: u8,
}

/// `column` is the title of the column, for a file in which that is not clear.
pub fn parse(file: &[u8], column: Option<&str>) -> Result<Vec<NewCode>, Invalid> {
    let unreadable = |reason| Invalid::new("body", reason);
    if is_workbook(file) {
        let mut workbook = Workbook::open(file).map_err(unreadable)?;
        let sheet = workbook.visible_sheets().into_iter().next().unwrap_or_default();
        let header = find_header(&sample(&mut workbook.rows(&sheet).map_err(unreadable)?), column);
        return read(&mut workbook.rows(&sheet).map_err(unreadable)?, header, column);
    }
    let text = decode(file).map_err(unreadable)?;
    let rows = |separator| csv::Reader::new(separator).rows(&text);
    let sampled = |separator| Some(sample(&mut rows(separator)));
    let rank = |rows: &Vec<Row>| {
        let cells = rows.iter().map(|row| row.cells.len()).sum::<usize>();
        (find_header(rows, column).map_or(u8::MAX, |header| header.doubt), usize::MAX - cells)
    };
    let (separator, first_rows) = csv::best_separator(sampled, rank).unwrap_or((b',', Vec::new()));
    read(&mut rows(separator), find_header(&first_rows, column), column)
}

fn sample(rows: Rows<'_>) -> Vec<Row> {
    rows.take(ROWS_SAMPLED).flatten().collect()
}

fn filled(row: &Row) -> impl Iterator<Item = (usize, &Cell)> {
    row.cells.iter().enumerate().filter(|(_, cell)| !cell.text.is_empty())
}

/// A title in lower case, with nothing but its letters and digits.
fn squeezed(title: &str) -> String {
    title.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// How doubtful it is that `title` stands above codes. `None` if it does not.
fn doubt_of(title: &str, is_alone: bool) -> Option<u8> {
    let (letters, has_space) = (squeezed(title), title.contains(' '));
    let singular = letters.strip_suffix('s').unwrap_or(&letters);
    let kinds = NAMES.iter().filter_map(|name| singular.strip_suffix(name));
    let doubt = |kind| match kind {
        "" => Some(0),
        _ if KINDS.contains(&kind) => Some(1),
        // With its space it cannot be a code itself.
        _ => (is_alone && has_space && !title.contains(csv::SEPARATORS.map(char::from))).then_some(2),
    };
    kinds.filter_map(doubt).min()
}

/// The surest header, and of those the last, since a title may stand above it.
fn find_header(rows: &[Row], column: Option<&str>) -> Option<Header> {
    let header_in = |row: &Row| {
        let doubt = |title: &str| match column {
            Some(column) => (squeezed(title) == squeezed(column)).then_some(0),
            None => doubt_of(title, filled(row).count() == 1),
        };
        let candidates: Vec<_> = filled(row).filter_map(|(at, cell)| Some((doubt(&cell.text)?, at))).collect();
        let &(doubt, codes) = candidates.iter().min()?;
        let uses = filled(row).find(|(_, cell)| ["uses", "maxuses", "usagelimit"].contains(&&*squeezed(&cell.text)));
        let header = Header {
            row: row.number,
            title: row.cells[codes].text.clone(),
            codes,
            uses: uses.map(|(at, _)| at),
            doubt,
        };
        (candidates.iter().filter(|other| other.0 == doubt).count() == 1).then_some(header)
    };
    // A header that comes again, in files that were joined, must not hide the codes above it.
    let is_code = |row: &&Row| filled(row).any(|(_, cell)| objection(&cell.text).is_none()) && header_in(row).is_none();
    let first = rows.iter().position(|row| header_in(row).is_some())?;
    rows[first..]
        .iter()
        .take_while(|row| !is_code(row))
        .filter_map(header_in)
        .min_by_key(|header| (header.doubt, usize::MAX - header.row))
}

fn read(rows: Rows<'_>, header: Option<Header>, column: Option<&str>) -> Result<Vec<NewCode>, Invalid> {
    if let Some(column) = column.filter(|_| header.is_none()) {
        return Err(Invalid::new("column", format!("no row has the title {column:?} once")));
    }
    let mut codes = Vec::new();
    for row in rows {
        let row = row?;
        let fail = |reason: String| Err(Invalid::new(format!("row {}", row.number), reason));
        let (cell, uses) = match &header {
            _ if filled(&row)
                .next()
                .is_some_and(|(_, first)| first.text.starts_with('#') || first.text.starts_with("sep=")) =>
            {
                continue;
            }
            Some(header) if row.number < header.row && header.title_of(&row).is_none() && is_lone_code(&row) => {
                return fail(format!(
                    "may be a code, and stands above the header in row {}; move or remove it",
                    header.row
                ));
            }
            Some(header) if row.number <= header.row || header.title_of(&row).is_some() => continue,
            Some(header) => (row.cells.get(header.codes), header.uses.and_then(|at| row.cells.get(at))),
            None if filled(&row).count() == 1 => (filled(&row).next().map(|(_, cell)| cell), None),
            None => return fail(
                "has several columns, and no header says which has the codes; title it `code`, or name it as `column`"
                    .into(),
            ),
        };
        let cell = cell.cloned().unwrap_or_default();
        if cell.kind != Kind::Text {
            return fail("is a number or a date, which may have lost digits; format the column as text, and enter the codes again".into());
        }
        let uses = match uses
            .filter(|uses| !uses.text.is_empty())
            .map(|uses| (uses, uses.text.trim_end_matches(".0").parse()))
        {
            None => None,
            Some((_, Ok(uses @ 1..=MAX_USES))) => Some(uses),
            Some((uses, _)) => {
                return fail(format!("its uses, {:?}, must be a whole number from 1 to {MAX_USES}", uses.text));
            }
        };
        if codes.len() == MAX_CODES {
            return fail(format!("a sale has at most {MAX_CODES} codes"));
        }
        codes.push(NewCode { code: cell.text, uses, position: row.number });
    }
    let has_digit = |code: &NewCode| code.code.contains(|c: char| c.is_ascii_digit());
    match &codes[..] {
        [] => Err(Invalid::new("body", "the file has no codes")),
        // A title that became a code could be guessed.
        [first, rest @ ..] if header.is_none() && !has_digit(first) && rest.len() > 1 && rest.iter().all(has_digit) => {
            Err(Invalid::new(
                format!("row {}", first.position),
                format!("{:?} may be a title; if so, name it as `column`, and if not, put `code` above it", first.code),
            ))
        }
        _ => Ok(codes),
    }
}

fn is_lone_code(row: &Row) -> bool {
    let is_code =
        |text: &str| objection(text).is_none() && text.contains(char::is_numeric) && text.contains(char::is_alphabetic);
    filled(row).count() == 1 && filled(row).all(|(_, cell)| is_code(&cell.text))
}

impl Header {
    /// Its own title, if `row` repeats it.
    fn title_of<'a>(&self, row: &'a Row) -> Option<&'a Cell> {
        row.cells.get(self.codes).filter(|cell| cell.text == self.title)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes_in(file: &str, column: Option<&str>) -> Result<Vec<String>, String> {
        let codes = parse(file.as_bytes(), column).map_err(|invalid| invalid.to_string())?;
        Ok(codes.into_iter().map(|code| code.code).collect())
    }

    #[test]
    fn files_as_people_save_them_give_the_same_codes() {
        for file in [
            "FAN-0001\nfan-0002",
            "\u{feff}Code\r\n\r\n \"FAN-0001\" \r\nfan-0002\r\n",
            "Presale codes\nFAN-0001,\nfan-0002,\n",
            "Festival codes\n\nCODE\nFAN-0001\nCODE\nfan-0002\n",
            "sep=;\nMailing 2027;;\nE-Mail;Postal code;Access Code\nann@example.com;1011;FAN-0001\n;;\nbo@example.com;2;fan-0002\n",
            "name\tpresale_code\nLee, Ann\tFAN-0001\nBo\tfan-0002",
            "# exported on Friday\n,FAN-0001\n,fan-0002",
        ] {
            assert_eq!(codes_in(file, None).unwrap(), ["FAN-0001", "fan-0002"], "{file}");
        }
        assert_eq!(codes_in("Kennwort,Name\nFAN-0001,Ann", Some("kennwort")).unwrap(), ["FAN-0001"]);
        let read = parse(b"code,uses\nFAN-0001,4\n\nFAN-0002,", None).unwrap();
        assert!(read.iter().map(|code| (code.uses, code.position)).eq([(Some(4), 2), (None, 4)]));
    }

    #[test]
    fn what_is_not_clear_is_named_by_its_row() {
        for (file, start) in [
            ("FAN-0001,FAN-0002", "row 1: has several columns"),
            ("promo code,access code\nFAN-0001,FAN-0002", "row 1: has several columns"),
            ("Kennwort\nFAN-0001\nFAN-0002", "row 1: \"Kennwort\" may be a title"),
            ("FAN-0001\ncode\nFAN-0002", "row 1: may be a code"),
            ("code,uses\nFAN-0001,many", "row 2: its uses"),
            ("code\n\n", "body: the file has no codes"),
        ] {
            assert!(codes_in(file, None).unwrap_err().starts_with(start), "{file}");
        }
        crate::support::fuzz::fuzz(&[b"Title\nname;code;uses\nAnn;\"FAN-0001\";2\n"], |file| drop(parse(file, None)));
    }
}
