//! Tokens from the shop's own identity provider, checked against the keys that it publishes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use quick_cache::sync::Cache;
use serde::Deserialize;

use super::caller::Denial;
use super::claims::{Claims, INVALID, unix_now};
use crate::domain::identity::{Identity, LOCAL_PREFIX, Role};
use crate::domain::ids::digest;
use crate::support::fault::{Fault, Result};
use crate::support::http_client::HttpClient;
use crate::support::repeat::{Job, Pass};

/// How long a key that the provider has withdrawn can still be accepted.
pub const REFRESH_INTERVAL: Duration = Duration::from_secs(300);
/// Tokens with made-up key ids cause no more fetches than this.
const MIN_REFETCH_INTERVAL: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_KEYS: usize = 32;
/// About 40 MB. A signature check costs tens of microseconds, and a shopper sends the same token again and again.
const CACHED_TOKENS: usize = 200_000;

pub struct JwksSettings {
    pub url: url::Url,
    pub issuer: String,
    pub audience: String,
    /// Subjects that are admins.
    pub admins: Vec<String>,
    /// Whether `"role": "admin"` in a token makes an admin.
    pub trust_role: bool,
}

struct Key {
    id: Option<String>,
    algorithm: Algorithm,
    key: DecodingKey,
}

/// One published set. The cache belongs to it, so that a withdrawn key's tokens go with it.
struct KeySet {
    published: Vec<Jwk>,
    keys: Vec<Key>,
    verified: Cache<[u8; 32], (Identity, f64)>,
}

pub struct Jwks {
    settings: JwksSettings,
    client: HttpClient,
    set: ArcSwapOption<KeySet>,
    /// When an unknown key last caused a fetch. Requests wait on the lock for the one in flight.
    refetched: tokio::sync::Mutex<Option<Instant>>,
}

impl Jwks {
    pub fn new(settings: JwksSettings) -> Result<Self> {
        Ok(Self {
            settings,
            client: HttpClient::new(FETCH_TIMEOUT)?,
            set: ArcSwapOption::empty(),
            refetched: None.into(),
        })
    }

    pub async fn verify(&self, token: &str) -> Result<Identity, Denial> {
        let fingerprint = digest(&[token.as_bytes()]);
        let cached = self.set.load().as_ref().and_then(|set| set.verified.get(&fingerprint));
        if let Some((identity, _)) = cached.filter(|(_, expires)| *expires > unix_now()) {
            return Ok(identity);
        }
        let header = jsonwebtoken::decode_header(token).map_err(|_| INVALID)?;
        if !matches!(header.alg, Algorithm::RS256 | Algorithm::ES256 | Algorithm::EdDSA) {
            return Err(Denial::Unauthorized("the token's algorithm is not accepted"));
        }
        let fits = |key: &&Key| key.algorithm == header.alg && (header.kid.is_none() || key.id == header.kid);
        if !self.set.load().as_ref().is_some_and(|set| set.keys.iter().any(|key| fits(&key))) {
            self.refetch().await;
        }
        let set =
            self.set.load_full().ok_or_else(|| Fault::of("the identity provider", "its keys could not be fetched"))?;

        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.settings.issuer]);
        validation.set_audience(&[&self.settings.audience]);
        validation.set_required_spec_claims(&["iss", "aud"]);
        validation.validate_exp = false;
        let decode = |key: &Key| jsonwebtoken::decode::<serde_json::Value>(token, &key.key, &validation).ok();
        let payload = set.keys.iter().filter(fits).find_map(decode);
        let payload = payload.ok_or(Denial::Unauthorized("the token's signature, issuer or audience is wrong"))?.claims;
        let claims = Claims::deserialize(&payload).map_err(|_| INVALID)?;
        let expires = claims.exp;
        let identity = self.as_configured(claims.identity()?)?;
        set.verified.insert(fingerprint, (identity.clone(), expires));
        Ok(identity)
    }

    fn as_configured(&self, identity: Identity) -> Result<Identity, Denial> {
        if identity.buyer.starts_with(LOCAL_PREFIX) {
            return Err(Denial::Unauthorized("the prefix local: belongs to accounts made here"));
        }
        let role = match self.settings.admins.iter().any(|subject| **subject == *identity.buyer) {
            true => Role::Admin,
            false if self.settings.trust_role => identity.role,
            false => Role::User,
        };
        Ok(Identity { role, ..identity })
    }

    async fn refetch(&self) {
        let mut refetched = self.refetched.lock().await;
        if refetched.is_none_or(|at| at.elapsed() >= MIN_REFETCH_INTERVAL) {
            *refetched = Some(Instant::now());
            // The keys that we have stay in use, and the periodic fetch logs an outage.
            let _ = self.fetch().await;
        }
    }

    pub fn require_a_key(&self) -> Result<()> {
        if self.set.load().as_ref().is_some_and(|set| !set.keys.is_empty()) {
            return Ok(());
        }
        Err(Fault::of(
            "the identity provider",
            "its key set is empty or has no signing key; turn on its asymmetric keys",
        ))
    }

    pub async fn fetch(&self) -> Result<()> {
        let trouble = |detail: &dyn std::fmt::Display| Fault::of("the identity provider", detail);
        let answer =
            self.client.call(http::Request::get(self.settings.url.as_str()), "").await.map_err(|e| trouble(&e))?;
        let document: serde_json::Value = serde_json::from_slice(answer.body()).unwrap_or_default();
        let listed = document["keys"].as_array().filter(|_| answer.status().is_success());
        let listed =
            listed.ok_or_else(|| trouble(&format_args!("JWKS_URL answered {} without a key set", answer.status())))?;
        // A key of a kind that we do not know must not spoil the others.
        let published: Vec<Jwk> = listed.iter().filter_map(|jwk| Jwk::deserialize(jwk).ok()).take(MAX_KEYS).collect();
        if self.set.load().as_ref().is_none_or(|set| set.published != published) {
            let keys = published.iter().filter_map(usable).collect();
            self.set.store(Some(Arc::new(KeySet { published, keys, verified: Cache::new(CACHED_TOKENS) })));
        }
        Ok(())
    }
}

fn usable(jwk: &Jwk) -> Option<Key> {
    let algorithm = match jwk.algorithm {
        _ if jwk.common.public_key_use == Some(PublicKeyUse::Encryption) => return None,
        AlgorithmParameters::RSA(_) => Algorithm::RS256,
        AlgorithmParameters::EllipticCurve(_) => Algorithm::ES256,
        AlgorithmParameters::OctetKeyPair(_) => Algorithm::EdDSA,
        _ => return None,
    };
    Some(Key { id: jwk.common.key_id.clone(), algorithm, key: DecodingKey::from_jwk(jwk).ok()? })
}

impl Job for Jwks {
    fn name(&self) -> &'static str {
        "jwks"
    }

    async fn pass(&self) -> Result<Pass> {
        self.fetch().await.map(|()| Pass::Done)
    }
}
