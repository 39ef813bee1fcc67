//! What a shop needs to ship an order. It is personal data: no log line and no error message may quote it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Invalid;

const MAX_METADATA_PAIRS: usize = 20;
const MAX_METADATA_BYTES: usize = 2_048;
const MAX_SHIPPING_FIELD_CHARS: usize = 200;
const MAX_EMAIL_BYTES: usize = 254;

pub type Metadata = BTreeMap<String, String>;

/// Fields may be added, never changed: it is stored as JSON, in the journal and in Postgres.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct BuyerDetails {
    /// The shop's own pairs of strings.
    pub metadata: Metadata,
    pub shipping: Option<Shipping>,
    pub receipt_email: Option<String>,
}

/// Where to ship, in Stripe's shape. Each text has up to 200 characters.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Shipping {
    pub name: String,
    pub address: ShippingAddress,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub carrier: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tracking_number: Option<String>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShippingAddress {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line1: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line2: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub city: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub postal_code: Option<String>,
    /// Two letters, as in ISO 3166-1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub country: Option<String>,
}

/// A correction of an order's details. A field that is given replaces the old one whole, and null erases it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DetailsEdit {
    #[serde(default, deserialize_with = "super::present")]
    metadata: Option<Option<Metadata>>,
    #[serde(default, deserialize_with = "super::present")]
    shipping: Option<Option<Shipping>>,
    #[serde(default, deserialize_with = "super::present")]
    receipt_email: Option<Option<String>>,
}

impl DetailsEdit {
    pub fn applied_to(self, old: &BuyerDetails) -> Result<BuyerDetails, Invalid> {
        let checked = BuyerDetails::checked(
            self.metadata.unwrap_or_else(|| Some(old.metadata.clone())),
            self.shipping.unwrap_or_else(|| old.shipping.clone()).map(Box::new),
            self.receipt_email.unwrap_or_else(|| old.receipt_email.clone()),
        );
        Ok(checked?.unwrap_or_default())
    }
}

impl std::fmt::Debug for BuyerDetails {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("BuyerDetails")
    }
}

impl BuyerDetails {
    pub fn none() -> &'static Self {
        static NONE: BuyerDetails = BuyerDetails { metadata: Metadata::new(), shipping: None, receipt_email: None };
        &NONE
    }

    /// Checks the fields of a request. `None` if it has none of them.
    pub fn checked(
        metadata: Option<Metadata>,
        shipping: Option<Box<Shipping>>,
        receipt_email: Option<String>,
    ) -> Result<Option<Self>, Invalid> {
        if metadata.as_ref().is_none_or(Metadata::is_empty) && shipping.is_none() && receipt_email.is_none() {
            return Ok(None);
        }
        let metadata = metadata.unwrap_or_default();
        check_metadata(&metadata)?;
        shipping.as_deref().map(Shipping::check).transpose()?;
        receipt_email.as_deref().map(check_email).transpose()?;
        Ok(Some(Self { metadata, shipping: shipping.map(|shipping| *shipping), receipt_email }))
    }

    /// These details, with `earlier` ones for each of the three fields that they lack.
    pub fn or(self, earlier: &Self) -> Self {
        Self {
            metadata: if self.metadata.is_empty() { earlier.metadata.clone() } else { self.metadata },
            shipping: self.shipping.or_else(|| earlier.shipping.clone()),
            receipt_email: self.receipt_email.or_else(|| earlier.receipt_email.clone()),
        }
    }
}

impl Shipping {
    /// Each text under its path, such as `address.city`. An absent one is empty.
    pub fn fields(&self) -> [(&'static str, &str); 10] {
        let address = &self.address;
        [
            ("name", Some(&self.name)),
            ("address.line1", address.line1.as_ref()),
            ("address.line2", address.line2.as_ref()),
            ("address.city", address.city.as_ref()),
            ("address.state", address.state.as_ref()),
            ("address.postal_code", address.postal_code.as_ref()),
            ("address.country", address.country.as_ref()),
            ("phone", self.phone.as_ref()),
            ("carrier", self.carrier.as_ref()),
            ("tracking_number", self.tracking_number.as_ref()),
        ]
        .map(|(path, text)| (path, text.map_or("", String::as_str)))
    }

    fn check(&self) -> Result<(), Invalid> {
        let refuse = |path: &str, reason: &str| Err(Invalid::new(path, reason).within("shipping"));
        for (path, text) in self.fields() {
            if text.chars().count() > MAX_SHIPPING_FIELD_CHARS || text.contains(char::is_control) {
                return refuse(path, &format!("must be one line of up to {MAX_SHIPPING_FIELD_CHARS} characters"));
            }
        }
        if self.name.trim().is_empty() {
            return refuse("name", "must not be empty");
        }
        if self.fields().iter().all(|(path, text)| !path.starts_with("address.") || text.is_empty()) {
            return refuse("address", "must not be empty");
        }
        let is_code = |country: &str| country.len() == 2 && country.bytes().all(|b| b.is_ascii_alphabetic());
        if self.address.country.as_deref().is_some_and(|country| !country.is_empty() && !is_code(country)) {
            return refuse("address.country", "must be a two-letter code, such as DE");
        }
        Ok(())
    }
}

fn check_metadata(metadata: &Metadata) -> Result<(), Invalid> {
    let texts = || metadata.iter().flat_map(|(key, value)| [key, value]);
    if metadata.len() > MAX_METADATA_PAIRS || texts().map(String::len).sum::<usize>() > MAX_METADATA_BYTES {
        let limits = format!("may have {MAX_METADATA_PAIRS} pairs, and {MAX_METADATA_BYTES} bytes of keys and values");
        return Err(Invalid::new("metadata", limits));
    }
    // Postgres cannot store NUL.
    if metadata.contains_key("") || texts().any(|text| text.contains('\0')) {
        return Err(Invalid::new("metadata", "must have no empty key and no NUL"));
    }
    Ok(())
}

fn check_email(email: &str) -> Result<(), Invalid> {
    let is_domain =
        |domain: &str| domain.contains('.') && !domain.contains('@') && !domain.split('.').any(str::is_empty);
    let has_parts = email.split_once('@').is_some_and(|(name, domain)| !name.is_empty() && is_domain(domain));
    if has_parts && email.len() <= MAX_EMAIL_BYTES && !email.contains(|c: char| c.is_whitespace() || c.is_control()) {
        return Ok(());
    }
    Err(Invalid::new("receipt_email", format!("must be an email address of up to {MAX_EMAIL_BYTES} bytes")))
}
