//! What a connection's streams share, and the limits on their number.

use std::net::IpAddr;
use std::sync::Arc;

use crate::http::transport::permits::{ConnectionPermit, OVERFLOW_PERMITS, is_urgent};
use crate::http::transport::state::ServerState;
use crate::http::transport::threads::ThreadSlot;

/// What a client is told that it may have open. A load balancer that needs more opens another connection.
pub(super) const MAX_OPEN_STREAMS: u32 = 256;
/// A request goes on when its stream is reset, so a client can have more in progress than it has open.
const MAX_IN_PROGRESS: usize = 2 * MAX_OPEN_STREAMS as usize;

/// The connection and each of its requests hold a clone, so a stop waits for them all.
pub(in crate::http::transport) struct Client {
    pub server: Arc<ServerState>,
    pub peer: IpAddr,
    pub is_proxy: bool,
    pub slot: ThreadSlot,
    pub _permit: ConnectionPermit,
}

impl Client {
    pub(super) fn requests_in_progress(self: &Arc<Self>) -> usize {
        Arc::strong_count(self) - 1
    }

    /// Admins and health checks get in beyond the gateway's limit.
    pub(super) fn has_room_for(self: &Arc<Self>, path: &str) -> bool {
        let (waiting, all) = (Arc::strong_count(&self.server.waiting_streams) - 1, self.server.limits.max_streams);
        // Whoever goes round the load balancer must leave it room.
        let goes_round = !self.is_proxy && !self.server.router.gateway.guard.trusted_proxies.0.is_empty();
        let limit = if goes_round { all.div_ceil(2) } else { all };
        self.requests_in_progress() < MAX_IN_PROGRESS
            && (waiting < limit || waiting < limit + OVERFLOW_PERMITS && is_urgent(path.as_bytes()))
    }
}
