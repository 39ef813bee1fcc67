//! The client's address: the peer, or what a trusted proxy says of its own peer.

use std::net::{IpAddr, SocketAddr};

use http::{HeaderMap, HeaderName};
use ipnet::IpNet;

pub const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
/// The most `X-Forwarded-For` entries that are read, which bounds the work that one header can cause.
const MAX_HOPS: usize = 16;

#[derive(Debug, Clone, Default)]
pub struct TrustedProxies(pub Vec<IpNet>);

impl TrustedProxies {
    pub fn trusts(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address.to_canonical()))
    }

    /// Each proxy appends its peer, so the header is read from the right: the first address that is not one of our
    /// proxies was written by one of them, and whatever stands left of it the client may have made up.
    pub fn client(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        let mut client = peer.to_canonical();
        if !self.trusts(client) {
            return client;
        }
        let entries =
            headers.get_all(FORWARDED_FOR).into_iter().rev().flat_map(|value| value.as_bytes().rsplit(|&b| b == b','));
        for hop in entries.take(MAX_HOPS).map_while(parse_hop) {
            client = hop;
            if !self.trusts(client) {
                break;
            }
        }
        client
    }
}

/// Some proxies add the port, and some put IPv6 in brackets.
fn parse_hop(entry: &[u8]) -> Option<IpAddr> {
    let entry = std::str::from_utf8(entry).ok()?.trim();
    let bare = entry.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(entry);
    let address = bare.parse().or_else(|_| entry.parse::<SocketAddr>().map(|socket| socket.ip()));
    Some(address.ok()?.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(peer: &str, forwarded: &[&str]) -> String {
        let headers = forwarded.iter().map(|value| (FORWARDED_FOR, value.parse().unwrap())).collect();
        TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]).client(peer.parse().unwrap(), &headers).to_string()
    }

    #[test]
    fn only_what_a_trusted_proxy_wrote_counts() {
        assert_eq!(client("192.0.2.1", &["198.51.100.1"]), "192.0.2.1");
        assert_eq!(client("::ffff:10.0.0.1", &["203.0.113.9, 198.51.100.1:443", "10.0.0.2"]), "198.51.100.1");
        assert_eq!(client("10.0.0.1", &["[2001:db8::1]:80"]), "2001:db8::1");
        assert_eq!(client("10.0.0.1", &["[::ffff:192.0.2.7]"]), "192.0.2.7");
        assert_eq!(client("10.0.0.1", &["203.0.113.9, unknown, 10.0.0.2"]), "10.0.0.2");
        assert_eq!(client("10.0.0.1", &[]), "10.0.0.1");
    }

    #[test]
    fn nothing_that_a_client_sends_beats_what_the_proxy_appends() {
        let proxies = TrustedProxies(vec!["10.0.0.0/8".parse().unwrap()]);
        crate::support::fuzz::fuzz(&[b"203.0.113.9, 10.0.0.2", b"[2001:db8::1]:80,192.0.2.1:443"], |forged| {
            let client = |appended: &[u8]| {
                let value = http::HeaderValue::from_bytes(&[forged, appended].concat()).ok()?;
                Some(proxies.client([10, 0, 0, 1].into(), &HeaderMap::from_iter([(FORWARDED_FOR, value)])))
            };
            assert!(client(b"").is_none_or(|address| address == address.to_canonical()));
            assert!(client(b", 198.51.100.1").is_none_or(|address| address == IpAddr::from([198, 51, 100, 1])));
        });
    }
}
