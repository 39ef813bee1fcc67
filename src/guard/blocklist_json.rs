//! The addresses in a JSON document, such as a cloud provider's list of its ranges. It is walked without being kept.

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::domain::address::parse_network;

/// The fields that hold addresses at AWS, Google, Azure, Oracle, Cloudflare, Fastly, Tor, Spamhaus and AbuseIPDB, in lower
/// case and without `_`. The empty name is that of a bare list.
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

/// Gives `take` each text that should be an address, and a complaint for each address that is in some other field.
pub fn walk(document: &str, take: &mut dyn FnMut(Result<&str, String>)) -> serde_json::Result<()> {
    Walk { field: "", take }.deserialize(&mut serde_json::Deserializer::from_str(document))
}

struct Walk<'a> {
    field: &'a str,
    take: &'a mut dyn FnMut(Result<&str, String>),
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($visit:ident($($kind:ty)?)),*) => {$(
        fn $visit<E>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("JSON")
    }

    pass_over!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        if ADDRESS_FIELDS.contains(&self.field.to_lowercase().replace('_', "").as_str()) {
            (self.take)(Ok(text));
        } else if parse_network(text).is_some() {
            let field: String = self.field.chars().take(60).collect();
            (self.take)(Err(format!("{text} is in the field {field:?}, which is not known to list what to block")));
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(Walk { field: self.field, take: self.take })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some(field) = object.next_key::<String>()? {
            object.next_value_seed(Walk { field: &field, take: self.take })?;
        }
        Ok(())
    }
}
