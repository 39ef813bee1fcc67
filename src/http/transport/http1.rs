//! An HTTP/1.1 connection, whose requests come one at a time.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use http::header::CONNECTION;
use http::{HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

use super::activity::{Activity, Phase, TrackedSocket};
use super::closing::{LINGER, SHORT_LINGER, close};
use super::permits::{Overflow, is_urgent};
use super::timeouts::{TimedOut, Timeouts};
use crate::http::request_body::RequestBody;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::request::MAX_HEADER_BYTES;

/// The cap on a connection's buffer, which hyper would let grow to 400 KB.
const MAX_BUFFER_BYTES: usize = 2 * MAX_HEADER_BYTES;

pub(super) async fn serve(
    timeouts: Timeouts<'_>,
    socket: TrackedSocket<'_>,
    activity: &Activity,
    peer: IpAddr,
    overflow: Option<&Overflow>,
) {
    let server = timeouts.server;
    // Each streamed response holds a clone, so that a pause in it is not taken for idleness.
    let streams = &Arc::new(());
    let has_told_timeout = &AtomicBool::new(false);
    let service = hyper::service::service_fn(|request: http::Request<_>| async move {
        activity.enter(Phase::Handling);
        let (head, body) = request.into_parts();
        let mut response = if overflow.is_some() && !is_urgent(head.uri.path().as_bytes()) {
            server.router.shed(&head, too_many_connections())
        } else {
            if let Some(overflow) = overflow {
                overflow.keep();
            }
            server.router.respond(&head, RequestBody::Http1(body), peer, server.limits.read_timeout).await
        };
        activity.enter(Phase::Idle);
        if overflow.is_some() || server.is_stopping() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        } else if !has_told_timeout.swap(true, Relaxed) && !response.headers().contains_key(CONNECTION) {
            let timeout = HeaderValue::try_from(format!("timeout={}", server.limits.idle_timeout.as_secs())).ok();
            response.headers_mut().extend(timeout.map(|timeout| (HeaderName::from_static("keep-alive"), timeout)));
        }
        Ok::<_, Infallible>(response.map(|body| body.holding(streams)))
    });
    // With half-close, a client that hangs up does not cancel its handler. One buffer for a small response's header
    // and body is cheaper than a vectored write.
    let mut connection = http1::Builder::new()
        .half_close(true)
        .writev(false)
        .max_buf_size(MAX_BUFFER_BYTES)
        .max_header_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(socket), service);

    let ended = timeouts.enforce(activity, || Arc::strong_count(streams) > 1, &mut connection).await;
    let stream = connection.into_parts().io.into_inner().stream;
    match ended {
        Ok(_) => close(stream, &[], if overflow.is_some() { SHORT_LINGER } else { LINGER }).await,
        Err(timed_out) => give_up(stream, timed_out).await,
    }
}

pub(super) async fn give_up(stream: &mut TcpStream, timed_out: TimedOut) {
    if let TimedOut::ReadingHeader = timed_out {
        let problem = Problem::new(Code::RequestTimeout, "the request's header did not arrive in time");
        close(stream, &problem.into_wire(), LINGER).await;
    }
}

pub(super) fn too_many_connections() -> Problem {
    Problem::new(Code::Overloaded, "the gateway has too many connections")
}
