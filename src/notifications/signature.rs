//! Signing as the Standard Webhooks specification says.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::hmac_sha256;
use crate::support::secret::Secret;

/// A Standard Webhooks signing key.
#[derive(Clone)]
pub struct NotifyKey(Vec<u8>);

impl NotifyKey {
    pub fn parse(secret: &Secret) -> Result<Self, &'static str> {
        let key = secret.expose().strip_prefix("whsec_").and_then(|key| STANDARD.decode(key).ok());
        key.filter(|key| key.len() >= 24).map(Self).ok_or("must be whsec_ followed by at least 24 bytes in base64")
    }

    /// One entry of a `webhook-signature` header.
    pub fn sign(&self, id: &str, timestamp: i64, body: &str) -> String {
        let tag = hmac_sha256(&self.0, &[format!("{id}.{timestamp}.").as_bytes(), body.as_bytes()]);
        format!("v1,{}", STANDARD.encode(tag))
    }
}
