//! The socket as h2 sees it.
//!
//! h2 flushes after every large frame. Here a flush does nothing, and what has been written leaves in one system call when
//! h2 next reads, which it does each time that it is polled.

use std::io::{ErrorKind, Result};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// How every HTTP/2 connection begins.
pub(in crate::http::server) const PREFACE: &[u8; 24] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const MAX_UNSENT_BYTES: usize = 64 << 10;

pub(super) struct Socket<'a> {
    stream: &'a mut TcpStream,
    unread: &'static [u8],
    unsent: BytesMut,
}

impl<'a> Socket<'a> {
    /// The preface has been read from `stream`, and h2 gets to read it again.
    pub fn after_preface(stream: &'a mut TcpStream) -> Self {
        Self { stream, unread: PREFACE, unsent: BytesMut::new() }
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
        // A client that takes no answers gets to ask no more, or they would pile up in h2.
        if self.poll_send(cx)?.is_pending() && self.unsent.len() >= MAX_UNSENT_BYTES {
            return Poll::Pending;
        }
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize>> {
        if self.unsent.len() >= MAX_UNSENT_BYTES {
            ready!(self.poll_send(cx))?;
        }
        if self.unsent.is_empty() {
            // So that there is a next read.
            cx.waker().wake_by_ref();
        }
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
