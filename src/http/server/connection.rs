//! One client connection, and the limits on how long it may keep us waiting.
//!
//! A timer for each request would cost every request something. Instead the connection notes what it is doing, and a
//! slow tick ends it if that has not changed for too long.

use std::convert::Infallible;
use std::io::Result;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use http::header::CONNECTION;
use http::{HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::activity::{Activity, Phase, Watched};
use super::permits::{ConnectionPermit, ConnectionPermits, Spare, is_urgent};
use super::problem::{Code, Problem};
use super::router::Router;
use crate::guard::request_id::{self, RequestId};

const TICK: Duration = Duration::from_secs(1);
const MAX_HEADER_BYTES: usize = 16 << 10;
/// hyper would let each connection's grow to 400 KB.
const MAX_BUFFER_BYTES: usize = 2 * MAX_HEADER_BYTES;
/// When nine in ten permits are taken, idle connections make room after this long.
const CROWDED_IDLE_TIMEOUT: Duration = Duration::from_secs(2);
/// At a stop, a load balancer gets this long to send on an idle connection, and so be told that it closes, or to close it.
const PROXY_STOP_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a streamed response may pause.
const STREAM_TIMEOUT: Duration = Duration::from_secs(75);
/// Closing with unread input resets the connection, which can destroy our last answer on its way.
const LINGER: Duration = Duration::from_millis(500);
const SPARE_LINGER: Duration = Duration::from_millis(20);

/// What all connections share.
pub(super) struct ServerState {
    pub router: Router,
    pub permits: ConnectionPermits,
    /// For a request's header, and again for its body.
    pub read_timeout: Duration,
    pub idle_timeout: Duration,
}

impl ServerState {
    fn is_stopping(&self) -> bool {
        self.router.gateway.stopping.load(Relaxed)
    }

    /// Closing an idle connection cannot be announced, and loses a request that is just then on its way. A load
    /// balancer would answer 502 for it, so its connections are never closed sooner than it has been told.
    fn idle_timeout(&self, activity: &Activity, is_proxy: bool) -> Duration {
        match (self.is_stopping(), is_proxy) {
            (true, true) => PROXY_STOP_TIMEOUT.min(self.idle_timeout),
            (true, false) => TICK,
            (false, false) if self.permits.is_crowded() => CROWDED_IDLE_TIMEOUT.min(self.idle_timeout),
            // It has yet to send its first byte.
            (false, false) if activity.steps() == 0 => self.read_timeout,
            (false, _) => self.idle_timeout,
        }
    }
}

pub(super) async fn serve(
    server: Arc<ServerState>,
    stream: std::net::TcpStream,
    peer: IpAddr,
    permit: ConnectionPermit,
) {
    let Ok(mut stream) = stream.set_nodelay(true).and_then(|()| TcpStream::from_std(stream)) else { return };
    let evicted = async {
        match &permit.spare {
            Some(spare) => spare.evicted().await,
            None => std::future::pending().await,
        }
    };
    tokio::select! {
        biased;
        () = serve_requests(&server, &mut stream, peer, permit.spare.as_ref()) => return,
        () = evicted => {}
    }
    if let Ok(stream) = stream.into_std() {
        refuse(stream);
    }
}

async fn serve_requests(server: &ServerState, stream: &mut TcpStream, peer: IpAddr, spare: Option<&Spare>) {
    let activity = &Activity::default();
    // Each streamed response holds a clone, so that a pause in it is not taken for idleness.
    let streams = &Arc::new(());
    let is_streaming = || Arc::strong_count(streams) > 1;
    let is_proxy = spare.is_none() && server.router.gateway.guard.trusted_proxies.trusts(peer);
    let has_told_timeout = &AtomicBool::new(false);
    let service = hyper::service::service_fn(|request: http::Request<_>| async move {
        activity.enter(Phase::Handling);
        let mut response = if spare.is_some() && !is_urgent(request.uri().path().as_bytes()) {
            let mut refusal = too_many_connections().into_response();
            refusal.headers_mut().insert(request_id::HEADER, RequestId::of(request.headers()).into_header());
            refusal
        } else {
            if let Some(spare) = spare {
                spare.keep();
            }
            server.router.respond(request, peer, server.read_timeout).await
        };
        activity.enter(Phase::Idle);
        if spare.is_some() || server.is_stopping() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        } else if !has_told_timeout.swap(true, Relaxed) && !response.headers().contains_key(CONNECTION) {
            let timeout = HeaderValue::try_from(format!("timeout={}", server.idle_timeout.as_secs())).ok();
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
        .serve_connection(TokioIo::new(Watched::new(stream, activity)), service);

    let mut tick = pin!(tokio::time::sleep(TICK));
    let (mut steps_at_last_tick, mut stuck_for) = (activity.steps(), Duration::ZERO);
    let mut knows_of_stop = false;
    let last_answer = loop {
        tokio::select! {
            biased;
            _ = &mut connection => break None,
            () = &mut tick => tick.as_mut().reset(tokio::time::Instant::now() + TICK),
        }
        stuck_for = if activity.steps() == steps_at_last_tick { stuck_for + TICK } else { Duration::ZERO };
        steps_at_last_tick = activity.steps();
        // However long it has been idle, the time that it gets at a stop counts from the stop.
        if server.is_stopping() && !std::mem::replace(&mut knows_of_stop, true) && is_proxy {
            stuck_for = Duration::ZERO;
        }
        match activity.phase() {
            Phase::ReadingHeader if stuck_for >= server.read_timeout => {
                break Some(Problem::new(Code::RequestTimeout, "the request's header did not arrive in time"));
            }
            Phase::Idle if is_streaming() && stuck_for < STREAM_TIMEOUT => {}
            Phase::Idle if stuck_for >= server.idle_timeout(activity, is_proxy) => return,
            _ => {}
        }
    };
    let stream = connection.into_parts().io.into_inner().stream;
    close(stream, last_answer, if spare.is_some() { SPARE_LINGER } else { LINGER }).await;
}

/// Answers 503 on a connection that there is not even a spare permit for, without waiting for anything.
pub(super) fn refuse(mut stream: std::net::TcpStream) {
    let _ = std::io::Read::read(&mut stream, &mut [0; 4_096]);
    let _ = std::io::Write::write(&mut stream, &too_many_connections().into_wire());
}

fn too_many_connections() -> Problem {
    Problem::new(Code::Overloaded, "the gateway has too many connections")
}

async fn close(stream: &mut TcpStream, last_answer: Option<Problem>, limit: Duration) {
    let linger = async {
        if let Some(problem) = last_answer {
            stream.write_all(&problem.into_wire()).await?;
            stream.shutdown().await?;
        }
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await? > 0 {}
        Result::Ok(())
    };
    let _ = tokio::time::timeout(limit, linger).await;
}
