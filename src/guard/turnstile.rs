//! Cloudflare Turnstile, as a check at joining a line.

use std::time::Duration;

use tokio::sync::Semaphore;

use super::policy::{Mode, Rule};
use super::{Caller, Denial, Guard};
use crate::support::fault::{Fault, Result};
use crate::support::http_client::HttpClient;
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_AT_ONCE: usize = 1_024;
/// Cloudflare's own limit.
const MAX_TOKEN_BYTES: usize = 2_048;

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

    async fn verify(&self, token: &str, caller: &Caller) -> Result<bool> {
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

impl Guard {
    pub fn has_turnstile(&self) -> bool {
        self.turnstile.is_some()
    }

    /// When the check cannot be made, an enforcing rule answers 503: a place lasts, so it is not given on trust.
    pub async fn check_turnstile(&self, caller: &Caller, token: Option<&str>) -> Result<(), Denial> {
        let policy = self.policy();
        let passed = match (&self.turnstile, token.filter(|token| token.len() <= MAX_TOKEN_BYTES)) {
            _ if policy.mode(Rule::LineTurnstile) == Mode::Off => Ok(true),
            (None, _) => Err(Fault::of("Turnstile", "TURNSTILE_SECRET is not set on this gateway")),
            (Some(_), None) => Ok(false),
            (Some(turnstile), Some(token)) => turnstile.verify(token, caller).await,
        };
        match passed {
            Ok(true) => Ok(()),
            Ok(false) => self.refuse(&policy, Rule::LineTurnstile, caller, Denial::ChallengeFailed),
            Err(fault) => self.refuse(&policy, Rule::LineTurnstile, caller, fault.into()),
        }
    }
}
