//! A response and its body, as they go to either protocol.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use hyper::body::{Frame, SizeHint};

use crate::guard::Quota;
use crate::support::fault::Fault;

/// The capacity of a response's header map. hyper reuses the map for the next request, so a phone's headers
/// must fit too.
const HEADER_MAP_CAPACITY: usize = 24;
const MAX_SLICE_BYTES: usize = 64 << 10;

pub enum Body {
    Whole(Bytes),
    /// Bytes that many responses share. hyper copies what it is given, so it gets a slice at a time.
    Shared {
        parts: VecDeque<Bytes>,
        length: usize,
    },
    /// An error aborts the response, so that the client cannot mistake a partial body for a complete one.
    Streamed(UnsyncBoxBody<Bytes, Fault>),
}

impl Body {
    pub fn shared(parts: VecDeque<Bytes>) -> Self {
        Self::Shared { length: parts.iter().map(Bytes::len).sum(), parts }
    }

    /// A body that many responses share.
    pub fn prebuilt(bytes: Bytes) -> Self {
        if bytes.len() <= MAX_SLICE_BYTES { Self::Whole(bytes) } else { Self::shared([bytes].into()) }
    }

    /// Takes the whole body, if it is in one piece of at most `limit` bytes.
    pub(in crate::http) fn take_if_at_most(&mut self, limit: usize) -> Option<Bytes> {
        match self {
            Self::Whole(bytes) if bytes.len() <= limit => Some(std::mem::take(bytes)),
            _ => None,
        }
    }

    /// Has a streamed body keep a clone of `token` until it is dropped.
    pub(in crate::http) fn holding(self, token: &Arc<()>) -> Self {
        let Self::Streamed(body) = self else { return self };
        let token = token.clone();
        let keep = move |fault| {
            let _held = &token;
            fault
        };
        Self::Streamed(body.map_err(keep).boxed_unsync())
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = Fault;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Fault>>> {
        match self.get_mut() {
            Self::Whole(body) => Poll::Ready((!body.is_empty()).then(|| Ok(Frame::data(std::mem::take(body))))),
            Self::Shared { parts, length } => Poll::Ready(parts.pop_front().map(|mut slice| {
                if slice.len() > MAX_SLICE_BYTES {
                    parts.push_front(slice.split_off(MAX_SLICE_BYTES));
                }
                *length -= slice.len();
                Ok(Frame::data(slice))
            })),
            Self::Streamed(body) => Pin::new(body).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole(body) => body.is_empty(),
            Self::Shared { length, .. } => *length == 0,
            Self::Streamed(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(body) => SizeHint::with_exact(body.len() as u64),
            Self::Shared { length, .. } => SizeHint::with_exact(*length as u64),
            Self::Streamed(body) => body.size_hint(),
        }
    }
}

pub type Response = http::Response<Body>;

pub fn bytes(status: StatusCode, content_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Body::Whole(body));
    response.headers_mut().reserve(HEADER_MAP_CAPACITY);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// Rounds up, so that a client who waits this long has waited long enough.
pub fn whole_seconds(wait: Duration) -> u64 {
    (wait.as_millis().div_ceil(1_000) as u64).max(1)
}

pub fn add_quota(headers: &mut HeaderMap, Quota { limit, window_seconds, remaining, reset }: Quota) {
    let mut add = |name, parts: [&str; 4]| {
        let value = HeaderValue::from_maybe_shared(Bytes::from(parts.concat()));
        headers.extend(value.ok().map(|value| (HeaderName::from_static(name), value)));
    };
    let (mut first, mut second) = (itoa::Buffer::new(), itoa::Buffer::new());
    add("ratelimit-policy", ["\"default\";q=", first.format(limit), ";w=", second.format(window_seconds)]);
    add("ratelimit", ["\"default\";r=", first.format(remaining), ";t=", second.format(whole_seconds(reset))]);
    headers.insert(HeaderName::from_static("x-ratelimit-remaining"), remaining.into());
}
