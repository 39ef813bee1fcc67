//! A new connection: which protocol it speaks, and what it is told if there is no room for it.

use std::io::{Read, Write};
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;

use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use super::activity::{Activity, TrackedSocket};
use super::closing::{SHORT_LINGER, close};
use super::http1;
use super::http1::too_many_connections;
use super::http2;
use super::http2::PREFACE;
use super::permits::{ConnectionPermit, Overflow};
use super::state::ServerState;
use super::timeouts::Timeouts;

/// The limit on HTTP/2 connections, which only trusted proxies may exceed. Each can hold far more memory
/// than an HTTP/1.1 one.
const MAX_HTTP2_CONNECTIONS: usize = 1_024;

enum Next {
    Nothing,
    Http2,
    Refusal,
}

pub(super) async fn serve(
    server: Arc<ServerState>,
    stream: std::net::TcpStream,
    peer: IpAddr,
    permit: ConnectionPermit,
) {
    let Ok(mut stream) = stream.set_nodelay(true).and_then(|()| TcpStream::from_std(stream)) else { return };
    let overflow = permit.overflow.as_ref();
    let is_proxy = overflow.is_none() && server.router.gateway.guard.trusted_proxies.trusts(peer);
    let evicted = async {
        match overflow {
            Some(overflow) => overflow.evicted().await,
            None => std::future::pending().await,
        }
    };
    let next = tokio::select! {
        biased;
        next = serve_unless_http2(Timeouts { server: &server, is_proxy }, &mut stream, peer, overflow) => next,
        () = evicted => Next::Refusal,
    };
    match next {
        Next::Nothing => {}
        Next::Refusal => stream.into_std().into_iter().for_each(refuse),
        Next::Http2 => {
            let limit = if is_proxy { usize::MAX } else { MAX_HTTP2_CONNECTIONS };
            match overflow.is_none().then(|| server.threads.take_slot(limit)).flatten() {
                Some(slot) => http2::take_over(stream, http2::Client { server, peer, is_proxy, slot, _permit: permit }),
                None => close(&mut stream, http2::REFUSAL, SHORT_LINGER).await,
            }
        }
    }
}

async fn serve_unless_http2(
    timeouts: Timeouts<'_>,
    stream: &mut TcpStream,
    peer: IpAddr,
    overflow: Option<&Overflow>,
) -> Next {
    let activity = Activity::default();
    let mut socket = TrackedSocket::new(stream, &activity);
    let opening = timeouts.enforce(&activity, || false, pin!(read_opening(&mut socket))).await;
    match opening {
        Ok(opening) if opening == PREFACE => return Next::Http2,
        Ok(opening) => http1::serve(timeouts, socket.unread(opening), &activity, peer, overflow).await,
        Err(timed_out) => http1::give_up(stream, timed_out).await,
    }
    Next::Nothing
}

/// Reads for as long as what has come could be HTTP/2's preface.
async fn read_opening(socket: &mut TrackedSocket<'_>) -> Vec<u8> {
    let (mut opening, mut length) = ([0; PREFACE.len()], 0);
    while length < PREFACE.len() && PREFACE.starts_with(&opening[..length]) {
        let Ok(read @ 1..) = socket.read(&mut opening[length..]).await else { break };
        length += read;
    }
    opening[..length].to_vec()
}

/// Refuses a connection that could not get or keep an overflow permit, without waiting for anything.
pub(super) fn refuse(mut stream: std::net::TcpStream) {
    let mut received = [0; 4_096];
    let _ = stream.read(&mut received);
    let _ = match received.starts_with(PREFACE) {
        true => stream.write(http2::REFUSAL),
        false => stream.write(&too_many_connections().into_wire()),
    };
}
