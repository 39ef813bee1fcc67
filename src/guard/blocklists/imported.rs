//! The addresses and ranges of all imported files, in a form that is quick to search.

use std::net::IpAddr;

use bloomfilter::Bloom;
use ipnet::IpNet;
use prefix_trie::joint::JointPrefixSet;

use crate::domain::address::{is_single, unpack};
use crate::support::fault::{Fault, Result};

#[derive(Debug, Clone, Copy)]
pub struct BloomSettings {
    pub capacity: usize,
    pub error_rate: f64,
}

impl BloomSettings {
    pub(super) fn filter<T: ?Sized>(self, capacity: usize) -> Result<Bloom<T>> {
        Bloom::new_for_fp_rate(capacity.max(1), self.error_rate).map_err(|error| Fault::of("Bloom filter", error))
    }
}

/// All imported lists together. Building it takes a while, so it is kept across changes to single entries.
pub struct Imported {
    pub(super) filter: Bloom<IpAddr>,
    /// Sorted, at 17 bytes an address.
    pub(super) addresses: Vec<IpAddr>,
    pub(super) ranges: JointPrefixSet<IpNet>,
}

impl Imported {
    pub fn new(lists: &[Vec<u8>], bloom: BloomSettings) -> Result<Self> {
        let networks = || lists.iter().flat_map(|packed| unpack(packed));
        let mut addresses = Vec::with_capacity(networks().filter(is_single).count());
        addresses.extend(networks().filter(is_single).map(|network| network.addr()));
        addresses.sort_unstable();
        addresses.dedup();
        let mut filter = bloom.filter(bloom.capacity)?;
        addresses.iter().for_each(|address| filter.set(address));
        Ok(Self { filter, addresses, ranges: networks().filter(|network| !is_single(network)).collect() })
    }
}
