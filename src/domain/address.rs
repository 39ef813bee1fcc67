//! Parsing, showing and packing IP addresses and networks, each in one canonical form.

use std::net::IpAddr;
use std::sync::LazyLock;

use ipnet::{IpNet, Ipv4Net};

/// Reads an address or a CIDR. An IPv4 address in IPv6 form becomes IPv4, and host bits are dropped.
pub fn parse_network(text: &str) -> Option<IpNet> {
    let network = match text.split_once('/') {
        None => IpNet::from(text.parse::<IpAddr>().ok()?),
        Some((address, length)) if length.bytes().all(|b| b.is_ascii_digit()) => {
            IpNet::new(address.parse().ok()?, length.parse().ok()?).ok()?
        }
        Some(_) => return None,
    };
    match (network.addr().to_canonical(), network) {
        (IpAddr::V4(address), IpNet::V6(mapped)) if mapped.prefix_len() >= 96 => {
            Ipv4Net::new(address, mapped.prefix_len() - 96).ok().map(|network| network.trunc().into())
        }
        _ => Some(network.trunc()),
    }
}

pub fn is_single(network: &IpNet) -> bool {
    network.prefix_len() == network.max_prefix_len()
}

/// A network as people write it: a single address has no prefix length.
pub fn show(network: &IpNet) -> String {
    if is_single(network) { network.addr().to_string() } else { network.to_string() }
}

/// What counts as one client: an IPv4 address, or an IPv6 /64, within which a client can pick any address it likes.
pub fn bucket(address: IpAddr) -> IpNet {
    IpNet::new(address, if address.is_ipv4() { 32 } else { 64 }).map_or(address.into(), |network| network.trunc())
}

/// Whether a network overlaps a private range, from which only an organisation's or a cloud's own machines connect.
pub fn has_private_addresses(network: IpNet) -> bool {
    static PRIVATE: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
        let ranges = ["10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7"];
        ranges.into_iter().filter_map(parse_network).collect()
    });
    PRIVATE.iter().any(|private| private.contains(&network) || network.contains(private))
}

/// Appends a network in the form of `blocklists.networks`.
pub fn pack(network: IpNet, packed: &mut Vec<u8>) {
    match network.addr() {
        IpAddr::V4(address) => packed.extend([network.prefix_len(), 4].into_iter().chain(address.octets())),
        IpAddr::V6(address) => packed.extend([network.prefix_len(), 16].into_iter().chain(address.octets())),
    }
}

pub fn unpack(mut packed: &[u8]) -> impl Iterator<Item = IpNet> {
    std::iter::from_fn(move || {
        let (&[prefix, length], rest) = packed.split_first_chunk()?;
        let (octets, rest) = rest.split_at_checked(length.into())?;
        packed = rest;
        let address = <[u8; 4]>::try_from(octets).map(IpAddr::from).or(<[u8; 16]>::try_from(octets).map(IpAddr::from));
        IpNet::new(address.ok()?, prefix).ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_network_has_one_spelling() {
        for (text, shown) in [
            ("::ffff:192.0.2.1", "192.0.2.1"),
            ("::ffff:192.0.2.9/120", "192.0.2.0/24"),
            ("192.0.2.1/32", "192.0.2.1"),
            ("2001:DB8::1/48", "2001:db8::/48"),
        ] {
            assert_eq!(show(&parse_network(text).unwrap()), shown);
        }
        for bad in ["", "192.0.2", "192.0.2.1/33", "192.0.2.1/", "192.0.2.1/+8", "010.0.0.1", "example.com"] {
            assert_eq!(parse_network(bad), None, "{bad}");
        }
    }
}
