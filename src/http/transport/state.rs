//! What all connections share.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::permits::ConnectionPermits;
use super::threads::Threads;
use crate::http::routing::router::Router;

#[derive(Debug, Clone, Copy)]
pub struct ServerLimits {
    pub threads: usize,
    pub max_connections: usize,
    /// The most HTTP/2 requests that may be waiting for anything at once.
    pub max_streams: usize,
    /// The timeout for a request's header, and again for its body.
    pub read_timeout: Duration,
    pub idle_timeout: Duration,
}

pub(super) struct ServerState {
    pub router: Router,
    pub limits: ServerLimits,
    pub permits: ConnectionPermits,
    pub threads: Arc<Threads>,
    /// Each HTTP/2 request that has to wait holds a clone.
    pub waiting_streams: Arc<()>,
}

impl ServerState {
    pub fn is_stopping(&self) -> bool {
        self.router.gateway.stopping.load(Relaxed)
    }
}
