//! One client connection, and the limits on how long it may keep us waiting.
//!
//! A timer for each request would cost every request something. Instead the connection notes what it is doing, and a
//! slow tick ends it if that has not changed for too long.

use std::convert::Infallible;
use std::future::poll_fn;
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
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;

use super::Gateway;
use super::places::{Notice, Place, Places, is_urgent};
use super::problem::{Code, Problem};
use super::server::ServerLimits;
use crate::guard::request_id::{self, RequestId};

const TICK: Duration = Duration::from_secs(1);
const MAX_HEADER_BYTES: usize = 16 << 10;
/// hyper would let each connection's grow to 400 KB.
const MAX_BUFFER_BYTES: usize = 2 * MAX_HEADER_BYTES;
/// Longer than load balancers keep an idle connection, so that it is never us who closes one under them.
const IDLE_TIMEOUT: Duration = Duration::from_secs(75);
/// When nine in ten places are taken, idle connections make room after this long.
const CROWDED_IDLE_TIMEOUT: Duration = Duration::from_secs(2);
/// Closing with unread input resets the connection, which can destroy our last answer on its way.
const LINGER: Duration = Duration::from_millis(500);
const SPARE_LINGER: Duration = Duration::from_millis(20);

pub(super) struct Door {
    pub gateway: Gateway,
    pub places: Places,
    pub limits: ServerLimits,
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
    let Ok(mut stream) = stream.set_nodelay(true).and_then(|()| TcpStream::from_std(stream)) else { return };
    let Place { _permit, notice } = place;
    let spare = notice.map(|notice| Mutex::new(Some(notice)));
    let told_to_leave =
        poll_fn(|cx| match spare.as_ref().and_then(|notice| Some(Pin::new(notice.lock().as_mut()?).poll(cx))) {
            Some(Poll::Ready(_)) => Poll::Ready(()),
            _ => Poll::Pending,
        });
    tokio::select! {
        biased;
        () = converse(&door, &mut stream, peer, spare.as_ref()) => return,
        () = told_to_leave => {}
    }
    stream.into_std().into_iter().for_each(refuse);
}

/// `spare` has the notice of a spare place, until a request has shown that it may stay.
async fn converse(door: &Door, stream: &mut TcpStream, peer: IpAddr, spare: Option<&Mutex<Option<Notice>>>) {
    let (gateway, activity) = (&door.gateway, &Activity(AtomicU64::new(Phase::Idle as u64)));
    let read_timeout = door.limits.read_timeout;
    // Each streamed response holds a clone, so that a pause in it is not taken for idleness.
    let streams = &Arc::new(());
    let service = hyper::service::service_fn(|request: http::Request<_>| async move {
        activity.enter(Phase::Handling);
        let mut response = if spare.is_some() && !is_urgent(request.uri().path().as_bytes()) {
            let mut refusal = too_many_connections().into_response();
            refusal.headers_mut().insert(request_id::HEADER, RequestId::of(request.headers()).into_header());
            refusal
        } else {
            spare.inspect(|notice| drop(notice.lock().take()));
            gateway.respond(request, peer, read_timeout).await
        };
        activity.enter(Phase::Idle);
        if spare.is_some() || gateway.stopping.load(Relaxed) {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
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
        .serve_connection(TokioIo::new(Watched { stream, activity, has_waited: false }), service);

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
            Phase::Idle if Arc::strong_count(streams) > 1 && unchanged < IDLE_TIMEOUT => {}
            Phase::Idle if unchanged >= door.idle_timeout(seen == 0) => return,
            _ => {}
        }
    };
    let stream = connection.into_parts().io.into_inner().stream;
    let late = timed_out.then(|| Problem::new(Code::RequestTimeout, "the request's header did not arrive in time"));
    close(stream, late, if spare.is_some() { SPARE_LINGER } else { LINGER }).await;
}

impl Door {
    fn idle_timeout(&self, never_used: bool) -> Duration {
        if self.gateway.stopping.load(Relaxed) {
            // A request that is already on its way gets a full tick to arrive and be answered.
            TICK
        } else if self.places.is_crowded() {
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

async fn close(stream: &mut TcpStream, last_word: Option<Problem>, limit: Duration) {
    let linger = async {
        if let Some(problem) = last_word {
            stream.write_all(&problem.into_wire()).await?;
            stream.shutdown().await?;
        }
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await? > 0 {}
        Result::Ok(())
    };
    let _ = tokio::time::timeout(limit, linger).await;
}

/// The socket, noting when a request begins to arrive and whenever a response moves on.
struct Watched<'a> {
    stream: &'a mut TcpStream,
    activity: &'a Activity,
    /// Whether the next write has let the other connections go first.
    has_waited: bool,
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
        // Going to the back of the run queue makes a busy thread handle many requests and then send many answers, which
        // is kinder to the processor's caches than entering the kernel's TCP after each. An idle one is back at once.
        if !std::mem::replace(&mut self.has_waited, true) {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = Pin::new(&mut self.stream).poll_write(cx, bytes);
        // A full socket is waited for. Yielding again then would spin.
        self.has_waited = polled.is_pending();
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
