//! The shopper's bank in `dev`, which the sandbox plays.

use std::time::Duration;

use http::{Request, header};

use crate::support::fault::{Fault, Result};
use crate::support::http_client::HttpClient;
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct SandboxBank {
    /// Without a slash at its end.
    url: String,
    key: Secret,
    client: HttpClient,
}

impl SandboxBank {
    pub fn new(url: String, key: Secret) -> Result<Self> {
        Ok(Self { url, key, client: HttpClient::new(TIMEOUT)? })
    }

    /// Ends the 3-D Secure check of a payment's or a setup's intent.
    pub(super) async fn answer(&self, intent: &str, passed: bool) -> Result<()> {
        let kind = if intent.starts_with("seti_") { "setup_intents" } else { "payment_intents" };
        let url = format!("{}/_sandbox/{kind}/{intent}/{}", self.url, if passed { "succeed" } else { "fail" });
        let request = Request::post(url).header(header::AUTHORIZATION, format!("Bearer {}", self.key.expose()));
        self.client.call(request, "").await.map(drop).map_err(|error| Fault::of("the sandbox", error))
    }
}
