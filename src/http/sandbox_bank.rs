//! The shopper's bank in `dev`, which the sandbox plays.

use std::time::Duration;

use crate::support::fault::{Fault, Result};
use crate::support::http_client;
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct SandboxBank {
    /// Without a slash at its end.
    url: String,
    key: Secret,
    client: reqwest::Client,
}

impl SandboxBank {
    pub fn new(url: String, key: Secret) -> Result<Self> {
        Ok(Self { url, key, client: http_client::client(TIMEOUT)? })
    }

    /// Ends the 3-D Secure check of a payment's or a setup's intent.
    pub(super) async fn answer(&self, intent: &str, passed: bool) -> Result<()> {
        let kind = if intent.starts_with("seti_") { "setup_intents" } else { "payment_intents" };
        let url = format!("{}/_sandbox/{kind}/{intent}/{}", self.url, if passed { "succeed" } else { "fail" });
        let request = self.client.post(url).bearer_auth(self.key.expose());
        http_client::call(request).await.map(drop).map_err(|error| Fault::of("the sandbox", error))
    }
}
