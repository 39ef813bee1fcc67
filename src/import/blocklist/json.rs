//! The addresses in a JSON document, such as a cloud provider's list of its ranges. It is walked without being kept.

use std::net::Ipv4Addr;

use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::words::{MASK_NAMES, allows, plain};
use crate::domain::address::parse_network;

/// The limit on nesting, since each level parses its text again. Azure's list, the deepest known, has five levels.
const MAX_DEPTH: usize = 16;
/// The fields that hold addresses at AWS, Google, Azure, Oracle, Cloudflare, Fastly, Tor, Spamhaus and AbuseIPDB, as
/// [`plain`] writes them. The empty name is that of a bare list.
const ADDRESS_FIELDS: [&str; 19] = [
    "",
    "ipprefix",
    "ipv4prefix",
    "ipv6prefix",
    "prefixes",
    "addressprefixes",
    "cidr",
    "cidrs",
    "ipv4cidrs",
    "ipv6cidrs",
    "addresses",
    "ipv6addresses",
    "exitaddresses",
    "ipaddress",
    "ip",
    "ips",
    "address",
    "network",
    "subnet",
];
/// The fields in which a firewall's rule says what to do with its addresses.
const ACTION_FIELDS: [&str; 4] = ["action", "mode", "type", "policy"];

type Take<'a> = &'a mut dyn FnMut(Result<&str, String>);

/// Calls `take` with each text that should be an address, and with an error for each address that is in an unknown
/// field or that the file allows.
pub fn walk(document: &str, take: Take<'_>) -> serde_json::Result<()> {
    walk_value(serde_json::from_str::<&RawValue>(document)?.get(), Surroundings::default(), take)
}

/// What the objects around a value say of it.
#[derive(Clone, Copy, Default)]
struct Surroundings<'a> {
    field: &'a str,
    /// A prefix length or netmask from another field of the same object.
    mask: Option<&'a str>,
    is_allowed: bool,
    depth: usize,
}

fn walk_value(json: &str, around: Surroundings<'_>, take: Take<'_>) -> serde_json::Result<()> {
    let within = Surroundings { depth: around.depth + 1, ..around };
    match json.chars().next() {
        Some('[' | '{') if within.depth > MAX_DEPTH => Err(Error::custom(format!("it has over {MAX_DEPTH} levels"))),
        Some('[') => each_member(json, |_, element| walk_value(element, within, take)),
        Some('{') => walk_object(json, within, take),
        Some('"') => serde_json::from_str::<String>(json).map(|text| take_text(&text, around, take)),
        _ => Ok(()),
    }
}

/// Reads the object twice, since a mask or an action may come after the address that it is for.
fn walk_object(json: &str, around: Surroundings<'_>, take: Take<'_>) -> serde_json::Result<()> {
    let (mut mask, mut is_allowed) = (None, around.is_allowed);
    each_member(json, |field, value| {
        mask = mask.or(as_mask(field, value));
        is_allowed |= allows(value.trim_matches('"')) && ACTION_FIELDS.contains(&plain(field).as_str());
        Ok(())
    })?;
    each_member(json, |field, value| {
        if as_mask(field, value).is_some() {
            return Ok(());
        }
        let is_allowed = is_allowed || allows(&plain(field));
        walk_value(value, Surroundings { field, mask, is_allowed, ..around }, take)
    })
}

/// A prefix length or a netmask, if that is what the field has.
fn as_mask<'a>(field: &str, json: &'a str) -> Option<&'a str> {
    let (field, text) = (plain(field), json.trim_matches(['"', '\\', '/']));
    let is_netmask = || field.ends_with("mask") && text.parse::<Ipv4Addr>().is_ok();
    (MASK_NAMES.contains(&field.as_str()) && (text.parse::<u8>().is_ok() || is_netmask())).then_some(text)
}

fn take_text(text: &str, Surroundings { field, mask, is_allowed, .. }: Surroundings<'_>, take: Take<'_>) {
    if ADDRESS_FIELDS.contains(&plain(field).as_str()) && !is_allowed {
        return match mask.filter(|_| !text.contains('/')) {
            Some(mask) => take(Ok(&format!("{text}/{mask}"))),
            None => take(Ok(text)),
        };
    }
    let Some(start) = text.split(['-', ' ', ',']).next().filter(|start| parse_network(start).is_some()) else { return };
    let field: String = field.chars().take(60).collect();
    take(Err(match is_allowed {
        true => format!("{start} is allowed, and is left out"),
        false => format!("{start} is in the field {field:?}, which is not known to list what to block"),
    }));
}

/// Gives `visit` the name and the JSON of each of an object's fields, or of a list's elements, whose names are empty.
fn each_member<'a>(
    json: &'a str,
    visit: impl FnMut(&str, &'a str) -> serde_json::Result<()>,
) -> serde_json::Result<()> {
    serde_json::Deserializer::from_str(json).deserialize_any(Members(visit))
}

struct Members<F>(F);

impl<'de, F: FnMut(&str, &'de str) -> serde_json::Result<()>> Visitor<'de> for Members<F> {
    type Value = ();

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        while let Some(element) = list.next_element::<&RawValue>()? {
            self.0("", element.get()).map_err(Error::custom)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        while let Some((field, value)) = object.next_entry::<String, &RawValue>()? {
            self.0(&field, value.get()).map_err(Error::custom)?;
        }
        Ok(())
    }
}
