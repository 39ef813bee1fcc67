//! Which requests a room guards.
//!
//! A shop's server may read an address more leniently than its proxy does. So a path is guarded if any reading of it could be, and
//! is an exception only if it is spelled as the exception is.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::Invalid;

const MAX_HOSTS: usize = 20;
const MAX_PATHS: usize = 100;
const MAX_PATH_BYTES: usize = 200;
/// A path that is encoded more often than this is guarded, whatever it says.
const MAX_DECODINGS: usize = 3;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Scope {
    pub hosts: Vec<String>,
    /// Prefixes, in any letter case.
    pub paths: Vec<String>,
    /// Prefixes that need no pass, in this letter case. Each ends where a word does.
    pub except_paths: Vec<String>,
}

/// A request's path.
pub struct Path<'a> {
    as_sent: &'a str,
    /// Decoded, in lower case, and without empty segments and parameters. `None` if servers would disagree on where it leads.
    plain: Option<Cow<'a, str>>,
}

impl<'a> Path<'a> {
    pub fn of(uri: &'a str) -> Self {
        let as_sent = uri.split('?').next().unwrap_or_default();
        Self { as_sent, plain: plain(as_sent) }
    }
}

fn plain(path: &str) -> Option<Cow<'_, str>> {
    let is_simple = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"/-_.".contains(&byte);
    if path.starts_with('/') && path.bytes().all(is_simple) && !path.contains("//") && !path.contains("/.") {
        return Some(path.into());
    }
    let mut decoded = path.strip_prefix('/')?.to_owned();
    for _ in 0..MAX_DECODINGS {
        decoded = percent_decode_str(&decoded).decode_utf8_lossy().into_owned();
    }
    if percent_decode_str(&decoded).ne(decoded.bytes()) || decoded.contains(char::is_control) {
        return None;
    }
    let mut plain = String::new();
    for segment in decoded.split(['/', '\\']).map(|segment| segment.split(';').next().unwrap_or_default().trim()) {
        if segment.starts_with('.') && segment.trim_start_matches('.').is_empty() {
            return None;
        }
        plain.extend([if plain.ends_with('/') { "" } else { "/" }, segment]);
    }
    Some(plain.to_lowercase().into())
}

/// A `Host` header without its port and trailing dots.
pub fn bare_host(host: &str) -> &str {
    let host = host.trim();
    host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(host, |(host, _)| host).trim_end_matches('.')
}

/// A host as browsers send it.
pub fn checked_host(field: &str, typed: &str) -> Result<String, Invalid> {
    let host = url::Host::parse(typed.trim().trim_end_matches('.')).map(|host| host.to_string());
    let is_name =
        |host: &String| host.len() <= 253 && !host.contains(['*', ',', ';', '"', '\'']) && !host.starts_with('.');
    host.ok()
        .filter(is_name)
        .ok_or(Invalid::new(field, "must be a host such as shop.example, with no scheme, port, path or *"))
}

fn check_paths(field: &str, paths: &[String]) -> Result<(), Invalid> {
    if paths.len() > MAX_PATHS {
        return Err(Invalid::new(field, format!("must have at most {MAX_PATHS}")));
    }
    let is_prefix = |path: &String| {
        path.len() <= MAX_PATH_BYTES
            && !path.contains(['?', '#', '*', ';', '\\', ' '])
            && !path.contains("//")
            && plain(path).is_some()
    };
    let reason = format!(
        "must be the start of a path, such as /shop, of up to {MAX_PATH_BYTES} bytes with no query, *, space or dot segment"
    );
    paths
        .iter()
        .position(|path| !is_prefix(path))
        .map_or(Ok(()), |at| Err(Invalid::new(format!("{field}[{at}]"), reason)))
}

impl Scope {
    /// Also spells the hosts and the exceptions as browsers do.
    pub(super) fn check(&mut self) -> Result<(), Invalid> {
        if !(1..=MAX_HOSTS).contains(&self.hosts.len()) {
            return Err(Invalid::new("hosts", format!("must have 1 to {MAX_HOSTS}")));
        }
        for (at, host) in self.hosts.iter_mut().enumerate() {
            *host = checked_host(&format!("hosts[{at}]"), host)?;
        }
        if self.paths.is_empty() {
            return Err(Invalid::new("paths", "must have at least one; / is the whole site"));
        }
        check_paths("paths", &self.paths)?;
        for path in &mut self.except_paths {
            *path = percent_encoding::utf8_percent_encode(path, percent_encoding::CONTROLS).to_string();
        }
        check_paths("except_paths", &self.except_paths)
    }

    /// If it guards the request, how closely: the length of its prefix. `host` is bare.
    pub fn guards(&self, host: &str, path: &Path) -> Option<usize> {
        self.hosts.iter().find(|own| own.eq_ignore_ascii_case(host))?;
        let Some(read) = &path.plain else { return Some(0) };
        let is_under = |prefix: &Cow<str>| read.starts_with(&**prefix) || prefix.strip_suffix('/') == Some(read);
        let longest =
            self.paths.iter().filter_map(|prefix| plain(prefix)).filter(is_under).map(|prefix| prefix.len()).max()?;
        let is_exception = |prefix: &String| {
            let goes_on = |rest: &str| rest.starts_with(|c: char| c.is_alphanumeric() || ['-', '_', '%'].contains(&c));
            path.as_sent
                .strip_prefix(prefix)
                .is_some_and(|rest| prefix.ends_with(['/', '.', '-', '_']) || !goes_on(rest))
        };
        (!self.except_paths.iter().any(is_exception)).then_some(longest)
    }

    /// An address that both guard, if there is one.
    pub fn overlap(&self, other: &Self) -> Option<String> {
        let host = self.hosts.iter().find(|host| other.hosts.contains(host))?;
        let is_in_both =
            |path: &&String| [self, other].iter().all(|scope| scope.guards(host, &Path::of(path)).is_some());
        self.paths.iter().chain(&other.paths).find(is_in_both).map(|path| format!("{host}{path}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scope(paths: &[&str], except_paths: &[&str]) -> Scope {
        let list = |texts: &[&str]| texts.iter().map(|&text| text.into()).collect();
        let mut scope = Scope { hosts: list(&["Shop.Example."]), paths: list(paths), except_paths: list(except_paths) };
        scope.check().map(|()| scope).unwrap()
    }

    #[test]
    fn no_spelling_leads_round_a_room() {
        let room = scope(&["/Shop/", "/größe"], &["/shop/assets", "/shop/bücher/"]);
        let guards = |host, uri| room.guards(bare_host(host), &Path::of(uri)).is_some();
        for host in ["shop.example", "SHOP.example:443", "shop.example.", " shop.example.:"] {
            assert!(guards(host, "/shop/cart"), "{host}");
        }
        for uri in [
            "/shop",
            "/SHOP/x",
            "/%73hop/x",
            "/%2573hop/x",
            "/%25252573hop/x",
            "//shop/x",
            "/\\shop/x",
            "/shop;a=b/x",
            "/./shop/x",
            "/about/../shop/x",
            "/a%2fb/../shop/x",
            "/shop/assets/../cart",
            "/shop/assets/%2e%2E/cart",
            "/shop/assets/..;/cart",
            "/shop/assets/..%5ccart",
            "/shop/assets-admin",
            "/shop/ASSETS/a",
            "/shop/x?/shop/assets",
            "/shop/assets/%00",
            "/GR%C3%96%C3%9Fe",
            "http://shop.example/shop/x",
            "",
        ] {
            assert!(guards("shop.example", uri), "{uri}");
        }
        for uri in [
            "/",
            "/about?next=/shop/../x",
            "/shopping",
            "/shop/assets",
            "/shop/assets/A.css?v=1",
            "/shop/b%C3%BCcher/1",
            "/.well-known/x",
        ] {
            assert!(!guards("shop.example", uri), "{uri}");
        }
        assert!(!guards("blog.example", "/shop/x") && bare_host("[::1]") == bare_host("[::1]:80"));
        crate::support::fuzz::fuzz(&[b"/shop/assets/%2e%2e;/a?b"], |uri| {
            _ = room.guards("shop.example", &Path::of(&String::from_utf8_lossy(uri)))
        });
    }

    #[test]
    fn rooms_overlap_unless_the_wider_one_makes_an_exception() {
        let tickets = scope(&["/tickets"], &[]);
        assert_eq!(scope(&["/"], &[]).overlap(&tickets).unwrap(), "shop.example/tickets");
        assert_eq!(
            [scope(&["/"], &["/tickets"]), scope(&["/shoes"], &[])].map(|other| tickets.overlap(&other)),
            [None, None]
        );
    }
}
