//! Cloudflare Turnstile, as a check at joining a line.

use std::time::Duration;

use tokio::sync::Semaphore;

use super::caller::Caller;
use crate::support::fault::{Fault, Result};
use crate::support::http_client::HttpClient;
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_AT_ONCE: usize = 1_024;
/// Cloudflare's own limit.
pub(super) const MAX_TOKEN_BYTES: usize = 2_048;

pub struct Turnstile {
    url: url::Url,
    secret: Secret,
    client: HttpClient,
    permits: Semaphore,
}

impl Turnstile {
    pub fn new(url: url::Url, secret: Secret) -> Result<Self> {
        Ok(Self { url, secret, client: HttpClient::new(TIMEOUT)?, permits: Semaphore::new(MAX_AT_ONCE) })
    }

    pub(super) async fn verify(&self, token: &str, caller: &Caller) -> Result<bool> {
        let _permit = self.permits.try_acquire().map_err(|_| Fault::Overloaded("Turnstile checks"))?;
        let body = serde_json::json!({ "secret": self.secret.expose(), "response": token, "remoteip": caller.address });
        let request = http::Request::post(self.url.as_str()).header("content-type", "application/json");
        let answer =
            self.client.call(request, body.to_string()).await.map_err(|error| Fault::of("Turnstile", error))?;
        let verdict: serde_json::Value = serde_json::from_slice(answer.body()).unwrap_or_default();
        // An error of ours or of theirs says nothing about the shopper.
        let mut codes = verdict["error-codes"].as_array().into_iter().flatten().filter_map(|code| code.as_str());
        let not_their_fault = codes.find(|code| code.contains("secret") || *code == "internal-error");
        match (verdict["success"].as_bool(), not_their_fault) {
            (Some(success), None) => Ok(success),
            (_, code) => Err(Fault::of(
                "Turnstile",
                format_args!("it answered {} {}", answer.status(), code.unwrap_or_default()),
            )),
        }
    }
}
