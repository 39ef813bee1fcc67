//! Reads blocklist files as they are downloaded: lines of text, a table with a header, JSON, or a line of JSON each.

mod json;
mod line;
mod table;
mod words;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::IgnoredAny;

use self::line::{Entry, Pair};
use self::table::Table;
use self::words::allows;
use super::csv;
use super::decode::decode;
use crate::domain::Invalid;
use crate::domain::address::{has_private_addresses, pack, show};

const MAX_ENTRIES: usize = 2_000_000;
const MAX_REPORTED: usize = 100;
const MAX_PRIVATE_REPORTED: usize = 10;
/// How far down a file is searched for a header, and for a sign that it lists ranges.
const LINES_SAMPLED: usize = 1_000;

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
    /// The first few entries that cover private addresses.
    pub private: Vec<IpNet>,
}

/// Reads a file, leaving out entries that overlap a `protected` network, which comes with what it is.
pub fn parse(file: &[u8], protected: &[(IpNet, &str)]) -> Result<Parsed, Invalid> {
    let text = decode(file).map_err(|reason| Invalid::new("body", reason))?;
    let mut reader = Reader { parsed: Parsed::default(), readable: 0, protected };
    let first_line = text.trim_start().lines().next().unwrap_or_default();
    let is_json = |text| serde_json::from_str::<IgnoredAny>(text).map(drop);
    match is_json(&text) {
        Ok(()) if first_line.starts_with(['{', '[']) => reader.read_json(&text, None),
        // Reading a download that was cut short line by line would give half a list.
        Err(error) if first_line.starts_with('{') && is_json(first_line).is_err() || first_line.trim_end() == "[" => {
            return Err(Invalid::new("body", format!("the file is not valid JSON: {error}")));
        }
        _ => reader.read_lines(&text),
    }
    let Reader { parsed, readable, .. } = reader;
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

struct Reader<'a> {
    parsed: Parsed,
    /// How many networks were understood, including the protected ones that were left out.
    readable: usize,
    protected: &'a [(IpNet, &'a str)],
}

impl Reader<'_> {
    fn skip(&mut self, line: usize, reason: String) {
        self.parsed.skipped_count += 1;
        self.parsed.skipped.extend((self.parsed.skipped.len() < MAX_REPORTED).then_some(Skipped { line, reason }));
    }

    fn add(&mut self, line: usize, entry: Result<Entry, String>) {
        match entry {
            Ok(entry) => entry.networks.into_iter().for_each(|network| self.add_network(line, network)),
            Err(reason) => self.skip(line, reason),
        }
    }

    fn add_network(&mut self, line: usize, network: IpNet) {
        self.readable += 1;
        match self.protected.iter().find(|(kept, _)| kept.contains(&network) || network.contains(kept)) {
            Some((_, what)) => self.skip(line, format!("{} covers {what}", show(&network))),
            None if self.parsed.entries > MAX_ENTRIES => {}
            None => {
                pack(network, &mut self.parsed.packed);
                self.parsed.entries += 1;
                if self.parsed.private.len() < MAX_PRIVATE_REPORTED && has_private_addresses(network) {
                    self.parsed.private.push(network);
                }
            }
        }
    }

    /// `line` is `None` for a whole document.
    fn read_json(&mut self, json: &str, line: Option<usize>) {
        let mut position = 0;
        let walked = json::walk(json, &mut |entry| {
            position += 1;
            self.add(line.unwrap_or(position), entry.and_then(line::read));
        });
        walked
            .unwrap_or_else(|error| self.skip(line.unwrap_or(position + 1), format!("it is not valid JSON: {error}")));
    }

    /// Lines are read as a plain list, unless a header comes before the first address.
    fn read_lines(&mut self, text: &str) {
        let (mut table, mut lines_with_content, lists_ranges) = (None, 0, lists_ranges(text));
        for (raw, number) in text.lines().zip(1..) {
            let content = unquoted(raw);
            if is_comment_or_empty(content, table.is_some()) {
                continue;
            }
            if content.starts_with('{') {
                self.read_json(content, Some(number));
                continue;
            }
            lines_with_content += 1;
            if self.readable == 0
                && lines_with_content <= LINES_SAMPLED
                && let Some(found) = Table::with_header(raw)
            {
                table = Some(found);
                continue;
            }
            let entry = match &mut table {
                _ if content.split(is_separator).map(unquoted).any(allows) => Err("it allows, and is left out".into()),
                Some(table) => table.read(raw),
                None => line::read(content).and_then(|entry| refuse_unclear_pair(entry, lists_ranges)),
            };
            self.add(number, entry);
        }
    }
}

fn unquoted(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '"')
}

fn is_separator(c: char) -> bool {
    u8::try_from(c).is_ok_and(|byte| csv::SEPARATORS.contains(&byte))
}

/// In a table, a line that begins with `;` is a row whose first cell is empty.
fn is_comment_or_empty(line: &str, is_in_table: bool) -> bool {
    ["#", "//", "sep="].iter().any(|start| line.starts_with(start))
        || line.starts_with(';') && !is_in_table
        || line.split(is_separator).all(|cell| unquoted(cell).is_empty())
}

/// Whether one of the file's first lines is a range that is written as two addresses with no dash.
fn lists_ranges(text: &str) -> bool {
    text.lines().take(LINES_SAMPLED).any(|line| line::read(line).is_ok_and(|entry| entry.pair == Some(Pair::Range)))
}

/// In a file of ranges, blocking only the two addresses of a pair would be a silent misreading.
fn refuse_unclear_pair(entry: Entry, lists_ranges: bool) -> Result<Entry, String> {
    if lists_ranges && entry.pair == Some(Pair::TwoAddresses) {
        return Err("it may be a range, as other lines are; if so, begin the file with the header start,end".into());
    }
    Ok(entry)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::address::parse_network;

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
            "{\n\"prefixes\": [{\"ip_prefix\": \"192.0.2.1/32\", \"n\": 1}],\n\"ipv6_prefixes\": [{\"ipv6_prefix\": \"2001:db8::/32\"}]}",
            r#"{"prefixes": [{"ipv4Prefix": "192.0.2.1/32"}, {"ipv6Prefix": "2001:db8::/32", "scope": null}]}"#,
            r#"{"values": [{"properties": {"addressPrefixes": ["192.0.2.1/32", "2001:db8::/32"]}}]}"#,
            r#"["192.0.2.1", "2001:db8::/32"]"#,
            "Start IP,End IP,Country\n192.0.2.1,192.0.2.1,NL\n2001:db8::,2001:db8:ffff:ffff:ffff:ffff:ffff:ffff,NL",
            "network;netmask\n192.0.2.1;255.255.255.255\n2001:db8::;/32",
            "ip\n192.0.2.1, 2001:db8::/32",
            "name, comment, ip\nx, \"scan, ssh\", 192.0.2.1\ny, , \"2001:db8::/32\"",
            "Name, first name;IP\nx;192.0.2.1\ny;2001:db8::/32",
            "ip,comment\n192.0.2.1,\"a scan\n# of two lines\"\n2001:db8::/32,",
            "ExitNode 0011\nExitAddress 192.0.2.1 2026-11-10 09:30:05\nExitAddress 2001:db8::/32",
            "<RequireAll>\nRequire all granted\nRequire not ip 192.0.2.1 2001:db8::/32\n</RequireAll>",
        ] {
            let parsed = parse(file.as_bytes(), &[]).unwrap();
            assert_eq!((&parsed.packed, parsed.skipped_count), (&expected, 0), "{file}");
        }
    }

    #[test]
    fn no_column_of_addresses_is_dropped() {
        let mut expected = Vec::new();
        pack(parse_network("192.0.2.0/24").unwrap(), &mut expected);
        for (file, skipped) in [
            ("network,broadcast\n192.0.2.0,192.0.2.255", 0),
            ("ip,end_ip\n192.0.2.0,192.0.2.255", 0),
            ("address,wildcard\n192.0.2.0,0.0.0.255", 0),
            ("cidr,first,last\n192.0.2.0/24,192.0.2.0,192.0.2.255", 0),
            ("ip,last\n192.0.2.0/24,2026-11-10", 0),
            ("ip,until\n198.51.100.0,198.51.100.255\n192.0.2.0/24,", 1),
        ] {
            let parsed = parse(file.as_bytes(), &[]).unwrap();
            assert_eq!((&parsed.packed, parsed.skipped_count), (&expected, skipped), "{file}");
        }
    }

    /// How many networks are blocked, and the lines that are skipped.
    fn outcome(file: &str) -> (usize, Vec<usize>) {
        let parsed = parse(file.as_bytes(), &[]).unwrap();
        (parsed.entries, parsed.skipped.iter().map(|skipped| skipped.line).collect())
    }

    #[test]
    fn a_table_of_ranges_without_a_header_never_gives_only_their_ends() {
        let rows =
            "192.0.2.8,192.0.2.11,NL\n192.0.2.16,192.0.2.31,NL\n192.0.2.32,192.0.2.79,NL\n192.0.2.99,192.0.2.99,NL";
        assert_eq!(outcome(rows), (3, vec![1, 3]));
        assert_eq!(outcome(&format!("start,end\n{rows}")), (5, vec![]));
        assert_eq!(outcome("192.0.2.8,192.0.2.11\n192.0.2.32,192.0.2.79"), (4, vec![]));
        assert_eq!(outcome("192.0.2.16 192.0.2.31\n192.0.2.64 255.255.255.192"), (2, vec![]));
    }

    #[test]
    fn a_long_cell_of_addresses_is_read_whole() {
        let networks: Vec<_> = (0..200).map(|number| format!("10.0.{number}.0/24")).collect();
        assert_eq!(outcome(&format!("ip,comment\n\"{}\",many", networks.join(", "))), (200, vec![]));
    }

    #[test]
    fn what_a_file_allows_is_not_blocked() {
        for (file, skipped) in [
            ("ip,action\n192.0.2.1,deny\n198.51.100.7,\"Allow\"", 3),
            ("192.0.2.1\tblock\n198.51.100.7\tallow", 2),
            (r#"{"deny": [{"ip": "192.0.2.1"}], "allow_list": [{"ip": "198.51.100.7"}]}"#, 2),
            (r#"[{"ip": "192.0.2.1", "action": "deny"}, {"ip": "198.51.100.7", "action": "allow"}]"#, 2),
            (r#"[{"action": "deny", "ips": ["192.0.2.1"]}, {"ips": ["198.51.100.7"], "action": "allow"}]"#, 2),
        ] {
            assert_eq!(outcome(file), (1, vec![skipped]), "{file}");
        }
    }

    #[test]
    fn no_mask_or_range_in_json_is_dropped() {
        let mut expected = Vec::new();
        pack(parse_network("192.0.2.0/24").unwrap(), &mut expected);
        for (file, skipped) in [
            (r#"[{"network": "192.0.2.0", "prefix_length": 24}]"#, 0),
            (r#"[{"netmask": "255.255.255.0", "address": "192.0.2.0"}]"#, 0),
            (r#"[{"ip": "192.0.2.0", "cidr": "/24"}]"#, 0),
            (r#"[{"cidr": "192.0.2.0/24", "bits": 24}]"#, 0),
            (r#"{"ips": ["192.0.2.0/24"], "ranges": ["198.51.100.0-198.51.100.127"]}"#, 1),
        ] {
            let parsed = parse(file.as_bytes(), &[]).unwrap();
            assert_eq!((&parsed.packed, parsed.skipped_count), (&expected, skipped), "{file}");
        }
    }

    #[test]
    fn skipped_lines_are_reported_by_number() {
        let protected = [("10.1.2.3/32".parse().unwrap(), "your own address")];
        let parsed = parse(b"# c\n10.0.0.0/8\n192.0.2.300\n192.0.2.1\n192.0.2.4 - 192.0.2", &protected).unwrap();
        assert_eq!(parsed.entries, 1);
        assert_eq!(parsed.skipped.iter().map(|skipped| skipped.line).collect::<Vec<_>>(), [2, 3, 5]);
        assert_eq!(parsed.skipped[0].reason, "10.0.0.0/8 covers your own address");
        assert!(parse(b"<html>Not found</html>", &[]).unwrap_err().reason.contains("line 1"));
        assert!(parse(b"{\n\"prefixes\": [\n\"192.0.2.1\",\n", &[]).unwrap_err().reason.contains("not valid JSON"));
        let deep = format!("[\"192.0.2.1\",{}{}]", "[".repeat(100_000), "]".repeat(100_000));
        assert!(parse(deep.as_bytes(), &[]).unwrap().skipped[0].reason.contains("over 16 levels"));
        let mixed = parse(br#"{"ips": ["192.0.2.1"], "allow": ["192.0.2.2"]}"#, &[]).unwrap();
        assert_eq!((mixed.entries, mixed.skipped_count), (1, 1));
    }

    #[test]
    fn no_garbled_file_blocks_a_protected_address() {
        use crate::guard::blocklists::{Blocklists, BloomSettings, Imported};
        let samples: [&[u8]; 7] = [
            br#"{"deny":[{"ip":"10.1.2.128","bits":25,"mode":"block"}],"allow":["10.1.2.3"]}"#,
            b"10.1.2.0-10.1.2.2, 10.1.2.4 255.255.255.252\ndeny 10.1.3.*;",
            b"start,end\n10.1.2.4,10.1.2.9",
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
