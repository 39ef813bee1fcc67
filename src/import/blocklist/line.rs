//! Parses one line of a blocklist. A line is understood whole or refused, since blocking only the first address of a
//! range would be a silent mistake.
//!
//! A line begins with its addresses, each perhaps with a netmask or a range's end. What follows is a note, such as a
//! count or a country, unless it has something like an address in it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ipnet::{IpNet, Ipv4Subnets, Ipv6Subnets};

use crate::domain::address::{is_single, parse_network};

/// Enough for 50,000 addresses on one line.
const MAX_LINE_BYTES: usize = 1 << 20;
/// Two addresses that are the first and last of a network of at least 2⁴ addresses are read as a range,
/// even without a dash.
const MIN_HOST_BITS_OF_PAIR: u8 = 4;
/// The starts of lines that name no address to block, in Tor's list of exits and in Apache's configuration.
const OTHER_DIRECTIVES: [&str; 7] =
    ["exitnode", "published", "laststatus", "order", "require all granted", "<requireall>", "</requireall>"];
/// The directives of nginx, Apache and Tor that give addresses to block. Longer ones come first, so that
/// they match first.
const BLOCKING_DIRECTIVES: [&str; 4] = ["deny from", "require not ip", "deny", "exitaddress"];
const ALLOWING_DIRECTIVES: [&str; 2] = ["allow", "require ip"];

/// What a line blocks.
#[derive(Default)]
pub struct Entry {
    pub networks: Vec<IpNet>,
    /// Set if the line is two rising addresses with no dash between them.
    pub pair: Option<Pair>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pair {
    /// They begin and end a network, and were read as its range.
    Range,
    /// They were read as two addresses, but in a file of ranges they would be one too.
    TwoAddresses,
}

/// The error says why nothing of the line can be taken.
pub fn read(line: &str) -> Result<Entry, String> {
    if let Some(network) = parse_network(line) {
        return Ok(Entry { networks: vec![network], pair: None });
    }
    if line.len() > MAX_LINE_BYTES {
        return Err(format!("{} has more than {MAX_LINE_BYTES} bytes", quoted(line)));
    }
    let line = [" //", "#"].iter().fold(line, |line, comment| line.split(comment).next().unwrap_or(line));
    let lower = line.trim().to_lowercase();
    let is_directive = |names: &[&str]| names.iter().any(|name| after_words(&lower, name).is_some());
    if is_directive(&OTHER_DIRECTIVES) {
        Ok(Entry::default())
    } else if is_directive(&ALLOWING_DIRECTIVES) {
        Err(format!("{} allows, and is left out", quoted(line)))
    } else if is_directive(&BLOCKING_DIRECTIVES) {
        let directives = lower.split(';').map(str::trim).filter(|directive| !directive.is_empty());
        let networks = directives.map(of_directive).collect::<Option<Vec<_>>>().ok_or_else(|| not_understood(line))?;
        Ok(Entry { networks: networks.concat(), pair: None })
    } else {
        entry_in(without_remark(&lower)).ok_or_else(|| not_understood(line))
    }
}

fn quoted(text: &str) -> String {
    format!("{:?}", text.trim().chars().take(60).collect::<String>())
}

fn not_understood(line: &str) -> String {
    format!("{} is not an address, a CIDR or a range, or has more than could be understood", quoted(line))
}

fn after_words<'a>(line: &'a str, words: &str) -> Option<&'a str> {
    line.strip_prefix(words).filter(|rest| rest.is_empty() || rest.starts_with(char::is_whitespace))
}

fn of_directive(directive: &str) -> Option<Vec<IpNet>> {
    Some(entry_in(BLOCKING_DIRECTIVES.iter().find_map(|name| after_words(directive, name))?)?.networks)
}

/// Cuts off a comment that begins with ` ;`, as Spamhaus writes them. Other lists put ` ;` between
/// addresses, which stay.
fn without_remark(line: &str) -> &str {
    let is_remark = |at: &usize| {
        let next = line[at + 2..].trim_start().split([' ', ';', ',', '/', '-']).next();
        !next.is_some_and(is_like_address)
    };
    line.match_indices(" ;").map(|(at, _)| at).find(is_remark).map_or(line, |at| &line[..at])
}

/// Splits a line into words. Dashes and slashes are words of their own.
fn words(text: &str) -> Vec<&str> {
    let parts = text.split(|c: char| c.is_whitespace() || ",;|\"'".contains(c));
    let mut words = Vec::new();
    for mut part in parts {
        while let Some((at, sign)) = part.match_indices(['-', '–', '/']).next() {
            words.extend([&part[..at], sign]);
            part = &part[at + sign.len()..];
        }
        words.push(part);
    }
    words.retain(|word| !word.is_empty());
    words
}

fn entry_in(text: &str) -> Option<Entry> {
    let (words, mut networks, mut pair) = (words(text), Vec::new(), None);
    let (mut rest, mut words_read) = (&words[..], 0);
    while let Some((first, after)) = rest.split_first().and_then(|(word, after)| Some((single(word)?, after))) {
        let start = first.addr();
        let (found, used) = match after {
            _ if !is_single(&first) => (vec![first], 0),
            ["/", length, ..] if !length.contains('.') => (vec![parse_network(&format!("{}/{length}", rest[0]))?], 2),
            ["/" | "netmask" | "mask", mask, ..] => (vec![masked(start, mask)?], 2),
            [mask, ..] if is_like_mask(mask) => (vec![masked(start, mask)?], 1),
            // `192.0.2.10 - 200 requests` may be a count.
            [dash @ ("-" | "–" | "to"), end, note, ..]
                if end.parse::<u8>().is_ok()
                    && !is_like_address(note)
                    && !text.contains(&format!("{}{dash}{end}", rest[0])) =>
            {
                return None;
            }
            ["-" | "–" | "to", end, ..] if is_like_address(end) || end.parse::<u8>().is_ok() => {
                (range(start, end)?, 2)
            }
            [end, ..] if networks.is_empty() && bound_a_network(start, end) => {
                pair = Some(Pair::Range);
                (range(start, end).filter(|range| !may_be_chance(range))?, 1)
            }
            [end, ..] if networks.is_empty() && end.parse().is_ok_and(|end: IpAddr| start < end) => {
                pair = Some(Pair::TwoAddresses);
                (vec![first], 0)
            }
            _ => (vec![first], 0),
        };
        networks.extend(found);
        words_read += 1 + used;
        rest = &after[used..];
    }
    let is_cut_short = matches!(rest, ["-" | "–" | "/"] | ["/", ..]);
    (!networks.is_empty() && !is_cut_short && !rest.iter().any(|word| is_like_address(word)))
        .then_some(Entry { networks, pair: pair.filter(|_| words_read == 2) })
}

/// An address, also with a port or with stars for its last parts.
fn single(word: &str) -> Option<IpNet> {
    let with_stars = || {
        let known = word.trim_end_matches(".*");
        let parts = known.split('.').count();
        let zeros = ".0".repeat(4_usize.checked_sub(parts)?);
        (known != word).then(|| parse_network(&format!("{known}{zeros}/{}", parts * 8)))?
    };
    parse_network(word)
        .or_else(|| Some(word.parse::<SocketAddr>().ok()?.ip().to_canonical().into()))
        .or_else(with_stars)
}

/// Whether `word` looks like an address, even a mistyped one. A date or a time does not.
pub fn is_like_address(word: &str) -> bool {
    let parts: Vec<_> = word.split('.').collect();
    let is_numeric = parts.iter().all(|part| part.bytes().all(|b| b.is_ascii_digit() || b == b'*'));
    let is_dotted = is_numeric && (parts.len() > 3 || parts.len() == 3 && parts.iter().all(|part| part.len() <= 3));
    let is_hexadecimal = word.bytes().all(|b| b.is_ascii_hexdigit() || b == b':');
    is_dotted || is_hexadecimal && (word.contains("::") || word.matches(':').count() > 2) || single(word).is_some()
}

fn is_like_mask(word: &str) -> bool {
    word.starts_with("255.") || word.starts_with("0.") && is_like_address(word)
}

/// `mask` is a netmask, or its inverse as routers write it. All zeros is refused: it could mean everything
/// or one address.
fn masked(address: IpAddr, mask: &str) -> Option<IpNet> {
    let mask: Ipv4Addr = mask.parse().ok().filter(|mask: &Ipv4Addr| address.is_ipv4() && !mask.is_unspecified())?;
    let length = ipnet::ipv4_mask_to_prefix(mask).or(ipnet::ipv4_mask_to_prefix(!mask)).ok()?;
    Some(IpNet::new(address, length).ok()?.trunc())
}

/// `end` is an address, or only its last part.
fn range(start: IpAddr, end: &str) -> Option<Vec<IpNet>> {
    let end = match (start, end.parse::<u8>()) {
        (IpAddr::V4(start), Ok(last)) => Ipv4Addr::from_bits(start.to_bits() & !0xFF | u32::from(last)).into(),
        _ => end.parse::<IpAddr>().ok()?.to_canonical(),
    };
    match (start, end) {
        _ if end < start => None,
        (IpAddr::V4(start), IpAddr::V4(end)) => Some(Ipv4Subnets::new(start, end, 0).map(Into::into).collect()),
        (IpAddr::V6(start), IpAddr::V6(end)) => Some(Ipv6Subnets::new(start, end, 0).map(Into::into).collect()),
        _ => None,
    }
}

fn bound_a_network(start: IpAddr, end: &str) -> bool {
    let Some(networks) = end.parse::<IpAddr>().ok().and_then(|_| range(start, end)) else { return false };
    let host_bits = |network: &IpNet| network.max_prefix_len() - network.prefix_len();
    networks.iter().all(|network| host_bits(network) >= if networks.len() == 1 { MIN_HOST_BITS_OF_PAIR } else { 8 })
}

/// Whether a supposed range spans more than one /8. Two unrelated addresses can happen to end in 0 and 255, and
/// blocking everything between them would block much of the internet.
fn may_be_chance(range: &[IpNet]) -> bool {
    matches!(range, [IpNet::V4(first), .., IpNet::V4(last)] if first.addr().octets()[0] != last.addr().octets()[0])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::address::show;

    fn networks(line: &str) -> Result<String, String> {
        read(line).map(|entry| entry.networks.iter().map(show).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn each_way_to_write_a_network_gives_all_of_it() {
        for line in [
            "192.0.2.0/24",
            "192.0.2.0 / 24 ; SBL1, seen at 203.0.113.1",
            "192.0.2.0 255.255.255.0",
            "192.0.2.7/255.255.255.0",
            "192.0.2.0 netmask 255.255.255.0",
            "192.0.2.0 0.0.0.255",
            "192.0.2.0-192.0.2.255",
            "192.0.2.0 – 192.0.2.255 # by hand",
            "192.0.2.0-255",
            "192.0.2.0\t192.0.2.255\t24\t338",
            "192.0.2.*",
            "deny 192.0.2.0/24;",
            "Require not ip 192.0.2.0/24",
            "192.0.2.0/24,NL,NL-NH,Amsterdam,10.11.2026 09:30:05",
        ] {
            assert_eq!(networks(line).as_deref(), Ok("192.0.2.0/24"), "{line}");
        }
    }

    #[test]
    fn every_address_of_a_line_is_taken() {
        for (line, expected) in [
            ("192.0.2.1, 198.51.100.7;2001:db8::1", "192.0.2.1 198.51.100.7 2001:db8::1"),
            ("192.0.2.1 ; 192.0.2.9:8080", "192.0.2.1 192.0.2.9"),
            ("192.0.2.4 - 192.0.2.9", "192.0.2.4/30 192.0.2.8/31"),
            ("2001:db8::-2001:db8::ff", "2001:db8::/120"),
            ("deny 192.0.2.1; deny 192.0.2.2;", "192.0.2.1 192.0.2.2"),
            ("Deny from 192.0.2.1 192.0.2.2", "192.0.2.1 192.0.2.2"),
            ("ExitAddress 192.0.2.1 2026-11-10 09:30:05", "192.0.2.1"),
            ("192.0.2.4-7 scraper", "192.0.2.4/30"),
            ("192.0.1.0,192.0.3.255,NL", "192.0.1.0/24 192.0.2.0/23"),
            ("192.0.2.1 - scraper", "192.0.2.1"),
            ("Published 2026-11-10 08:15:42", ""),
        ] {
            assert_eq!(networks(line).as_deref(), Ok(expected), "{line}");
        }
    }

    #[test]
    fn a_line_that_is_half_understood_gives_nothing() {
        for line in [
            "192.0.2.1, 198.51.100",
            "192.0.2.1, 198.51.100.300",
            "192.0.2.1 and 198.51.100.7",
            "192.0.2.9-192.0.2.4",
            "192.0.2.1-2001:db8::1",
            "192.0.2.0 -",
            "192.0.2.10 - 200 requests",
            "192.0.2.0, 203.0.113.255",
            "192.0.2.0/33",
            "192.0.2.0 255.0.255.0",
            "192.0.2.0 0.0.0.0",
            "deny 192.0.2.1; allow 192.0.2.2;",
            "allow 192.0.2.1;",
            "deny all;",
        ] {
            assert!(networks(line).is_err(), "{line}: {:?}", networks(line));
        }
    }
}
