//! The listener: it accepts connections, spreads them over the threads, and shuts down gracefully.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;

use super::connection;
use super::permits::ConnectionPermits;
pub use super::state::ServerLimits;
use super::state::ServerState;
use super::threads::Threads;
use crate::http::routing::router::Router;

/// Deep enough for a crowd that connects in the same instant. The kernel caps it at `somaxconn`.
const ACCEPT_BACKLOG: u32 = 16_384;
/// Descriptors that are kept for the stores, the provider and the overflow permits.
const RESERVED_DESCRIPTORS: u64 = 128;
/// How long requests in flight get to finish at a stop.
const STOP_GRACE: Duration = Duration::from_secs(15);

/// `setting` names the address in the error.
pub fn listen(address: SocketAddr, setting: &str) -> Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(ACCEPT_BACKLOG)
    };
    bind().map_err(|error| match error.kind() {
        std::io::ErrorKind::AddrInUse => anyhow!(
            "{address} is in use. Stop the program that has it, or choose another port, as in {setting}={}",
            SocketAddr::new(address.ip(), address.port().wrapping_add(1))
        ),
        _ => anyhow!("{setting}: cannot listen on {address}: {error}"),
    })
}

/// Serves until `stop`, then finishes the requests and the orders in flight.
pub async fn serve(router: Router, listener: TcpListener, limits: ServerLimits, stop: CancellationToken) -> Result<()> {
    let descriptors = crate::support::raise_descriptor_limit();
    let capacity =
        limits.max_connections.min(descriptors.saturating_sub(RESERVED_DESCRIPTORS).max(descriptors / 4) as usize);
    if capacity < limits.max_connections / 2 {
        tracing::warn!(
            connections = capacity,
            "the limit on open files allows far fewer connections than MAX_CONNECTIONS"
        );
    }
    let finished = CancellationToken::new();
    let _finish = finished.drop_guard_ref();
    router.spawn_jobs(&finished);
    let (threads, permits) = (Threads::start(limits.threads, &finished)?.into(), ConnectionPermits::new(capacity));

    let server = Arc::new(ServerState { router, limits, permits, threads, waiting_streams: Arc::default() });
    let mut accepted: usize = 0;
    let mut dispatch = |stream: std::net::TcpStream, peer: SocketAddr| match server.permits.take(&stream) {
        Some(permit) => {
            accepted = accepted.wrapping_add(1);
            server.threads.in_turn(accepted).spawn(connection::serve(server.clone(), stream, peer.ip(), permit));
        }
        None => connection::refuse(stream),
    };
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted.and_then(|(stream, peer)| Ok((stream.into_std()?, peer))) {
            Ok((stream, peer)) => dispatch(stream, peer),
            // Out of descriptors, most likely. They come back as connections end.
            Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
        }
    }

    // The kernel has already accepted these for us, and closing the listener would reset them.
    let listener = listener.into_std()?;
    for (stream, peer) in std::iter::from_fn(|| listener.accept().ok()).take(ACCEPT_BACKLOG as usize) {
        if stream.set_nonblocking(true).is_ok() {
            dispatch(stream, peer);
        }
    }
    drop(listener);
    // Set only after the listener is closed, since from here on each answer closes its connection and the
    // client reconnects.
    server.router.gateway.stopping.store(true, Ordering::Relaxed);
    let drained = async {
        while !(server.permits.are_all_back() && server.router.gateway.catalog.is_idle()) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    if tokio::time::timeout(STOP_GRACE, drained).await.is_err() {
        tracing::warn!("stopping with work in flight; holds that were not recorded stay in the journal");
    }
    Ok(())
}
