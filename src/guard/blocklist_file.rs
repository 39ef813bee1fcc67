//! Reads blocklist files as they are downloaded: FireHOL, Spamhaus DROP (text and JSON lines), IPsum and AbuseIPDB
//! (text, CSV and JSON).

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::blocklists::pack;
use crate::domain::Invalid;
use crate::domain::address::{parse_network, show};
use crate::support::decode::decode;

const MAX_ENTRIES: usize = 2_000_000;
const MAX_REPORTED: usize = 100;
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const ADDRESS_COLUMNS: [&str; 5] = ["ipaddress", "ip", "cidr", "address", "network"];

#[derive(Debug, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Skipped {
    /// Counted from 1. In a JSON document, the entry's position.
    pub line: usize,
    pub reason: String,
}

#[derive(Debug, Default)]
pub struct Parsed {
    /// In the form of `blocklists.networks`.
    pub packed: Vec<u8>,
    pub entries: usize,
    pub skipped_count: usize,
    /// The first 100.
    pub skipped: Vec<Skipped>,
}

/// Reads a file, leaving out entries that overlap a `protected` network, which comes with what it is.
pub fn parse(file: &[u8], protected: &[(IpNet, &str)]) -> Result<Parsed, Invalid> {
    let text = decode(file).map_err(|reason| Invalid::new("body", reason))?;
    let (mut parsed, mut readable) = (Parsed::default(), 0);
    let mut take = |line: usize, entry: &str| {
        let network = parse_network(entry);
        readable += usize::from(network.is_some());
        let overlap =
            |network: IpNet| protected.iter().find(|(kept, _)| kept.contains(&network) || network.contains(kept));
        let reason = match network.map(|network| (network, overlap(network))) {
            Some((network, None)) => {
                pack(network, &mut parsed.packed);
                parsed.entries += 1;
                return;
            }
            Some((network, Some((_, what)))) => format!("{} covers {what}", show(&network)),
            None => format!("{:?} is not an address or a CIDR", entry.chars().take(60).collect::<String>()),
        };
        parsed.skipped_count += 1;
        parsed.skipped.extend((parsed.skipped.len() < MAX_REPORTED).then_some(Skipped { line, reason }));
    };
    match serde_json::from_str::<AbuseIpDb>(&text) {
        Ok(document) => document.data.iter().zip(1..).for_each(|(report, position)| take(position, report.address)),
        Err(_) => read_lines(&text, take),
    }
    // Replacing a list with nothing, because a download gave an error page, would unblock everyone.
    if readable == 0 {
        let first = parsed.skipped.first().map(|first| format!("; line {}: {}", first.line, first.reason));
        return Err(Invalid::new("body", format!("the file has no address or CIDR{}", first.unwrap_or_default())));
    }
    if parsed.entries > MAX_ENTRIES {
        return Err(Invalid::new("body", format!("a list has at most {MAX_ENTRIES} entries")));
    }
    Ok(parsed)
}

#[derive(Deserialize)]
struct AbuseIpDb<'a> {
    #[serde(borrow)]
    data: Vec<Report<'a>>,
}

#[derive(Deserialize)]
struct Report<'a> {
    #[serde(rename = "ipAddress")]
    address: &'a str,
}

fn read_lines(text: &str, mut take: impl FnMut(usize, &str)) {
    // The separator and the address's position, once a header has named them.
    let mut column: Option<(char, usize)> = None;
    let mut before_data = true;
    for (line, number) in text.lines().zip(1..) {
        let content = line.trim_matches(|c: char| c.is_whitespace() || c == '"');
        let is_comment =
            content.starts_with(['#']) || content.starts_with(';') && column.is_none() || content.starts_with("sep=");
        if is_comment || content.chars().all(|c| SEPARATORS.contains(&c) || c.is_whitespace() || c == '"') {
            continue;
        }
        if before_data && let Some(found) = address_column(line) {
            column = Some(found);
        } else if let Some((separator, index)) = column {
            take(number, cells(line, separator).nth(index).unwrap_or_default());
        } else if let Some(object) =
            content.starts_with('{').then(|| serde_json::from_str::<serde_json::Value>(content).ok()).flatten()
        {
            if object["type"] != "metadata" {
                take(number, object["cidr"].as_str().or(object["ipAddress"].as_str()).unwrap_or(content));
            }
        } else {
            let ends_entry = |c: char| SEPARATORS.contains(&c) || c.is_whitespace() || matches!(c, '#' | '"');
            let (entry, rest) = content.split_once(ends_entry).unwrap_or((content, ""));
            // "A - B" is a range, and blocking only its first address would be a silent misreading.
            take(number, if rest.trim_start().starts_with('-') { content } else { entry });
            before_data &= parse_network(entry).is_none();
        }
    }
}

/// Splits at separators outside quotes.
fn cells(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let splits = move |c: char| {
        quoted ^= c == '"';
        c == separator && !quoted
    };
    line.split(splits).map(|cell| cell.trim_matches(|c: char| c.is_whitespace() || c == '"'))
}

fn address_column(line: &str) -> Option<(char, usize)> {
    let separator = SEPARATORS.into_iter().max_by_key(|&separator| line.matches(separator).count())?;
    let names: Vec<_> = cells(line, separator).map(|name| name.to_lowercase().replace([' ', '_', '-'], "")).collect();
    let index = ADDRESS_COLUMNS.iter().find_map(|wanted| names.iter().position(|name| name == wanted))?;
    names.iter().all(|name| parse_network(name).is_none()).then_some((separator, index))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_feed_gives_the_same_list() {
        let mut expected = Vec::new();
        ["192.0.2.1", "2001:db8::/32"].iter().for_each(|text| pack(parse_network(text).unwrap(), &mut expected));
        for file in [
            "#\n# firehol_level1\n192.0.2.1\n\n2001:db8::/32\n",
            "; Spamhaus DROP\r\n192.0.2.1/32 ; SBL1\r\n2001:db8::/32 ; SBL2",
            "{\"cidr\":\"192.0.2.1/32\",\"sblid\":\"SBL1\"}\n{\"cidr\":\"2001:db8::/32\"}\n{\"type\":\"metadata\",\"records\":2}",
            "\u{feff}# IP\tnumber of (black)lists\n192.0.2.1\t10\n2001:db8::/32\t9\n",
            "countryCode;IP Address;score\n\"a;b\";192.0.2.1;100\n;;\n;\"2001:db8::/32\";90\n",
            r#"{"meta": {}, "data": [{"ipAddress": "192.0.2.1"}, {"ipAddress": "2001:db8::/32"}]}"#,
        ] {
            let parsed = parse(file.as_bytes(), &[]).unwrap();
            assert_eq!((&parsed.packed, parsed.skipped_count), (&expected, 0), "{file}");
        }
    }

    #[test]
    fn skipped_lines_are_reported_by_number() {
        let protected = [("10.1.2.3/32".parse().unwrap(), "your own address")];
        let parsed = parse(b"# c\n10.0.0.0/8\n192.0.2.300\n192.0.2.1\n192.0.2.4 - 192.0.2.9", &protected).unwrap();
        assert_eq!(parsed.entries, 1);
        assert_eq!(parsed.skipped.iter().map(|skipped| skipped.line).collect::<Vec<_>>(), [2, 3, 5]);
        assert_eq!(parsed.skipped[0].reason, "10.0.0.0/8 covers your own address");
        assert!(parse(b"<html>Not found</html>", &[]).unwrap_err().reason.contains("line 1"));
    }

    #[test]
    fn no_garbled_file_blocks_a_protected_address() {
        use crate::guard::blocklists::{Blocklists, BloomSettings, Imported};
        let samples: [&[u8]; 4] = [
            b"# c\n10.1.2.0/25\n::ffff:10.1.2.4/126 ; SBL1\n",
            b"ipAddress,score\r\n\"10.1.2.30\",100\r\n",
            b"{\"cidr\":\"10.1.2.128/25\"}\n{\"type\":\"metadata\"}",
            b"\xff\xfe1\x000\x00.\x001\x00.\x002\x00.\x003\x00",
        ];
        let (protected, bloom) = (parse_network("10.1.2.3").unwrap(), BloomSettings { capacity: 8, error_rate: 0.1 });
        crate::support::fuzz::fuzz(&samples, |file| {
            let Ok(parsed) = parse(file, &[(protected, "us")]) else { return };
            let imported = Imported::new(&[parsed.packed], bloom).unwrap();
            assert!(!Blocklists::new(imported.into(), &[], bloom).unwrap().blocks(protected.addr()));
        });
    }
}
