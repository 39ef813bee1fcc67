//! The outgoing HTTP client: TLS against the system's roots, pooled connections, bounded answers.

use std::sync::LazyLock;
use std::time::Duration;

use base64::Engine;
use bytes::Bytes;
use http::{HeaderValue, Request, Response, header};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Body;
use hyper_rustls::{ConfigBuilderExt, HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::ClientConfig;

use super::fault::{Fault, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Shorter than most servers keep an idle connection, so that a request seldom meets one that is closing.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);
const MAX_IDLE_PER_HOST: usize = 512;
const MAX_ANSWER_BYTES: usize = 8 << 20;

/// Common firewalls refuse a request without one.
pub const USER_AGENT: HeaderValue = HeaderValue::from_static(concat!("Doorbuster/", env!("CARGO_PKG_VERSION")));

pub type Pool<B> = Client<HttpsConnector<HttpConnector>, B>;

/// Read once. A machine without root certificates can still speak plain HTTP.
static TLS: LazyLock<Option<ClientConfig>> = LazyLock::new(|| {
    let builder = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().ok()?;
    let no_roots = builder.clone().with_root_certificates(rustls::RootCertStore::empty());
    Some(builder.with_native_roots().unwrap_or(no_roots).with_no_client_auth())
});

pub fn connector() -> Result<HttpsConnector<HttpConnector>> {
    let tls = TLS.clone().ok_or_else(|| Fault::of("TLS", "no protocol version is available"))?;
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
    Ok(HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http().enable_http1().wrap_connector(tcp))
}

/// A connection pool that sends bodies of type `B`.
pub fn pool<B: Body<Data: Send> + Send>() -> Result<Pool<B>> {
    Ok(Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
        .build(connector()?))
}

#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// The server certainly did not see the request.
    #[error("could not connect: {0}")]
    NotSent(String),
    /// The server may have carried the request out.
    #[error("no complete answer: {0}")]
    Unanswered(String),
}

#[derive(Clone)]
pub struct HttpClient {
    pool: Pool<Full<Bytes>>,
    timeout: Duration,
}

impl HttpClient {
    /// `timeout` covers a whole call, from connecting to the answer's last byte.
    pub fn new(timeout: Duration) -> Result<Self> {
        Ok(Self::with_pool(pool()?, timeout))
    }

    pub fn with_pool(pool: Pool<Full<Bytes>>, timeout: Duration) -> Self {
        Self { pool, timeout }
    }

    pub async fn call(
        &self,
        request: http::request::Builder,
        body: impl Into<Bytes>,
    ) -> Result<Response<Bytes>, CallError> {
        let mut request: Request<_> =
            request.body(Full::new(body.into())).map_err(|e| CallError::NotSent(e.to_string()))?;
        request.headers_mut().entry(header::USER_AGENT).or_insert(USER_AGENT);
        send_login_as_basic(&mut request);
        let exchange = async {
            let response = self.pool.request(request).await.map_err(|error| match error.is_connect() {
                true => CallError::NotSent(root_cause(&error).to_string()),
                false => CallError::Unanswered(root_cause(&error).to_string()),
            })?;
            let (head, body) = response.into_parts();
            let body = Limited::new(body, MAX_ANSWER_BYTES).collect().await;
            Ok(Response::from_parts(
                head,
                body.map_err(|e| CallError::Unanswered(root_cause(&*e).to_string()))?.to_bytes(),
            ))
        };
        let timed_out = |_| Err(CallError::Unanswered(format!("timed out after {:?}", self.timeout)));
        tokio::time::timeout(self.timeout, exchange).await.unwrap_or_else(timed_out)
    }
}

/// Moves a `user:password@` from a request's URL to its `Authorization` header.
pub fn send_login_as_basic<B>(request: &mut Request<B>) {
    let Some((login, host)) = request.uri().authority().and_then(|authority| authority.as_str().rsplit_once('@'))
    else {
        return;
    };
    let mut credentials: Vec<_> = percent_encoding::percent_decode_str(login).collect();
    credentials.extend((!login.contains(':')).then_some(b':'));
    let basic = HeaderValue::try_from(format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(credentials)));
    let mut parts = request.uri().clone().into_parts();
    parts.authority = host.parse().ok();
    if let (Ok(mut basic), Ok(uri)) = (basic, http::Uri::from_parts(parts)) {
        basic.set_sensitive(true);
        request.headers_mut().insert(header::AUTHORIZATION, basic);
        *request.uri_mut() = uri;
    }
}

pub fn root_cause<'a>(mut error: &'a (dyn std::error::Error + 'static)) -> &'a (dyn std::error::Error + 'static) {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
