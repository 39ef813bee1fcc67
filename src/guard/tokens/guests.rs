//! Tokens for buyers without an account: guests, who have solved a challenge, and holders of a presale code.
//!
//! They are signed with a key that is derived from `JWT_SECRET`, so a server of the shop's that knows the secret does not accept them.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::claims::{Claims, MALFORMED};
use super::signer::Signer;
use crate::domain::identity::{Guest, Identity, Role};
use crate::domain::ids::digest;
use crate::guard::caller::Denial;

/// `{"alg":"HS256","kid":"doorbuster-guest","typ":"JWT"}`, and the dot after it.
pub(super) const HEADER: &str = "eyJhbGciOiJIUzI1NiIsImtpZCI6ImRvb3JidXN0ZXItZ3Vlc3QiLCJ0eXAiOiJKV1QifQ.";
const HOLDER_PREFIX: &str = "code:";
pub const GUEST_LIFE: Duration = Duration::from_secs(30 * 86_400);

#[derive(Serialize, Deserialize)]
struct GuestClaims<'a> {
    sub: &'a str,
    exp: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    access: Option<&'a str>,
    /// The sale of the code that it was given for.
    #[serde(skip_serializing_if = "Option::is_none")]
    sale: Option<&'a str>,
}

/// The keys that one secret gives.
pub struct GuestKeys {
    tokens: Signer,
    /// Signs challenges.
    pub(in crate::guard) challenges: String,
}

/// The guest whom a challenge makes. `challenge` is what tells it from all others, so one solution never makes two.
pub fn guest_of(kind: &str, challenge: &str) -> String {
    format!("guest:{}", hex::encode(digest::<16>(&[kind.as_bytes(), challenge.as_bytes()])))
}

/// The buyer who is a code. Staff and the shop see buyers, so it does not show the code.
pub fn holder_of(sale: &str, key: &str) -> String {
    format!("{HOLDER_PREFIX}{}", hex::encode(digest::<16>(&[sale.as_bytes(), key.as_bytes()])))
}

impl GuestKeys {
    pub(super) fn of(secret: &Signer) -> Self {
        Self {
            tokens: secret.derived("guests' tokens"),
            challenges: hex::encode(secret.tag(b"doorbuster key for challenges")),
        }
    }

    pub fn sign(&self, buyer: &str, guest: &Guest, access: Option<&str>, lasts: Duration) -> String {
        let (exp, sale) = (Claims::new("", Role::User, lasts).exp as u64, guest.sale());
        self.tokens.sign_under(HEADER.trim_end_matches('.'), &GuestClaims { sub: buyer, exp, access, sale })
    }

    pub(super) fn verify(&self, token: &str) -> Result<Identity, Denial> {
        let payload = self.tokens.open(token)?;
        let GuestClaims { sub, exp, access, sale } = serde_json::from_slice(&payload).map_err(|_| MALFORMED)?;
        let identity = Claims { sub: sub.into(), exp: exp as f64, access: access.map(Into::into), ..Claims::default() }
            .identity()?;
        let guest = match sale.map(Box::from) {
            Some(sale) if sub.starts_with(HOLDER_PREFIX) => Guest::OfCode { sale },
            Some(sale) => Guest::Invited { sale },
            None => Guest::OfChallenge,
        };
        Ok(Identity { guest: Some(guest), ..identity })
    }
}
