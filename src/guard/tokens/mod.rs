//! Checking JWTs: those under `JWT_SECRET`, guests' and an identity provider's.

pub mod claim_rules;
pub mod claims;
pub mod ended_sessions;
pub mod forgeries;
pub mod guests;
pub mod jwks;
mod signer;

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;

use self::claim_rules::{ClaimRules, Payload};
use self::claims::{Claims, MALFORMED, payload_of, unix_now};
use self::ended_sessions::EndedSessions;
use self::guests::GuestKeys;
use self::jwks::{Jwks, JwksSettings, Token};
use self::signer::COMMON_JWT_HEADERS;
pub use self::signer::{MIN_SECRET_BYTES, Signer};
use super::caller::Denial;
use crate::domain::identity::Identity;
use crate::support::fault::Result;

/// A forged token costs one signature for each.
pub const MAX_OTHER_SECRETS: usize = 4;

pub struct Tokens {
    signer: Option<Signer>,
    /// The keys of `JWT_OTHER_SECRETS`, which never sign.
    other_keys: Vec<Signer>,
    /// Those of `JWT_SECRET`, and then those of the others.
    guest_keys: Vec<GuestKeys>,
    jwks: Option<Arc<Jwks>>,
    /// The rules for the identity provider's tokens or, if there is no provider, for tokens under `JWT_SECRET`.
    rules: ClaimRules,
    pub(super) ended_sessions: Arc<EndedSessions>,
}

impl Tokens {
    pub fn new(signer: Option<Signer>, jwks: Option<JwksSettings>, rules: ClaimRules) -> Result<Self> {
        let jwks = jwks.map(|settings| Jwks::new(settings, rules.clone())).transpose()?.map(Arc::new);
        let guest_keys = signer.iter().map(GuestKeys::of).collect();
        Ok(Self { signer, other_keys: Vec::new(), guest_keys, jwks, rules, ended_sessions: Arc::default() })
    }

    pub fn also_accepting(mut self, other_keys: Vec<Signer>) -> Self {
        self.guest_keys.extend(other_keys.iter().map(GuestKeys::of));
        Self { other_keys, ..self }
    }

    /// Those that sign.
    pub fn guest_keys(&self) -> Result<&GuestKeys, Denial> {
        self.guest_keys.first().ok_or(Denial::Forbidden("guests and codes need JWT_SECRET, which is not set"))
    }

    pub(super) fn all_guest_keys(&self) -> &[GuestKeys] {
        &self.guest_keys
    }

    /// That of `JWT_SECRET`, and then those of the other secrets.
    pub fn all_keys(&self) -> Vec<Signer> {
        self.signer.iter().chain(&self.other_keys).cloned().collect()
    }

    pub fn signer(&self) -> Option<&Signer> {
        self.signer.as_ref()
    }

    pub(super) fn jwks(&self) -> Option<Arc<Jwks>> {
        self.jwks.clone()
    }

    /// Fetches the identity provider's keys now, if there is one, and fails unless one of them can be used.
    pub async fn fetch_keys(&self) -> Result<()> {
        match &self.jwks {
            Some(jwks) => jwks.fetch().await.and_then(|()| jwks.require_a_key()),
            None => Ok(()),
        }
    }

    /// Checks the value of an `Authorization` header.
    pub async fn verify(&self, authorization: &[u8]) -> Result<Identity, Denial> {
        match self.read(authorization)? {
            Token::Verified(identity) => Ok(identity),
            Token::Unverified(token) => token.verify().await,
        }
    }

    /// Makes the cheap checks of an `Authorization` header: everything but an identity provider's signature.
    pub(super) fn read<'a>(&'a self, authorization: &'a [u8]) -> Result<Token<'a>, Denial> {
        let (scheme, token) =
            std::str::from_utf8(authorization).ok().and_then(|value| value.split_once(' ')).unwrap_or_default();
        if !scheme.eq_ignore_ascii_case("bearer") {
            return Err(Denial::Unauthorized("a bearer token is required"));
        }
        let token = token.trim_start();
        if token.starts_with(guests::HEADER) {
            let mut verdicts = self.guest_keys.iter().map(|keys| keys.verify(token));
            let verdict = verdicts.find(|verdict| !matches!(verdict, Err(Denial::WrongSignature)));
            return verdict.unwrap_or(Err(Denial::WrongSignature)).map(Token::Verified);
        }
        match (is_hs256(token), &self.signer, &self.jwks) {
            (true, Some(signer), _) => self.verify_hs256(signer, token).map(Token::Verified),
            (true, None, _) => Err(Denial::Unauthorized("the token is signed with HS256, and JWT_SECRET is not set")),
            (false, _, Some(jwks)) => jwks.read(token),
            (false, _, None) if jsonwebtoken::decode_header(token).is_err() => Err(MALFORMED),
            (false, _, None) => {
                Err(Denial::Unauthorized("the token is not signed with HS256, and JWKS_URL is not set"))
            }
        }
    }

    fn verify_hs256(&self, signer: &Signer, token: &str) -> Result<Identity, Denial> {
        let payload = signer
            .open(token)
            .or_else(|denial| self.other_keys.iter().find_map(|key| key.open(token).ok()).ok_or(denial))?;
        let claims = Claims::read(&payload)?;
        self.ended_sessions.check(&claims)?;
        let identity = claims.identity()?;
        if self.jwks.is_some() || self.rules.is_empty() {
            return Ok(identity);
        }
        self.rules.apply(identity, &serde_json::from_slice(&payload).map_err(|_| MALFORMED)?)
    }

    /// The claims of a new token for the same buyer with no role, and how long it lasts: `at_most`, and never beyond
    /// the original token's expiry. `identity` is what [`Self::verify`] returned for `authorization`.
    pub fn exchange(
        &self,
        identity: &Identity,
        authorization: &str,
        at_most: Duration,
    ) -> Result<(Payload, Duration), Denial> {
        let mut claims: Payload = serde_json::from_slice(&payload_of(authorization)?).map_err(|_| MALFORMED)?;
        let (now, first_end) = (unix_now(), claims.get("exp").and_then(serde_json::Value::as_f64).ok_or(MALFORMED)?);
        let exp = first_end.min(now + at_most.as_secs_f64()).floor();
        let is_ours = |name: &str| ["tier", "customer", "access", "doorbuster_session"].contains(&name);
        claims.retain(|name, _| name != "role" && (is_ours(name) || self.rules.reads(name)));
        // It ends with the account's session, but is too old to be refreshed, which would bring the role back.
        if let Some(began) = claims.get_mut("doorbuster_session").and_then(|session| session.get_mut("began")) {
            *began = 0.into();
        }
        claims.extend([("sub".into(), (*identity.buyer).into()), ("exp".into(), (exp as u64).into())]);
        Ok((claims, Duration::try_from_secs_f64(exp - now).unwrap_or_default()))
    }
}

fn is_hs256(token: &str) -> bool {
    #[derive(Deserialize)]
    struct Header {
        alg: String,
        crit: Option<serde::de::IgnoredAny>,
    }
    let header = token.split_once('.').unwrap_or_default().0;
    let parsed = || serde_json::from_slice::<Header>(&URL_SAFE_NO_PAD.decode(header).ok()?).ok();
    COMMON_JWT_HEADERS.contains(&header)
        || parsed().is_some_and(|header| header.alg == "HS256" && header.crit.is_none())
}

#[cfg(test)]
mod tests {
    use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
    use serde_json::{Value, json};

    use super::*;
    use crate::domain::identity::Role;

    const SECRET: &str = "0123456789abcdef0123456789abcdef";

    fn signer() -> Signer {
        Signer::new(&SECRET.parse().unwrap()).unwrap()
    }

    async fn verify(token: &str) -> Result<Identity, Denial> {
        Tokens::new(Some(signer()), None, ClaimRules::default())
            .unwrap()
            .verify(format!("Bearer {token}").as_bytes())
            .await
    }

    fn by_library(algorithm: Algorithm, secret: &str, claims: &Value) -> String {
        let header = Header { kid: Some("k".into()), ..Header::new(algorithm) };
        jsonwebtoken::encode(&header, claims, &EncodingKey::from_secret(secret.as_bytes()).unwrap()).unwrap()
    }

    #[tokio::test]
    async fn it_agrees_with_the_general_library_both_ways() {
        let claims = json!({"sub": "é\"a", "exp": unix_now() + 60.0, "tier": "vip", "role": ["admin"], "iat": 1});
        let identity = verify(&by_library(Algorithm::HS256, SECRET, &claims)).await.unwrap();
        assert_eq!(
            identity,
            Identity {
                buyer: "é\"a".into(),
                role: Role::User,
                vip: true,
                customer: None,
                access: Vec::new(),
                guest: None
            }
        );

        let ours = signer().sign(&Claims::new("ann", Role::Admin, Duration::from_secs(60)));
        let key = DecodingKey::from_secret(SECRET.as_bytes()).unwrap();
        let read = jsonwebtoken::decode::<Value>(&ours, &key, &Validation::new(Algorithm::HS256)).unwrap();
        assert_eq!((&read.claims["sub"], &read.claims["role"]), (&json!("ann"), &json!("admin")));
    }

    #[tokio::test]
    async fn it_refuses_every_kind_of_bad_token() {
        let exp = unix_now() + 60.0;
        let good = json!({"sub": "ann", "exp": exp});
        let payload = URL_SAFE_NO_PAD.encode(good.to_string());
        let signed = |claims: Value| by_library(Algorithm::HS256, SECRET, &claims);
        for token in [
            format!("{}.{payload}.", URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#)),
            format!("{}.{payload}.", COMMON_JWT_HEADERS[0]),
            by_library(Algorithm::HS512, SECRET, &good),
            by_library(Algorithm::HS256, &SECRET.to_uppercase(), &good),
            signed(json!({"sub": "ann", "exp": unix_now() - 1.0})),
            signed(json!({"sub": "ann", "exp": exp, "nbf": exp})),
            signed(json!({"sub": "ann"})),
            signed(json!({"sub": "a\0", "exp": exp})),
            signed(json!({"sub": "a".repeat(256), "exp": exp})),
            signed(json!({"sub": "ann", "exp": exp, "customer": "../x"})),
        ] {
            assert!(
                matches!(
                    verify(&token).await,
                    Err(Denial::Unauthorized(_) | Denial::WrongClaim(_) | Denial::WrongSignature)
                ),
                "{token}"
            );
        }
    }

    #[test]
    fn no_garbled_token_verifies() {
        let (signer, claims) = (signer(), Claims { sub: "ann".into(), exp: 4e9, ..Claims::default() });
        let good = signer.sign(&claims);
        crate::support::fuzz::fuzz(&[good.as_bytes()], |token| {
            let token = String::from_utf8_lossy(token);
            assert_eq!(is_hs256(&token) && signer.open(&token).is_ok(), token == good);
        });
    }
}
