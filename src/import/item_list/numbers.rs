//! Parses numbers as people write them. Only one form is ambiguous: a single point or comma (a "mark") before three
//! digits, as in `1,299`.

use super::entry::Value;
use crate::import::row::Kind;

const GROUPERS: [char; 7] = ['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’'];
const AMBIGUOUS: &str = "is ambiguous: the mark could be for thousands or for decimals. Write thousands without one, and \
                         decimals with other than three digits";

/// The evidence in one file of whether it writes decimals with a point or a comma.
#[derive(Clone, Copy)]
pub struct Notation {
    separator: Option<u8>,
    has_decimal_points: bool,
    has_decimal_commas: bool,
}

enum MarkMeaning {
    Decimal,
    Thousands,
}

/// Where the last point or comma stands, unless it is one of several.
fn decimal_mark(number: &str) -> Option<usize> {
    number.rfind(['.', ',']).filter(|&at| number.matches(&number[at..=at]).count() == 1)
}

fn could_be_thousands(whole: &str, fraction: &str) -> bool {
    fraction.len() == 3 && whole.len() <= 3 && !whole.starts_with('0')
}

/// Whether a number has the one form that can mean two things.
pub fn has_two_readings(number: &str) -> bool {
    decimal_mark(number).is_some_and(|at| could_be_thousands(&number[..at], &number[at + 1..]))
}

impl Notation {
    pub fn of<'a>(separator: Option<u8>, prices: impl Iterator<Item = &'a str>) -> Self {
        let mut notation = Self { separator, has_decimal_points: false, has_decimal_commas: false };
        for price in prices {
            let is_certain = |at: &usize| at + 1 < price.len() && !could_be_thousands(&price[..*at], &price[at + 1..]);
            let last_mark = decimal_mark(price).filter(is_certain);
            notation.has_decimal_points |= last_mark.is_some_and(|at| price[at..].starts_with('.'));
            notation.has_decimal_commas |= last_mark.is_some_and(|at| price[at..].starts_with(','));
        }
        notation
    }

    /// Rewrites `text` with a decimal point and no grouping, for a column whose values have up to this many `decimals`.
    pub fn decimal(self, text: &str, kind: Kind, decimals: u32) -> Result<String, &'static str> {
        if kind == Kind::Number {
            return Ok(text.to_owned());
        }
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let (whole, fraction) = decimal_mark(text).map_or((text, "0"), |at| (&text[..at], &text[at + 1..]));
        let groups: Vec<_> = whole.split(GROUPERS).collect();
        let well_grouped =
            groups.len() == 1 || groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
        if !(well_grouped && digits(fraction) && groups.iter().all(|group| digits(group))) {
            return Err("is not a number");
        }
        let mark = match could_be_thousands(whole, fraction) {
            true => self.mark_before(fraction, text.contains('.'), decimals).ok_or(AMBIGUOUS)?,
            false => MarkMeaning::Decimal,
        };
        Ok(match mark {
            MarkMeaning::Decimal => format!("{}.{fraction}", groups.concat()),
            MarkMeaning::Thousands => format!("{whole}{fraction}"),
        })
    }

    pub fn whole(self, value: &Value) -> Result<i32, &'static str> {
        self.whole_in(&value.text, value.kind)?.try_into().map_err(|_| "is not a whole number of a usable size")
    }

    pub fn whole_in(self, text: &str, kind: Kind) -> Result<i64, &'static str> {
        let number = self.decimal(text, kind, 0)?;
        let without_zeros = number.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|b| b == b'0'));
        without_zeros.map_or(&*number, |(whole, _)| whole).parse().map_err(|_| "is not a whole number of a usable size")
    }

    /// What a point or a comma before the three digits of `fraction` means, if that can be told.
    fn mark_before(self, fraction: &str, is_point: bool, decimals: u32) -> Option<MarkMeaning> {
        let is_known = self.has_decimal_points || self.has_decimal_commas;
        let is_files_decimal_mark = match (is_known, is_point) {
            (true, true) => self.has_decimal_points,
            (true, false) => self.has_decimal_commas,
            // Semicolons separate the columns where commas mark the decimals.
            (false, _) => is_point != (self.separator == Some(b';')),
        };
        let is_point_between_commas = is_point && self.separator == Some(b',');
        let fits_as_decimals = fraction.bytes().skip(decimals as usize).all(|b| b == b'0');
        match decimals {
            3.. if !is_known && !is_point_between_commas => None,
            _ if !is_files_decimal_mark => Some(MarkMeaning::Thousands),
            3.. => Some(MarkMeaning::Decimal),
            1.. if is_point_between_commas && fraction != "000" => is_known.then_some(MarkMeaning::Decimal),
            _ if fits_as_decimals || decimals > 0 && is_known => None,
            _ => Some(MarkMeaning::Thousands),
        }
    }
}
