//! A blocklist with a header, which says in which columns the addresses are.

use std::cmp::Reverse;

use super::line::{self, Entry};
use super::words::{MASK_NAMES, plain};
use crate::domain::address::{parse_network, show};
use crate::import::csv;

/// What a header may call its columns, as [`plain`] writes it.
const ADDRESS_COLUMNS: &[&str] =
    &["ipaddress", "ip", "cidr", "address", "network", "subnet", "prefix", "iprange", "range"];
const START_COLUMNS: &[&str] =
    &["start", "startip", "ipstart", "startaddress", "rangestart", "from", "ipfrom", "fromip", "first", "firstip"];
const END_COLUMNS: &[&str] =
    &["end", "endip", "ipend", "endaddress", "rangeend", "to", "ipto", "toip", "last", "lastip", "broadcast"];

pub struct Table {
    reader: csv::Reader,
    columns: Columns,
}

enum Columns {
    /// The table has only one column, so a separator in a row just separates addresses.
    WholeLine,
    Address(usize),
    AddressAndMask(usize, usize),
    /// The second may be the end of a range, or something else, such as when the address was last seen.
    AddressAndMaybeEnd(usize, usize),
    StartAndEnd(usize, usize),
}

impl Columns {
    fn named_by(titles: &[String]) -> Option<Self> {
        if titles.iter().any(|title| parse_network(title).is_some()) {
            return None;
        }
        let names: Vec<_> = titles.iter().map(|title| plain(title)).collect();
        let find = |wanted: &[&str]| wanted.iter().find_map(|wanted| names.iter().position(|name| name == wanted));
        let mask = find(MASK_NAMES).filter(|&mask| Some(mask) != find(ADDRESS_COLUMNS));
        Some(match (find(ADDRESS_COLUMNS), mask, find(START_COLUMNS), find(END_COLUMNS)) {
            (Some(_), ..) if names.len() == 1 => Self::WholeLine,
            (Some(address), Some(mask), ..) => Self::AddressAndMask(address, mask),
            (Some(address), None, None, Some(end)) => Self::AddressAndMaybeEnd(address, end),
            // Beside an address, a start and an end are times.
            (Some(address), ..) => Self::Address(address),
            (None, _, Some(start), Some(end)) => Self::StartAndEnd(start, end),
            (None, ..) => return None,
        })
    }
}

impl Table {
    /// `None` unless `line` is a header.
    pub fn with_header(line: &str) -> Option<Self> {
        let read = |separator| {
            let titles = csv::Reader::new(separator).cells(line);
            Some((Columns::named_by(&titles)?, titles.len()))
        };
        let (separator, (columns, _)) = csv::best_separator(read, |(_, width)| Reverse(*width))?;
        Some(Self { reader: csv::Reader::new(separator), columns })
    }

    /// A row is refused if it has an address in another column that its entry does not cover.
    pub fn read(&mut self, row: &str) -> Result<Entry, String> {
        let (first, second) = match self.columns {
            Columns::WholeLine => return line::read(row),
            Columns::Address(address) => (address, None),
            Columns::AddressAndMask(first, second)
            | Columns::AddressAndMaybeEnd(first, second)
            | Columns::StartAndEnd(first, second) => (first, Some(second)),
        };
        let cells = self.reader.cells(row);
        let cell = |index: Option<usize>| index.and_then(|index| cells.get(index)).map_or("", String::as_str);
        let entry = line::read(&self.as_line(cell(Some(first)), cell(second).trim_start_matches('/')))?;
        let others = cells.iter().enumerate().filter(|&(index, _)| index != first && Some(index) != second);
        let is_outside = |other: &_| !entry.networks.iter().any(|network| network.contains(other));
        match others.filter_map(|(_, cell)| parse_network(cell)).find(is_outside) {
            Some(other) => Err(format!("it also has {}, in a column of unknown meaning", show(&other))),
            None => Ok(entry),
        }
    }

    /// Writes a row's two cells as a line of a plain list would.
    fn as_line(&self, first: &str, second: &str) -> String {
        match self.columns {
            _ if second.contains('/') => second.to_owned(),
            _ if second.is_empty() || first.contains('/') => first.to_owned(),
            Columns::AddressAndMask(..) => format!("{first}/{second}"),
            Columns::AddressAndMaybeEnd(..) if !line::is_like_address(second) => first.to_owned(),
            _ => format!("{first}-{second}"),
        }
    }
}
