//! Cloudflare Turnstile, as a check at joining a line or becoming a guest.

use std::time::Duration;

use tokio::sync::Semaphore;

use super::caller::Caller;
use crate::domain::ids::digest;
use crate::support::fault::{Fault, Result};
use crate::support::http_client;
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_AT_ONCE: usize = 1_024;
/// Cloudflare's own limit.
pub(super) const MAX_TOKEN_BYTES: usize = 2_048;

pub struct Turnstile {
    url: url::Url,
    secret: Secret,
    /// The hostnames whose pages may show the widget, in lower case. Empty allows any.
    hostnames: Vec<String>,
    client: reqwest::Client,
    permits: Semaphore,
}

impl Turnstile {
    pub fn new(url: url::Url, secret: Secret, hostnames: &[String]) -> Result<Self> {
        let hostnames = hostnames.iter().map(|name| name.trim().to_lowercase()).filter(|name| !name.is_empty());
        let (client, permits) = (http_client::client(TIMEOUT)?, Semaphore::new(MAX_AT_ONCE));
        Ok(Self { url, secret, hostnames: hostnames.collect(), client, permits })
    }

    /// Cloudflare accepts a token only once, unless the repeat has the same idempotency key. The key is derived from
    /// the token, the buyer and the `purpose`, such as a line, so a retry passes on any gateway and nobody else can use the token.
    fn idempotency_key(&self, token: &str, caller: &Caller, purpose: &str) -> uuid::Uuid {
        let buyer = caller.identity.as_ref().map_or("", |identity| &identity.buyer);
        let key = digest(&[self.secret.expose().as_bytes(), token.as_bytes(), buyer.as_bytes(), purpose.as_bytes()]);
        uuid::Builder::from_random_bytes(key).into_uuid()
    }

    fn is_our_page(&self, hostname: Option<&str>) -> bool {
        self.hostnames.is_empty() || hostname.is_some_and(|name| self.hostnames.contains(&name.to_lowercase()))
    }

    pub(super) async fn verify(&self, token: &str, caller: &Caller, purpose: &str) -> Result<bool> {
        let _permit = self.permits.try_acquire().map_err(|_| Fault::Overloaded("Turnstile checks"))?;
        let body = serde_json::json!({
            "secret": self.secret.expose(), "response": token, "remoteip": caller.address,
            "idempotency_key": self.idempotency_key(token, caller, purpose),
        });
        let request = self.client.post(self.url.as_str()).header("content-type", "application/json");
        let answer =
            http_client::call(request.body(body.to_string())).await.map_err(|error| Fault::of("Turnstile", error))?;
        let verdict: serde_json::Value = serde_json::from_slice(answer.body()).unwrap_or_default();
        // A wrong secret or an internal error at Cloudflare is a fault, and not a failed challenge.
        let mut codes = verdict["error-codes"].as_array().into_iter().flatten().filter_map(|code| code.as_str());
        let not_their_fault = codes.find(|code| code.contains("secret") || *code == "internal-error");
        match (verdict["success"].as_bool(), not_their_fault) {
            (Some(success), None) => Ok(success && self.is_our_page(verdict["hostname"].as_str())),
            (_, code) => Err(Fault::of(
                "Turnstile",
                format_args!("it answered {} {}", answer.status(), code.unwrap_or_default()),
            )),
        }
    }
}
