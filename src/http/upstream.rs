//! The shop's own service, which `/gateway/*` leads to.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::Limited;
use hyper::body::{Body, Frame, SizeHint};
use tokio::sync::Semaphore;

use super::request_body::RequestBody;
use crate::support::fault::Result;
use crate::support::http_client::{Pool, pool};

/// Requests that wait for the upstream's answer to begin. A slow upstream must not use up the gateway's descriptors.
const MAX_WAITING: usize = 1_024;

pub struct Upstream {
    pub(super) base: String,
    pub(super) timeout: Duration,
    pub(super) client: Pool<ForwardedBody>,
    pub(super) waiting: Semaphore,
}

impl Upstream {
    pub fn new(upstream: &url::Url, timeout: Duration) -> Result<Self> {
        let base = upstream.as_str().trim_end_matches('/').to_owned();
        Ok(Self { base, timeout, client: pool()?, waiting: Semaphore::new(MAX_WAITING) })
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
