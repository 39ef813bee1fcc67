//! What a connection is doing, and whether it is getting anywhere.

use std::io::Result;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

#[derive(Clone, Copy, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub(super) enum Phase {
    /// Between requests, or sending a response.
    Idle,
    ReadingHeader,
    /// In a handler, which has its own deadline.
    Handling,
}

/// Only the connection's own task touches it. The fields are atomic just so that the task can be sent to its thread.
#[derive(Default)]
pub(super) struct Activity {
    phase: AtomicU8,
    steps: AtomicU64,
}

impl Activity {
    pub fn phase(&self) -> Phase {
        Phase::from_repr(self.phase.load(Relaxed)).unwrap_or(Phase::Idle)
    }

    /// How often a phase has been entered. While this stays the same, the connection is getting nowhere.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
        self.steps.store(self.steps() + 1, Relaxed);
    }
}

/// The socket, noting when a request begins to arrive and whenever a response moves on.
pub(super) struct TrackedSocket<'a> {
    pub stream: &'a mut TcpStream,
    activity: &'a Activity,
    /// What has been read from the socket, and is to be read again.
    unread: Vec<u8>,
    /// Whether the next write has let the other connections go first.
    has_yielded: bool,
}

impl<'a> TrackedSocket<'a> {
    pub fn new(stream: &'a mut TcpStream, activity: &'a Activity) -> Self {
        Self { stream, activity, unread: Vec::new(), has_yielded: false }
    }

    /// Puts back what has been read so far.
    pub fn unread(self, unread: Vec<u8>) -> Self {
        Self { unread, ..self }
    }
}

impl AsyncRead for TrackedSocket<'_> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<Result<()>> {
        if !self.unread.is_empty() {
            let length = self.unread.len().min(buffer.remaining());
            buffer.put_slice(self.unread.drain(..length).as_slice());
            // The rest of the request goes with it. Before a second read, hyper would double its buffer for good.
            if let Poll::Ready(Err(error)) = Pin::new(&mut self.stream).poll_read(cx, buffer) {
                return Poll::Ready(Err(error));
            }
            return Poll::Ready(Ok(()));
        }
        let polled = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if polled.is_ready() && self.activity.phase() == Phase::Idle {
            self.activity.enter(Phase::ReadingHeader);
        }
        polled
    }
}

impl AsyncWrite for TrackedSocket<'_> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        // Going to the back of the run queue makes a busy thread handle many requests and then send many answers, which
        // is kinder to the processor's caches than entering the kernel's TCP after each. An idle one is back at once.
        if !self.has_yielded {
            self.has_yielded = true;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = Pin::new(&mut self.stream).poll_write(cx, bytes);
        // A full socket is waited for. Yielding again then would spin.
        self.has_yielded = polled.is_pending();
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
