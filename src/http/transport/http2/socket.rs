//! The socket as h2 sees it.
//!
//! h2 reads until the socket has no more, and flushes after every large frame. Here it may read only what
//! its turn allows, and a flush does nothing: answers leave in one system call, once no more requests are
//! waiting or enough have gathered.

use std::io::{ErrorKind, Result};
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::bad_headers::HeaderFilter;

/// How every HTTP/2 connection begins.
pub(in crate::http::transport) const PREFACE: &[u8; 24] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/// Buffered answers are sent once they reach this size, which is some 70 refusals.
const SEND_AT_BYTES: usize = 16 << 10;
const MAX_UNSENT_BYTES: usize = 64 << 10;
/// The most streams with an invalid header to remember. It is more than one turn can bring.
const MAX_BAD_STREAMS: usize = 4_096;

/// The controls through which a connection's task limits the socket, which h2 owns. Nothing here wakes that task: a
/// task that wakes itself runs again before the runtime looks at other sockets, so a few busy connections would starve
/// the replies from Redis and Postgres.
#[derive(Default)]
pub(super) struct ReadBudget {
    allowance: AtomicUsize,
    has_written: AtomicBool,
    /// The streams that had an invalid header, and that h2 has yet to hand over.
    bad_streams: Mutex<Vec<u32>>,
}

impl ReadBudget {
    /// Lets h2 read this many more bytes; its last read may go beyond that. Returns what was left of the
    /// last allowance.
    pub fn allow(&self, bytes: usize) -> usize {
        self.allowance.swap(bytes, Relaxed)
    }

    /// Whether h2 has written since the last call. It must then be polled again, since bytes leave only when it reads.
    pub fn has_written(&self) -> bool {
        self.has_written.swap(false, Relaxed)
    }

    /// Must be called for streams in rising order, since it forgets `stream` and all earlier ones.
    pub fn had_invalid_header(&self, stream: u32) -> bool {
        let mut bad_streams = self.bad_streams.lock();
        let is_bad = bad_streams.contains(&stream);
        bad_streams.retain(|&later| later > stream);
        is_bad
    }

    fn note_invalid_header(&self, stream: u32) {
        let mut bad_streams = self.bad_streams.lock();
        if bad_streams.len() < MAX_BAD_STREAMS {
            bad_streams.push(stream);
        }
    }
}

pub(super) struct Socket<'a> {
    stream: &'a mut TcpStream,
    budget: &'a ReadBudget,
    /// Whether the last read found nothing.
    is_drained: bool,
    unread: &'static [u8],
    unsent: BytesMut,
    filter: HeaderFilter,
}

impl<'a> Socket<'a> {
    /// The preface has been read from `stream`, and h2 gets to read it again.
    pub fn after_preface(stream: &'a mut TcpStream, budget: &'a ReadBudget) -> Self {
        Self {
            stream,
            budget,
            is_drained: true,
            unread: PREFACE,
            unsent: BytesMut::new(),
            filter: HeaderFilter::default(),
        }
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        while !self.unsent.is_empty() {
            match ready!(Pin::new(&mut *self.stream).poll_write(cx, &self.unsent))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                sent => self.unsent.advance(sent),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for Socket<'_> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        if !self.unread.is_empty() {
            return Pin::new(&mut self.unread).poll_read(cx, buffer);
        }
        let is_blocked = (self.is_drained || self.unsent.len() >= SEND_AT_BYTES) && self.poll_send(cx)?.is_pending();
        let allowed = self.budget.allowance.load(Relaxed);
        // Backpressure: nothing more is read from a client that does not read its answers, or they would pile up in h2.
        if allowed == 0 || is_blocked && self.unsent.len() >= MAX_UNSENT_BYTES {
            return Poll::Pending;
        }
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(cx, buffer);
        let bytes = buffer.filled().len() - before;
        let budget = self.budget;
        self.filter.mend(&mut buffer.filled_mut()[before..], |stream| budget.note_invalid_header(stream));
        self.is_drained = bytes == 0;
        self.budget.allow(allowed.saturating_sub(bytes));
        read
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        if self.unsent.len() >= MAX_UNSENT_BYTES {
            ready!(self.poll_send(cx))?;
        }
        self.budget.has_written.store(true, Relaxed);
        self.unsent.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        ready!(self.poll_send(cx))?;
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
