//! One client connection, and the limits on how long it may keep us waiting.
//!
//! A timer for each request would cost every request something. Instead the connection notes what it is doing, and a
//! slow tick ends it if that has not changed for too long.

use std::convert::Infallible;
use std::io::Result;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Duration;

use http::HeaderValue;
use http::header::CONNECTION;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Gateway;
use super::problem::{Code, Problem};
use super::server::ServerLimits;
use crate::guard::request_id::{self, RequestId};

const TICK: Duration = Duration::from_secs(1);
const MAX_HEADER_BYTES: usize = 16 << 10;
/// Longer than load balancers keep an idle connection, so that it is never us who closes one under them.
const IDLE_TIMEOUT: Duration = Duration::from_secs(75);
/// When nine in ten places are taken, idle connections make room after this long.
const CROWDED_IDLE_TIMEOUT: Duration = Duration::from_secs(2);
/// Closing with unread input resets the connection, which can destroy our last answer on its way.
const LINGER: Duration = Duration::from_millis(500);

pub(super) struct Door {
    pub gateway: Gateway,
    pub places: Arc<Semaphore>,
    pub capacity: usize,
    pub limits: ServerLimits,
}

/// The right to keep a connection open.
pub(super) enum Place {
    Regular(OwnedSemaphorePermit),
    /// Beyond the limit: it serves one request, and only an admin's or a probe's, so that a crowd cannot keep them out.
    Spare(OwnedSemaphorePermit),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Between requests, or sending a response.
    Idle,
    ReadingHeader,
    /// In a handler, which has its own deadline.
    Handling,
}

/// The phase in the low two bits, and above them a count that shows progress. Only its own task touches it.
struct Activity(AtomicU64);

impl Activity {
    fn phase(&self) -> Phase {
        [Phase::Idle, Phase::ReadingHeader, Phase::Handling][(self.0.load(Relaxed) & 3) as usize % 3]
    }

    fn enter(&self, phase: Phase) {
        self.0.store((self.0.load(Relaxed) | 3) + 1 + phase as u64, Relaxed);
    }
}

pub(super) async fn serve(door: Arc<Door>, stream: std::net::TcpStream, peer: IpAddr, place: Place) {
    let (is_spare, _permit) = match place {
        Place::Regular(permit) => (false, permit),
        Place::Spare(permit) => (true, permit),
    };
    let Ok(stream) = stream.set_nodelay(true).and_then(|()| TcpStream::from_std(stream)) else { return };
    let (gateway, activity) = (&door.gateway, &Activity(AtomicU64::new(Phase::Idle as u64)));
    let read_timeout = door.limits.read_timeout;
    let service = hyper::service::service_fn(|request: http::Request<_>| async move {
        activity.enter(Phase::Handling);
        let is_urgent = || ["/admin/", "/health", "/ready"].iter().any(|path| request.uri().path().starts_with(path));
        let mut response = if is_spare && !is_urgent() {
            let mut refusal = too_many_connections().into_response();
            refusal.headers_mut().insert(request_id::HEADER, RequestId::of(request.headers()).into_header());
            refusal
        } else {
            gateway.respond(request, peer, read_timeout).await
        };
        activity.enter(Phase::Idle);
        if is_spare || gateway.stopping.load(Relaxed) {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Ok::<_, Infallible>(response)
    });
    // With half-close, a client that hangs up does not cancel its handler. One buffer for a small response's header
    // and body is cheaper than a vectored write.
    let mut connection = http1::Builder::new()
        .half_close(true)
        .writev(false)
        .max_header_size(MAX_HEADER_BYTES)
        .serve_connection(TokioIo::new(Watched { stream, activity }), service);

    let mut tick = pin!(tokio::time::sleep(TICK));
    let (mut last_seen, mut unchanged) = (0, Duration::ZERO);
    let timed_out = loop {
        tokio::select! {
            biased;
            _ = &mut connection => break false,
            () = &mut tick => tick.as_mut().reset(tokio::time::Instant::now() + TICK),
        }
        let seen = activity.0.load(Relaxed);
        unchanged = if std::mem::replace(&mut last_seen, seen) == seen { unchanged + TICK } else { Duration::ZERO };
        match activity.phase() {
            Phase::ReadingHeader if unchanged >= read_timeout => break true,
            Phase::Idle if unchanged >= door.idle_timeout(seen == 0) => return,
            _ => {}
        }
    };
    let stream = connection.into_parts().io.into_inner().stream;
    let late = timed_out.then(|| Problem::new(Code::RequestTimeout, "the request's header did not arrive in time"));
    close(stream, late).await;
}

impl Door {
    fn idle_timeout(&self, never_used: bool) -> Duration {
        if self.gateway.stopping.load(Relaxed) {
            // A request that is already on its way gets a full tick to arrive and be answered.
            TICK
        } else if self.places.available_permits() <= self.capacity / 10 {
            CROWDED_IDLE_TIMEOUT
        } else if never_used {
            self.limits.read_timeout
        } else {
            IDLE_TIMEOUT
        }
    }
}

/// Answers 503 on a connection that there is not even a spare place for, without waiting for anything.
pub(super) fn refuse(mut stream: std::net::TcpStream) {
    let _ = std::io::Read::read(&mut stream, &mut [0; 4_096]);
    let _ = std::io::Write::write(&mut stream, &too_many_connections().into_wire());
}

fn too_many_connections() -> Problem {
    Problem::new(Code::Overloaded, "the gateway has too many connections")
}

async fn close(mut stream: TcpStream, last_word: Option<Problem>) {
    let linger = async {
        if let Some(problem) = last_word {
            stream.write_all(&problem.into_wire()).await?;
            stream.shutdown().await?;
        }
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await? > 0 {}
        Result::Ok(())
    };
    let _ = tokio::time::timeout(LINGER, linger).await;
}

/// The socket, noting when a request begins to arrive and whenever a response moves on.
struct Watched<'a> {
    stream: TcpStream,
    activity: &'a Activity,
}

impl AsyncRead for Watched<'_> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        let polled = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if polled.is_ready() && self.activity.phase() == Phase::Idle {
            self.activity.enter(Phase::ReadingHeader);
        }
        polled
    }
}

impl AsyncWrite for Watched<'_> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        let polled = Pin::new(&mut self.stream).poll_write(cx, bytes);
        if polled.is_ready() && self.activity.phase() != Phase::Handling {
            self.activity.enter(Phase::Idle);
        }
        polled
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
