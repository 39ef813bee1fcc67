//! Tokens from the shop's own identity provider, checked against the keys that it publishes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey};
use quick_cache::sync::Cache;
use serde::Deserialize;
use tokio::sync::Semaphore;

use super::claim_rules::{ClaimRules, Payload, find, is_or_lists};
use super::claims::{Claims, MALFORMED, payload_of, unix_now};
use crate::domain::identity::{Identity, LOCAL_PREFIX, Role};
use crate::domain::ids::digest;
use crate::guard::caller::Denial;
use crate::support::fault::{Fault, Result};
use crate::support::http_client;
use crate::support::repeat::{Job, Pass};

/// How often the keys are fetched, and so how long a key that the provider has withdrawn can still be accepted.
pub const REFRESH_INTERVAL: Duration = Duration::from_secs(300);
/// The shortest time between fetches caused by unknown key ids, since anyone can make those up.
const MIN_REFETCH_INTERVAL: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(3);
/// The most requests that may wait for such a fetch. Each holds a connection or an HTTP/2 stream meanwhile.
const MAX_WAITING_FOR_KEYS: usize = 256;
const MAX_KEYS: usize = 32;
/// The size of the cache of verified tokens, about 40 MB. A signature check costs tens of microseconds, and a shopper
/// sends the same token again and again.
const CACHED_TOKENS: usize = 200_000;
const OF_RSA_KEYS: [Algorithm; 6] =
    [Algorithm::RS256, Algorithm::RS384, Algorithm::RS512, Algorithm::PS256, Algorithm::PS384, Algorithm::PS512];

pub struct JwksSettings {
    pub url: url::Url,
    pub issuer: String,
    pub audience: String,
    /// The claim that must be, or list, `audience`.
    pub audience_claim: String,
    /// Subjects that are admins.
    pub admins: Vec<String>,
    /// Whether `"role": "admin"` in a token makes an admin.
    pub trust_role: bool,
}

struct Key {
    id: Option<String>,
    algorithms: &'static [Algorithm],
    key: DecodingKey,
}

/// One published key set. It owns the cache of verified tokens, so withdrawing a key also drops its cached tokens.
struct KeySet {
    published: Vec<Jwk>,
    keys: Vec<Key>,
    verified: Cache<[u8; 32], (Identity, f64)>,
}

pub struct Jwks {
    settings: JwksSettings,
    rules: ClaimRules,
    client: reqwest::Client,
    set: ArcSwapOption<KeySet>,
    /// When an unknown key last caused a fetch. Requests wait on the lock for the one in flight.
    refetched: tokio::sync::Mutex<Option<Instant>>,
    waiting: Semaphore,
}

/// A token whose claims are valid. Its signature may not have been checked yet.
pub enum Token<'a> {
    Verified(Identity),
    Unverified(Box<Unverified<'a>>),
}

/// A token whose signature has not been checked, so it may be forged until [`Self::verify`] succeeds.
pub struct Unverified<'a> {
    jwks: &'a Jwks,
    token: &'a str,
    fingerprint: [u8; 32],
    claimed: Identity,
    expires: f64,
}

impl Unverified<'_> {
    pub(in crate::guard) fn claimed_role(&self) -> Role {
        self.claimed.role
    }

    pub(in crate::guard) async fn verify(self) -> Result<Identity, Denial> {
        let set = self.jwks.check_signature(self.token).await?;
        set.verified.insert(self.fingerprint, (self.claimed.clone(), self.expires));
        Ok(self.claimed)
    }
}

impl Jwks {
    pub fn new(settings: JwksSettings, rules: ClaimRules) -> Result<Self> {
        Ok(Self {
            settings,
            rules,
            client: http_client::client(FETCH_TIMEOUT)?,
            set: ArcSwapOption::empty(),
            refetched: None.into(),
            waiting: Semaphore::new(MAX_WAITING_FOR_KEYS),
        })
    }

    /// Checks everything but the signature, which is the costly part. A token in the cache is returned as verified.
    pub(in crate::guard) fn read<'a>(&'a self, token: &'a str) -> Result<Token<'a>, Denial> {
        let fingerprint = digest(&[token.as_bytes()]);
        let cached = self.set.load().as_ref().and_then(|set| set.verified.get(&fingerprint));
        if let Some((identity, _)) = cached.filter(|(_, expires)| *expires > unix_now()) {
            return Ok(Token::Verified(identity));
        }
        read_header(token)?;
        let payload = payload_of(token)?;
        let claims = Claims::read(&payload)?;
        let expires = claims.exp;
        let claimed = self.as_configured(claims, &serde_json::from_slice(&payload).map_err(|_| MALFORMED)?)?;
        Ok(Token::Unverified(Box::new(Unverified { jwks: self, token, fingerprint, claimed, expires })))
    }

    /// Returns the set that has the token's key.
    async fn check_signature(&self, token: &str) -> Result<Arc<KeySet>, Denial> {
        let (algorithm, key_id) = read_header(token)?;
        let fits = |key: &Key| key.algorithms.contains(&algorithm) && (key_id.is_none() || key.id == key_id);
        if !self.set.load().as_ref().is_some_and(|set| set.keys.iter().any(fits)) {
            self.refetch().await?;
        }
        let set =
            self.set.load_full().ok_or_else(|| Fault::of("the identity provider", "its keys could not be fetched"))?;
        if !set.keys.iter().any(fits) {
            return Err(Denial::Unauthorized("the identity provider publishes no key for the token's kid and alg"));
        }
        let (signed, signature) = token.rsplit_once('.').ok_or(MALFORMED)?;
        let has_signed = |key: &Key| {
            jsonwebtoken::crypto::verify(signature, signed.as_bytes(), &key.key, algorithm).unwrap_or(false)
        };
        if set.keys.iter().any(|key| fits(key) && has_signed(key)) { Ok(set) } else { Err(Denial::WrongSignature) }
    }

    fn as_configured(&self, claims: Claims, payload: &Payload) -> Result<Identity, Denial> {
        let JwksSettings { issuer, audience, audience_claim, admins, trust_role, .. } = &self.settings;
        for (name, wanted, setting) in [("iss", issuer, "JWT_ISSUER"), (audience_claim, audience, "JWT_AUDIENCE")] {
            match find(payload, name) {
                Some(claim) if is_or_lists(claim, wanted) => {}
                Some(_) => return Err(Denial::WrongClaim(format!("the token's {name} is not {setting}"))),
                None if name == "aud" => {
                    return Err(Denial::Unauthorized(
                        "the token has no aud; JWT_AUDIENCE_CLAIM can name another claim",
                    ));
                }
                None => return Err(Denial::WrongClaim(format!("the token has no {name}"))),
            }
        }
        let identity = claims.identity()?;
        let role = match admins.iter().any(|subject| **subject == *identity.buyer) {
            true => Role::Admin,
            false if *trust_role => identity.role,
            false => Role::User,
        };
        let identity = self.rules.apply(Identity { role, ..identity }, payload)?;
        if identity.buyer.starts_with(LOCAL_PREFIX) {
            return Err(Denial::Unauthorized("the prefix local: belongs to accounts made here"));
        }
        Ok(identity)
    }

    async fn refetch(&self) -> Result<()> {
        let _permit = self.waiting.try_acquire().map_err(|_| Fault::Overloaded("tokens with unknown keys"))?;
        let mut refetched = self.refetched.lock().await;
        if refetched.is_none_or(|at| at.elapsed() >= MIN_REFETCH_INTERVAL) {
            *refetched = Some(Instant::now());
            // If the fetch fails, the keys that we have stay in use, and the periodic fetch logs the outage.
            let _ = self.fetch().await;
        }
        Ok(())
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
        let answer = http_client::call(self.client.get(self.settings.url.as_str())).await.map_err(|e| trouble(&e))?;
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

/// A token's algorithm and the id of its key.
fn read_header(token: &str) -> Result<(Algorithm, Option<String>), Denial> {
    #[derive(Deserialize)]
    struct Header {
        alg: String,
        kid: Option<String>,
    }
    let header = token.split_once('.').filter(|(_, rest)| rest.matches('.').count() == 1).ok_or(MALFORMED)?.0;
    let header = URL_SAFE_NO_PAD.decode(header).map_err(|_| MALFORMED)?;
    let Header { alg, kid } = serde_json::from_slice(&header).map_err(|_| MALFORMED)?;
    // RFC 9864's name for the only curve that EdDSA is accepted with.
    let algorithm = if alg == "Ed25519" { Some(Algorithm::EdDSA) } else { alg.parse().ok() };
    let algorithm = algorithm.filter(|_| !alg.starts_with("HS"));
    Ok((algorithm.ok_or(Denial::Unauthorized("the token's algorithm is not accepted"))?, kid))
}

fn usable(jwk: &Jwk) -> Option<Key> {
    let algorithms: &[_] = match &jwk.algorithm {
        _ if jwk.common.public_key_use == Some(PublicKeyUse::Encryption) => return None,
        AlgorithmParameters::RSA(_) => &OF_RSA_KEYS,
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P256 => &[Algorithm::ES256],
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P384 => &[Algorithm::ES384],
        AlgorithmParameters::OctetKeyPair(_) => &[Algorithm::EdDSA],
        _ => return None,
    };
    Some(Key { id: jwk.common.key_id.clone(), algorithms, key: DecodingKey::from_jwk(jwk).ok()? })
}

impl Job for Jwks {
    fn name(&self) -> &'static str {
        "jwks"
    }

    async fn pass(&self) -> Result<Pass> {
        self.fetch().await.map(|()| Pass::Done)
    }
}
