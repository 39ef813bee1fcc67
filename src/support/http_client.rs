//! How `reqwest` is set up for every outgoing call, and a limit on the size of answers.

use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use hyper_rustls::ConfigBuilderExt;
use reqwest::{Client, RequestBuilder};
use rustls::ClientConfig;

use super::fault::{Fault, Result};

pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Shorter than most servers' keep-alive timeout, so that a request seldom reuses a connection that is being closed.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
pub const MAX_IDLE_PER_HOST: usize = 512;
const MAX_ANSWER_BYTES: usize = 8 << 20;

/// Trusts the system's root certificates, which are read once. A machine without any can still speak plain HTTP.
pub fn tls() -> Result<ClientConfig> {
    static TLS: LazyLock<Option<ClientConfig>> = LazyLock::new(|| {
        let builder = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
        let builder = builder.with_safe_default_protocol_versions().ok()?;
        let no_roots = builder.clone().with_root_certificates(rustls::RootCertStore::empty());
        Some(builder.with_native_roots().unwrap_or(no_roots).with_no_client_auth())
    });
    TLS.clone().ok_or_else(|| Fault::of("TLS", "no protocol version is available"))
}

/// `timeout` covers a whole call. Requests go only where they are addressed: through no proxy, and after no redirect.
pub fn client(timeout: Duration) -> Result<Client> {
    Client::builder()
        .tls_backend_preconfigured(tls()?)
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        // Common firewalls refuse a request without one.
        .user_agent(concat!("Doorbuster/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(CONNECT_TIMEOUT)
        .timeout(timeout)
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
        .build()
        .map_err(|error| Fault::of("the HTTP client", error))
}

/// A failed call. The message never includes the URL, which may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// The server certainly did not see the request.
    #[error("could not connect: {0}")]
    NotSent(String),
    /// The server may have carried the request out.
    #[error("no complete answer: {0}")]
    Unanswered(String),
}

impl From<reqwest::Error> for CallError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let cause = root_cause(&error).to_string();
        if error.is_connect() || error.is_builder() { Self::NotSent(cause) } else { Self::Unanswered(cause) }
    }
}

/// Sends a request and reads its whole answer.
pub async fn call(request: RequestBuilder) -> Result<http::Response<Bytes>, CallError> {
    let (head, body) = http::Response::from(request.send().await?).into_parts();
    let body = Limited::new(body, MAX_ANSWER_BYTES).collect().await;
    let body = body.map_err(|error| CallError::Unanswered(root_cause(&*error).to_string()))?;
    Ok(http::Response::from_parts(head, body.to_bytes()))
}

pub fn root_cause<'a>(mut error: &'a (dyn std::error::Error + 'static)) -> &'a (dyn std::error::Error + 'static) {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
