//! Tracks what a connection is doing and whether it makes progress, for the timeouts in `timeouts.rs`.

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

    /// How many times a phase has been entered. While this stays the same, the connection is making no progress.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
        self.steps.store(self.steps() + 1, Relaxed);
    }
}

/// A socket that updates its [`Activity`] when a request begins to arrive and whenever part of a response is sent.
pub(super) struct TrackedSocket<'a> {
    pub stream: &'a mut TcpStream,
    activity: &'a Activity,
    /// What has been read from the socket, and is to be read again.
    unread: Vec<u8>,
    /// Whether the task has already yielded to other connections before the next write.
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
            // The rest of the request is read in the same call. Before a second read, hyper would double
            // its buffer for good.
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
        // Yielding before a write makes a busy thread handle many requests and then send many answers, which uses the
        // processor's caches better than entering the kernel's TCP after each. An idle thread resumes at once.
        if !self.has_yielded {
            self.has_yielded = true;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = Pin::new(&mut self.stream).poll_write(cx, bytes);
        // If the socket's buffer is full, the retry must not yield again, or the task would spin.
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
