//! What a connection's streams share, and the limits on their number.

use std::net::IpAddr;
use std::sync::Arc;

use crate::http::transport::permits::{ConnectionPermit, OVERFLOW_PERMITS, is_urgent};
use crate::http::transport::state::ServerState;
use crate::http::transport::threads::ThreadSlot;

/// The number of open streams that a client is allowed. A load balancer that needs more opens another connection.
pub(super) const MAX_OPEN_STREAMS: u32 = 256;
/// The limit on one connection's running handlers. A handler goes on when its stream is reset, so there can be more of
/// them than open streams.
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
        // If there are trusted proxies, a client that bypasses them gets only half of the limit, to leave them room.
        let goes_round = !self.is_proxy && !self.server.router.gateway.guard.trusted_proxies.0.is_empty();
        let limit = if goes_round { all.div_ceil(2) } else { all };
        self.requests_in_progress() < MAX_IN_PROGRESS
            && (waiting < limit || waiting < limit + OVERFLOW_PERMITS && is_urgent(path.as_bytes()))
    }
}
