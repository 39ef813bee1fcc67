//! The shop's own service, which `/gateway/*` leads to.
//!
//! It is called through hyper and not `reqwest`, which would normalise the path and add headers of its own.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Duration;

use base64::Engine;
use bytes::Bytes;
use http::{HeaderValue, Request, header};
use http_body_util::Limited;
use hyper::body::{Body, Frame, SizeHint};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio::sync::Semaphore;

use super::request_body::RequestBody;
use crate::support::fault::Result;
use crate::support::http_client::{self, CONNECT_TIMEOUT, IDLE_TIMEOUT, MAX_IDLE_PER_HOST};

/// The most requests that may wait for the upstream's answer to begin, so that a slow upstream cannot use up the
/// gateway's file descriptors.
const MAX_WAITING: usize = 1_024;

pub struct Upstream {
    pub(super) base: String,
    pub(super) timeout: Duration,
    pub(super) client: Client<HttpsConnector<HttpConnector>, ForwardedBody>,
    pub(super) waiting: Semaphore,
}

impl Upstream {
    pub fn new(upstream: &url::Url, timeout: Duration) -> Result<Self> {
        let base = upstream.as_str().trim_end_matches('/').to_owned();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let https = HttpsConnectorBuilder::new().with_tls_config(http_client::tls()?).https_or_http().enable_http1();
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
            .build(https.wrap_connector(tcp));
        Ok(Self { base, timeout, client, waiting: Semaphore::new(MAX_WAITING) })
    }
}

/// Moves a `user:password@` from a request's URL to its `Authorization` header.
pub(super) fn send_login_as_basic<B>(request: &mut Request<B>) {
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

/// A request's body on its way to the upstream, which may answer before it has read all of it.
pub(super) struct ForwardedBody {
    body: Limited<RequestBody>,
    is_read: Arc<AtomicBool>,
}

impl ForwardedBody {
    /// Also returns a flag that is set once the body has been read to its end.
    pub fn new(body: RequestBody, max_bytes: usize) -> (Self, Arc<AtomicBool>) {
        let is_read = Arc::new(AtomicBool::new(body.is_end_stream()));
        (Self { body: Limited::new(body, max_bytes), is_read: is_read.clone() }, is_read)
    }
}

impl Body for ForwardedBody {
    type Data = Bytes;
    type Error = <Limited<RequestBody> as Body>::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let polled = Pin::new(&mut self.body).poll_frame(cx);
        if matches!(polled, Poll::Ready(None)) || self.body.is_end_stream() {
            self.is_read.store(true, Relaxed);
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
