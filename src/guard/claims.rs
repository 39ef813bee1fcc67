//! What a token says, whoever signed it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::caller::Denial;
use crate::domain::identity::{Identity, Role};
use crate::domain::text;

/// For an issuer whose clock runs ahead of ours. Expiry gets no such grace.
const NOT_BEFORE_LEEWAY_SECONDS: f64 = 30.0;
pub(super) const INVALID: Denial = Denial::Unauthorized("the token is malformed or its signature is wrong");

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Claims<'a> {
    #[serde(borrow)]
    pub sub: Cow<'a, str>,
    #[serde(serialize_with = "whole_seconds")]
    pub exp: f64,
    #[serde(skip_serializing)]
    pub nbf: Option<f64>,
    /// An identity provider may put anything here, and only two values mean something to us.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tier: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
}

fn whole_seconds<S: serde::Serializer>(seconds: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(*seconds as u64)
}

pub(super) fn unix_now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

impl<'a> Claims<'a> {
    pub fn new(sub: impl Into<Cow<'a, str>>, role: Role, lasts: Duration) -> Self {
        let role = match role {
            Role::User => None,
            Role::Admin => Some("admin".into()),
            Role::Shop => Some("shop".into()),
        };
        Self { sub: sub.into(), exp: unix_now() + lasts.as_secs_f64(), role, ..Self::default() }
    }

    pub(super) fn identity(self) -> Result<Identity, Denial> {
        let now = unix_now();
        if self.exp <= now {
            return Err(Denial::Unauthorized("the token has expired"));
        }
        if self.nbf.is_some_and(|not_before| not_before > now + NOT_BEFORE_LEEWAY_SECONDS) {
            return Err(Denial::Unauthorized("the token is not valid yet"));
        }
        if text::buyer("sub", &self.sub).is_err()
            || self.customer.as_ref().is_some_and(|id| text::provider_id("", id).is_err())
        {
            return Err(Denial::Unauthorized(
                "the token's sub or customer is empty, too long or has forbidden characters",
            ));
        }
        Ok(Identity {
            buyer: Arc::from(&*self.sub),
            role: match self.role.as_ref().and_then(serde_json::Value::as_str) {
                Some("admin") => Role::Admin,
                Some("shop") => Role::Shop,
                _ => Role::User,
            },
            vip: self.tier.is_some_and(|tier| tier == "vip"),
            customer: self.customer,
        })
    }
}
