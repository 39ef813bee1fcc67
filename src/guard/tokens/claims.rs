//! What a token says, whoever signed it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Deserializer, Serialize};
use uuid::Uuid;

use crate::domain::identity::{Identity, Role, account_of};
use crate::domain::text;
use crate::guard::caller::Denial;

/// Clock skew allowed on `nbf`, for an issuer whose clock runs ahead of ours. `exp` gets none.
const NOT_BEFORE_LEEWAY_SECONDS: f64 = 30.0;
pub(super) const MALFORMED: Denial = Denial::Unauthorized("the token is malformed");

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Claims<'a> {
    #[serde(borrow, deserialize_with = "text_or_whole_number")]
    pub sub: Cow<'a, str>,
    #[serde(serialize_with = "whole_seconds")]
    pub exp: f64,
    #[serde(skip_serializing)]
    pub nbf: Option<f64>,
    /// An identity provider may put anything here. Only the names of our roles mean something to us.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tier: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
    /// A word, or several in a list or with spaces between them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access: Option<serde_json::Value>,
    /// Only in the tokens of accounts made here.
    #[serde(rename = "doorbuster_session", skip_serializing_if = "Option::is_none")]
    pub session: Option<Session>,
}

/// The time from signing in until the account's sessions are ended or it is too old. It spans many tokens.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Session {
    /// The account's, when it began.
    pub generation: i64,
    /// In Unix seconds.
    pub began: u64,
}

fn text_or_whole_number<'de: 'a, 'a, D: Deserializer<'de>>(claim: D) -> Result<Cow<'a, str>, D::Error> {
    struct Subject;

    impl<'de> serde::de::Visitor<'de> for Subject {
        type Value = Cow<'de, str>;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("a string or a whole number")
        }

        fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
            Ok(text.into())
        }

        fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
            Ok(text.to_owned().into())
        }

        fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
            Ok(number.to_string().into())
        }
    }
    claim.deserialize_any(Subject)
}

/// A token's claims as JSON, whether or not its signature is good.
pub(in crate::guard) fn payload_of(token: &str) -> Result<Vec<u8>, Denial> {
    URL_SAFE_NO_PAD.decode(token.split('.').nth(1).ok_or(MALFORMED)?).map_err(|_| MALFORMED)
}

/// Names the claim that kept `payload` from being read.
fn why_unreadable(payload: &[u8]) -> Denial {
    let Ok(claims) = serde_json::from_slice::<serde_json::Map<_, _>>(payload) else { return MALFORMED };
    if let Some(missing) = ["sub", "exp"].into_iter().find(|name| !claims.contains_key(*name)) {
        return Denial::WrongClaim(format!("the token has no {missing}"));
    }
    match serde_path_to_error::deserialize::<_, Claims>(&serde_json::Value::Object(claims)) {
        Err(error) => Denial::WrongClaim(format!("the token's {} has the wrong type", error.path())),
        Ok(_) => MALFORMED,
    }
}

fn whole_seconds<S: serde::Serializer>(seconds: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(*seconds as u64)
}

pub(in crate::guard) fn unix_now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

impl<'a> Claims<'a> {
    pub fn new(sub: impl Into<Cow<'a, str>>, role: Role, lasts: Duration) -> Self {
        let role = match role {
            Role::User => None,
            Role::Admin => Some("admin".into()),
            Role::Shop => Some("shop".into()),
            Role::Support => Some("support".into()),
        };
        Self { sub: sub.into(), exp: unix_now() + lasts.as_secs_f64(), role, ..Self::default() }
    }

    pub(in crate::guard) fn read(payload: &'a [u8]) -> Result<Self, Denial> {
        serde_json::from_slice(payload).map_err(|_| why_unreadable(payload))
    }

    pub(in crate::guard) fn account(&self) -> Option<Uuid> {
        account_of(&self.sub)
    }

    pub(in crate::guard) fn identity(self) -> Result<Identity, Denial> {
        let now = unix_now();
        if self.exp <= now {
            return Err(Denial::Unauthorized("the token has expired"));
        }
        if self.nbf.is_some_and(|not_before| not_before > now + NOT_BEFORE_LEEWAY_SECONDS) {
            return Err(Denial::Unauthorized("the token is not valid yet"));
        }
        if text::buyer("sub", &self.sub).is_err() {
            return Err(Denial::Unauthorized("the token's sub is empty, too long or has forbidden characters"));
        }
        if self.customer.as_ref().is_some_and(|id| text::provider_id("", id).is_err()) {
            return Err(Denial::Unauthorized("the token's customer is empty, too long or has forbidden characters"));
        }
        Ok(Identity {
            buyer: Arc::from(&*self.sub),
            role: match self.role.as_ref().and_then(serde_json::Value::as_str) {
                Some("admin") => Role::Admin,
                Some("shop") => Role::Shop,
                // A shop's own tokens may use this word for its own staff.
                Some("support") if self.session.is_some() && self.account().is_some() => Role::Support,
                _ => Role::User,
            },
            vip: self.tier.is_some_and(|tier| tier == "vip"),
            customer: self.customer,
            access: self.access.as_ref().map(words_of).unwrap_or_default(),
            guest: None,
        })
    }
}

fn words_of(claim: &serde_json::Value) -> Vec<String> {
    match claim {
        serde_json::Value::Array(list) => list.iter().filter_map(|word| word.as_str()).map(str::to_owned).collect(),
        _ => claim.as_str().unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
    }
}
