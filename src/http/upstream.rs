//! The shop's own service, which `/gateway/*` leads to.

use std::time::Duration;

use http_body_util::Limited;
use hyper::body::Incoming;
use tokio::sync::Semaphore;

use crate::support::fault::Result;
use crate::support::http_client::{Pool, pool};

/// Requests that wait for the upstream's answer to begin. A slow upstream must not use up the gateway's descriptors.
const MAX_WAITING: usize = 1_024;

pub struct Upstream {
    pub(super) base: String,
    pub(super) timeout: Duration,
    pub(super) client: Pool<Limited<Incoming>>,
    pub(super) waiting: Semaphore,
}

impl Upstream {
    pub fn new(upstream: &url::Url, timeout: Duration) -> Result<Self> {
        let base = upstream.as_str().trim_end_matches('/').to_owned();
        Ok(Self { base, timeout, client: pool()?, waiting: Semaphore::new(MAX_WAITING) })
    }
}
