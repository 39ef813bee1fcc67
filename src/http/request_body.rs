//! A request's body, whichever protocol brings it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use h2::RecvStream;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::sync::oneshot;

pub enum RequestBody {
    Http1(Incoming),
    Http2 {
        stream: RecvStream,
        /// What is yet to come, if the request has said how long it is.
        left: Option<u64>,
        /// Signalled when the body is first read, if the client waits for `100 Continue`.
        wanted: Option<oneshot::Sender<()>>,
    },
}

#[derive(Debug, thiserror::Error)]
#[error("the body was cut off or badly framed")]
pub struct BrokenBody;

impl Body for RequestBody {
    type Data = Bytes;
    type Error = BrokenBody;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BrokenBody>>> {
        match self.get_mut() {
            Self::Http1(body) => Pin::new(body).poll_frame(cx).map_err(|_| BrokenBody),
            Self::Http2 { stream, left, wanted } => {
                let _ = wanted.take().map(|wanted| wanted.send(()));
                let Some(data) = ready!(stream.poll_data(cx)) else { return Poll::Ready(None) };
                let data = data.map_err(|_| BrokenBody)?;
                // Flow control: lets the client send as many bytes again. It fails for a stream that has been reset.
                let _ = stream.flow_control().release_capacity(data.len());
                *left = left.map(|left| left.saturating_sub(data.len() as u64));
                Poll::Ready(Some(Ok(Frame::data(data))))
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Http1(body) => body.is_end_stream(),
            Self::Http2 { stream, left, .. } => left.is_none_or(|left| left == 0) && stream.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Http1(body) => body.size_hint(),
            Self::Http2 { left, .. } => left.map(SizeHint::with_exact).unwrap_or_default(),
        }
    }
}
