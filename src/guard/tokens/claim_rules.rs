//! What the shop asks of its shoppers' tokens: claims that they must carry, and the one that limits and lines count.

use std::borrow::Cow;
use std::str::FromStr;

use serde_json::{Map, Value};

use crate::domain::identity::{Identity, Role};
use crate::domain::text;
use crate::guard::caller::Denial;

pub type Payload = Map<String, Value>;

/// `name=value`, or `name` alone for any value but an empty or false one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RequiredClaim {
    name: String,
    value: Option<String>,
}

impl FromStr for RequiredClaim {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, value) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value.trim())));
        if name.trim().is_empty() || value == Some("") {
            return Err("must be claims with their values, such as phone_number_verified=true,is_anonymous=false");
        }
        Ok(Self { name: name.trim().to_owned(), value: value.map(str::to_owned) })
    }
}

#[derive(Debug, Clone, Default)]
pub struct ClaimRules {
    /// `None` for `sub`.
    pub buyer: Option<String>,
    pub required: Vec<RequiredClaim>,
}

impl ClaimRules {
    pub(in crate::guard) fn is_empty(&self) -> bool {
        self.buyer.is_none() && self.required.is_empty()
    }

    /// Checks the required claims, and takes the buyer from the configured one. Admins and the shop's
    /// server are exempt.
    pub(in crate::guard) fn apply(&self, identity: Identity, payload: &Payload) -> Result<Identity, Denial> {
        if identity.role != Role::User {
            return Ok(identity);
        }
        self.required.iter().try_for_each(|required| required.check(payload))?;
        let Some(name) = &self.buyer else { return Ok(identity) };
        let buyer = find(payload, name).filter(|claim| claim.is_string() || claim.is_number()).and_then(as_text);
        match buyer.filter(|buyer| !buyer.trim().is_empty()) {
            None => Err(Denial::WrongClaim(format!("the token has no {name}, by which buyers are counted"))),
            Some(buyer) if text::buyer(name, &buyer).is_err() => {
                Err(Denial::WrongClaim(format!("the token's {name} is too long or has forbidden characters")))
            }
            Some(buyer) => Ok(Identity { buyer: buyer.into(), ..identity }),
        }
    }

    /// Whether the rules read this claim, or one inside it.
    pub(in crate::guard) fn reads(&self, claim: &str) -> bool {
        let mut names = self.buyer.iter().chain(self.required.iter().map(|required| &required.name));
        names.any(|name| name == claim || name.split('.').next() == Some(claim))
    }
}

impl RequiredClaim {
    fn check(&self, payload: &Payload) -> Result<(), Denial> {
        let Self { name, value } = self;
        let reason = match (find(payload, name), value) {
            (None, _) => format!("the token has no {name}, which is required"),
            (Some(claim), Some(value)) if !is_or_lists(claim, value) => format!("the token's {name} must be {value}"),
            (Some(claim), None) if as_text(claim).is_some_and(|text| text.is_empty() || text == "false") => {
                format!("the token's {name} must not be empty or false")
            }
            _ => return Ok(()),
        };
        Err(Denial::WrongClaim(reason))
    }
}

/// A claim by its whole name, which may be a URL, or else by a path such as `app_metadata.phone`.
pub(in crate::guard) fn find<'a>(payload: &'a Payload, name: &str) -> Option<&'a Value> {
    let by_path = || {
        let mut path = name.split('.');
        let outermost = payload.get(path.next()?)?;
        path.try_fold(outermost, |claim, key| claim.get(key))
    };
    payload.get(name).or_else(by_path).filter(|claim| !claim.is_null())
}

/// Whether `claim` is `wanted`, or is a list that has it. Values are compared as text, since some providers write
/// `true` as `"true"`.
pub(super) fn is_or_lists(claim: &Value, wanted: &str) -> bool {
    let each = claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice);
    each.iter().any(|value| as_text(value).is_some_and(|text| text == wanted))
}

fn as_text(claim: &Value) -> Option<Cow<'_, str>> {
    match claim {
        Value::String(text) => Some(text.into()),
        Value::Bool(_) | Value::Number(_) => Some(claim.to_string().into()),
        _ => None,
    }
}
