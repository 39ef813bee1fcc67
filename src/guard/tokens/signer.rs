//! HS256 signatures.
//!
//! Every request pays for the check, so it is made directly on the HMAC with a prepared key, at a fraction of the general
//! library's cost. The key is chosen by us and never by the token's `alg`.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use serde::Serialize;
use sha2::Sha256;

use super::claims::MALFORMED;
use crate::guard::caller::Denial;
use crate::support::secret::Secret;

pub const MIN_SECRET_BYTES: usize = 32;
/// `{"alg":"HS256","typ":"JWT"}`, and the same with its fields swapped: nearly every signer writes one of them.
pub(super) const COMMON_JWT_HEADERS: [&str; 2] =
    ["eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9", "eyJ0eXAiOiJKV1QiLCJhbGciOiJIUzI1NiJ9"];

/// Signs and checks HS256 tokens.
#[derive(Clone)]
pub struct Signer(Hmac<Sha256>);

impl Signer {
    pub fn new(secret: &Secret) -> Result<Self, String> {
        if secret.expose().len() < MIN_SECRET_BYTES {
            return Err(format!("must be at least {MIN_SECRET_BYTES} bytes; `openssl rand -hex 32` makes one"));
        }
        Hmac::new_from_slice(secret.expose().as_bytes()).map(Self).map_err(|error| error.to_string())
    }

    pub fn tag(&self, message: &[u8]) -> [u8; 32] {
        self.0.clone().chain_update(message).finalize().into_bytes().into()
    }

    /// A key that signs nothing else, and that does not give this one away. No token begins as its message does.
    pub fn derived(&self, purpose: &str) -> Self {
        let mut key = hmac::digest::Key::<Hmac<Sha256>>::default();
        key[..32].copy_from_slice(&self.tag(format!("doorbuster key for {purpose}").as_bytes()));
        Self(Hmac::new(&key))
    }

    pub fn sign(&self, claims: &impl Serialize) -> String {
        self.sign_under(COMMON_JWT_HEADERS[0], claims)
    }

    pub(super) fn sign_under(&self, header: &str, claims: &impl Serialize) -> String {
        let mut token = String::with_capacity(256);
        token.extend([header, "."]);
        URL_SAFE_NO_PAD.encode_string(serde_json::to_vec(claims).unwrap_or_default(), &mut token);
        let tag = self.tag(token.as_bytes());
        token.push('.');
        URL_SAFE_NO_PAD.encode_string(tag, &mut token);
        token
    }

    /// Returns the payload of a token that this key has signed.
    pub(super) fn open(&self, token: &str) -> Result<Vec<u8>, Denial> {
        let (signed, signature) = token.rsplit_once('.').ok_or(MALFORMED)?;
        let mut tag = [0; 33];
        let length = URL_SAFE_NO_PAD.decode_slice(signature, &mut tag).map_err(|_| Denial::WrongSignature)?;
        self.0.clone().chain_update(signed).verify_slice(&tag[..length]).map_err(|_| Denial::WrongSignature)?;
        URL_SAFE_NO_PAD.decode(signed.split_once('.').ok_or(MALFORMED)?.1).map_err(|_| MALFORMED)
    }
}
