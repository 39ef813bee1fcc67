//! The blocklists in memory: entries set one by one (this file), and imported lists (`imported.rs`).
//!
//! A Bloom filter answers "not listed" for nearly everyone from a table that fits the processor's cache. Each of its
//! hits is confirmed against the exact list, so an innocent address that collides passes. Ranges sit in a prefix trie.

mod imported;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bloomfilter::Bloom;
use ipnet::IpNet;
use prefix_trie::joint::{JointPrefixMap, JointPrefixSet};

pub use self::imported::{BloomSettings, Imported};
use crate::domain::Time;
use crate::domain::address::{is_single, parse_network};
use crate::store::guard::{EntryKind, GuardEntry};
use crate::support::fault::Result;

/// User agents are only blocked one by one, so their Bloom filter can be smaller than that of the addresses.
const MAX_AGENT_CAPACITY: usize = 50_000;

/// A suffix, as in `curl/*`, that blocks every `User-Agent` which lists that product name, in any version.
pub const ANY_VERSION: &str = "/*";

pub struct Blocklists {
    pub(super) imported: Arc<Imported>,
    /// Holds every single address, imported or not. `None` while there are none.
    address_filter: Option<Bloom<IpAddr>>,
    addresses: foldhash::HashSet<IpAddr>,
    ranges: JointPrefixSet<IpNet>,
    agent_filter: Bloom<[u8]>,
    agents: foldhash::HashSet<Vec<u8>>,
    /// The product names that are blocked in any version, in lower case.
    agent_names: foldhash::HashSet<Vec<u8>>,
    unblocked: JointPrefixSet<IpNet>,
    allowed: JointPrefixSet<IpNet>,
    soft_blocked: JointPrefixMap<IpNet, Time>,
}

impl Blocklists {
    pub fn new(imported: Arc<Imported>, entries: &[GuardEntry], bloom: BloomSettings) -> Result<Self> {
        let of = |kind| entries.iter().filter(move |entry| entry.kind == kind);
        let networks = |kind| of(kind).filter_map(|entry| parse_network(&entry.value));

        let addresses: foldhash::HashSet<_> =
            networks(EntryKind::Blocked).filter(is_single).map(|n| n.addr()).collect();
        let mut address_filter = imported.filter.clone();
        addresses.iter().for_each(|address| address_filter.set(address));
        let agents: foldhash::HashSet<_> =
            of(EntryKind::BlockedAgent).map(|entry| entry.value.clone().into_bytes()).collect();
        let mut agent_filter = bloom.filter::<[u8]>(bloom.capacity.min(MAX_AGENT_CAPACITY))?;
        agents.iter().for_each(|agent| agent_filter.set(agent));
        let soft_block = |entry: &GuardEntry| Some((parse_network(&entry.value)?, entry.expires_at?));

        Ok(Self {
            address_filter: (!addresses.is_empty() || !imported.addresses.is_empty()).then_some(address_filter),
            imported,
            addresses,
            ranges: networks(EntryKind::Blocked).filter(|network| !is_single(network)).collect(),
            agent_filter,
            agent_names: agents
                .iter()
                .filter_map(|agent| agent.strip_suffix(ANY_VERSION.as_bytes()))
                .map(<[u8]>::to_ascii_lowercase)
                .collect(),
            agents,
            unblocked: networks(EntryKind::Unblocked).collect(),
            allowed: networks(EntryKind::Allowed).collect(),
            soft_blocked: of(EntryKind::SoftBlocked).filter_map(soft_block).collect(),
        })
    }

    pub fn blocks(&self, address: IpAddr) -> bool {
        self.blocks_network(address.into())
    }

    /// Whether all of `network` is blocked by one entry. A narrower block made by hand overrides an exception.
    pub fn blocks_network(&self, network: IpNet) -> bool {
        let address = network.addr();
        let maybe_listed =
            is_single(&network) && self.address_filter.as_ref().is_some_and(|filter| filter.check(&address));
        let by_hand = if maybe_listed && self.addresses.contains(&address) {
            Some(network)
        } else {
            self.ranges.get_lpm(&network)
        };
        let imported = maybe_listed && self.imported.addresses.binary_search(&address).is_ok()
            || self.imported.ranges.get_spm(&network).is_some();
        let excepted = |exception: IpNet| by_hand.is_none_or(|block| block.prefix_len() <= exception.prefix_len());
        (imported || by_hand.is_some())
            && !self.unblocked.get_lpm(&network).is_some_and(excepted)
            && !self.allows(network)
    }

    pub fn allows(&self, network: IpNet) -> bool {
        self.allowing(network).is_some()
    }

    /// The widest entry of the allowlist that covers `network`.
    pub fn allowing(&self, network: IpNet) -> Option<IpNet> {
        self.allowed.get_spm(&network)
    }

    /// Whether an imported list or a wider block covers any part of `network`.
    pub(super) fn lists_part_of(&self, network: IpNet) -> bool {
        let addresses = &self.imported.addresses;
        let first = addresses.get(addresses.partition_point(|address| *address < network.network()));
        first.is_some_and(|address| network.contains(address))
            || self.imported.ranges.get_spm(&network).is_some()
            || self.imported.ranges.children(&network).next().is_some()
            || self.ranges.get_spm(&network).is_some_and(|range| range != network)
    }

    pub fn blocks_agent(&self, from: IpAddr, agent: &[u8]) -> bool {
        if self.agents.is_empty() {
            return false;
        }
        let is_listed = self.agent_filter.check(agent) && self.agents.contains(agent);
        (is_listed || self.blocks_name_in(agent)) && !self.allows(from.into())
    }

    fn blocks_name_in(&self, agent: &[u8]) -> bool {
        if self.agent_names.is_empty() {
            return false;
        }
        let agent = agent.to_ascii_lowercase();
        let mut names = agent
            .split(|byte| b" ;,()".contains(byte))
            .filter_map(|product| product.split(|&byte| byte == b'/').next());
        names.any(|name| !name.is_empty() && self.agent_names.contains(name))
    }

    /// How much longer an admin's soft block of `address` lasts.
    pub fn soft_block(&self, address: IpAddr) -> Option<Duration> {
        if self.soft_blocked.is_empty() {
            return None;
        }
        let network = address.into();
        let until = self.soft_blocked.cover_values(&network).max().filter(|_| !self.allows(network))?;
        (*until - chrono::Utc::now()).to_std().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::address::pack;

    fn lists(imported: &[&str], entries: &[(EntryKind, &str)], bloom: BloomSettings) -> Blocklists {
        let mut packed = Vec::new();
        imported.iter().for_each(|text| pack(parse_network(text).unwrap(), &mut packed));
        let entries: Vec<_> =
            entries.iter().map(|&(kind, value)| GuardEntry { kind, value: value.into(), expires_at: None }).collect();
        Blocklists::new(Arc::new(Imported::new(&[packed], bloom).unwrap()), &entries, bloom).unwrap()
    }

    #[test]
    fn an_innocent_address_that_collides_in_the_filter_passes() {
        let listed: Vec<_> = (0..200).map(|host| format!("192.0.2.{host}")).collect();
        let listed: Vec<_> = listed.iter().map(String::as_str).collect();
        let lists = lists(&listed, &[], BloomSettings { capacity: 1, error_rate: 0.5 });
        let innocent = "198.51.100.1".parse().unwrap();
        assert!(lists.address_filter.as_ref().unwrap().check(&innocent));
        assert!(!lists.blocks(innocent));
        assert!(lists.blocks("192.0.2.199".parse().unwrap()));
    }

    #[test]
    fn a_name_blocks_every_version_and_nothing_that_only_resembles_it() {
        let entries = [(EntryKind::BlockedAgent, "Scraper/*"), (EntryKind::BlockedAgent, "curl")];
        let lists = lists(&[], &entries, BloomSettings { capacity: 100, error_rate: 0.01 });
        let agents =
            ["scraper/2.31.0", "Scraper", "Mozilla/5.0 (compatible; Scraper/7)", "NoScraper/1", "x/scraper", "curl/8"];
        let blocked = agents.map(|agent| lists.blocks_agent([192, 0, 2, 1].into(), agent.as_bytes()));
        assert_eq!(blocked, [true, true, true, false, false, false]);
    }

    #[test]
    fn the_narrowest_entry_wins_and_the_allowlist_beats_all() {
        let entries = [
            (EntryKind::Unblocked, "10.1.0.0/16"),
            (EntryKind::Blocked, "10.1.1.1/32"),
            (EntryKind::Blocked, "10.2.2.2/32"),
            (EntryKind::Allowed, "10.2.0.0/16"),
        ];
        let lists =
            lists(&["10.0.0.0/8", "2001:db8::/32"], &entries, BloomSettings { capacity: 100, error_rate: 0.01 });
        let blocked = ["10.0.0.1", "10.1.0.1", "10.1.1.1", "10.2.2.2", "2001:db8::5", "11.0.0.0"]
            .map(|ip| lists.blocks(ip.parse().unwrap()));
        assert_eq!(blocked, [true, false, true, false, true, false]);
    }
}
