//! A room's two signed cookies: the pass, and the place in line.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::header::{COOKIE, USER_AGENT};
use http::{HeaderMap, HeaderValue};

use crate::domain::address::bucket;
use crate::domain::ids::{ItemId, digest};
use crate::guard::tokens::Signer;
use crate::store::rooms::StoredRoom;

/// The same for all rooms, since Traefik must be told it. Where a host has several rooms, their passes stand between dots.
const PASS_COOKIE: &str = "doorbuster_pass";
const MAX_PASSES_IN_COOKIE: usize = 8;
const TAG_BYTES: usize = 16;
/// Longer than any pass or wait. The pass says itself when it ends.
const KEPT_SECONDS: u32 = 7 * 86_400;

pub type PassId = [u8; 16];
/// A digest of an address and a user agent.
pub type Client = [u8; 8];

/// A pass in the hands of one client.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Visitor {
    pub pass: PassId,
    pub client: Client,
}

#[derive(Debug, Clone, Copy)]
pub struct Pass {
    pub visitor: Visitor,
    /// In milliseconds since 1970.
    pub ends_at: i64,
    /// How often it has moved to another client lately. Each renewal forgets one move.
    pub moves: u8,
}

pub fn client_of(address: IpAddr, headers: &HeaderMap) -> Client {
    let network = match bucket(address).addr() {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    digest(&[&network.octets(), headers.get(USER_AGENT).map_or(&[], HeaderValue::as_bytes)])
}

/// A ticket always gets the same pass, so that a shared place in line opens no more than a shared pass does.
pub fn pass_of_ticket(line: ItemId, ticket: u32) -> PassId {
    digest(&[&line.0.to_be_bytes(), &ticket.to_be_bytes()])
}

fn values<'a>(headers: &'a HeaderMap, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    let cookies = headers.get_all(COOKIE).into_iter().flat_map(|list| list.as_bytes().split(|&byte| byte == b';'));
    cookies.filter_map(move |cookie| cookie.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"="))
}

fn passes_in(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    values(headers, PASS_COOKIE).flat_map(|value| value.split(|&byte| byte == b'.')).take(MAX_PASSES_IN_COOKIE)
}

pub struct Cookies {
    /// The first signs. Each is this room's alone.
    pass_keys: Vec<Signer>,
    place_keys: Vec<Signer>,
    place_cookie: String,
    domain: String,
}

impl Cookies {
    pub fn new(room: &StoredRoom, secrets: &[Signer]) -> Self {
        let keys =
            |kind| secrets.iter().map(|secret| secret.derived(&format!("{kind} of the room {}", room.salt))).collect();
        Self {
            pass_keys: keys("passes"),
            place_keys: keys("places"),
            place_cookie: format!("doorbuster_place_{}", room.id),
            domain: room.terms.cookie_domain.as_ref().map(|domain| format!("; Domain={domain}")).unwrap_or_default(),
        }
    }

    /// The request's pass for this room, which may have ended. A browser has two after a change of `cookie_domain`.
    pub fn pass(&self, headers: &HeaderMap) -> Option<Pass> {
        let read = |text| {
            let bytes = open(&self.pass_keys, text)?;
            let (&moves, bytes) = bytes.split_first()?;
            let ((pass, rest), ends_at) = (bytes.split_first_chunk()?, bytes.last_chunk()?);
            Some(Pass {
                visitor: Visitor { pass: *pass, client: *rest.first_chunk()? },
                ends_at: i64::from_be_bytes(*ends_at),
                moves,
            })
        };
        passes_in(headers).filter_map(read).max_by_key(|pass| pass.ends_at)
    }

    /// It keeps the request's passes for other rooms.
    pub fn set_pass(&self, Pass { visitor, ends_at, moves }: Pass, headers: &HeaderMap) -> Option<HeaderValue> {
        let mut value =
            seal(&self.pass_keys, &[&[moves], &visitor.pass[..], &visitor.client, &ends_at.to_be_bytes()].concat())?;
        let length = value.len();
        let is_for_another = |text: &&[u8]| {
            text.len() == length && URL_SAFE_NO_PAD.decode(text).is_ok() && open(&self.pass_keys, text).is_none()
        };
        for other in passes_in(headers).filter(is_for_another).take(MAX_PASSES_IN_COOKIE / 2) {
            value.extend([".", &String::from_utf8_lossy(other)]);
        }
        self.set(PASS_COOKIE, &value, headers)
    }

    /// The guest whose place in line the request has.
    pub fn guest(&self, headers: &HeaderMap) -> Option<String> {
        values(headers, &self.place_cookie)
            .take(2)
            .filter_map(|text| String::from_utf8(open(&self.place_keys, text)?).ok())
            .last()
    }

    pub fn set_guest(&self, guest: &str, headers: &HeaderMap) -> Option<HeaderValue> {
        self.set(&self.place_cookie, &seal(&self.place_keys, guest.as_bytes())?, headers)
    }

    fn set(&self, name: &str, value: &str, headers: &HeaderMap) -> Option<HeaderValue> {
        // A form that a bank's page posts back carries only cookies with `SameSite=None`, which browsers take only over HTTPS.
        let is_secure = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
        let same_site = if is_secure { "None; Secure" } else { "Lax" };
        format!("{name}={value}; Path=/; Max-Age={KEPT_SECONDS}; HttpOnly; SameSite={same_site}{}", self.domain)
            .try_into()
            .ok()
    }
}

fn seal(keys: &[Signer], content: &[u8]) -> Option<String> {
    Some(URL_SAFE_NO_PAD.encode([content, &keys.first()?.tag(content)[..TAG_BYTES]].concat()))
}

fn open(keys: &[Signer], text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
    let (content, tag) = bytes.split_last_chunk::<TAG_BYTES>()?;
    keys.iter()
        .find(|key| aws_lc_rs::constant_time::verify_slices_are_equal(&key.tag(content)[..TAG_BYTES], tag).is_ok())?;
    bytes.truncate(bytes.len() - TAG_BYTES);
    Some(bytes)
}
