//! A request that is answered before its body has been read, as by a 401.
//!
//! In HTTP/1.1 the next request cannot be read until that body has been. So a small body is read and dropped, and
//! otherwise the answer says that the connection closes. In HTTP/2 only the stream closes.

use std::time::Duration;

use http::HeaderValue;
use http::header::{CONNECTION, EXPECT};
use http::request::Parts;
use http_body_util::{BodyExt, Limited};
use hyper::body::Body;

use super::request::SMALL_BODY_BYTES;
use super::response::Response;
use crate::http::request_body::RequestBody;

/// How long to wait for the body: enough for one that was sent in a packet of its own.
const DRAIN_TIMEOUT: Duration = Duration::from_millis(100);

pub(super) async fn discard_unread_body(head: &Parts, unread: Option<RequestBody>, response: &mut Response) {
    if let Some(body) = unread.filter(|body| !body.is_end_stream()) {
        // Boxed, so that its size is not part of every request's future.
        Box::pin(drain_or_close(head, body, response)).await;
    }
}

async fn drain_or_close(head: &Parts, body: RequestBody, response: &mut Response) {
    // With `Expect`, reading would send `100 Continue` and so ask for a body that the client has not sent yet.
    let is_worth_reading = body.size_hint().lower() <= SMALL_BODY_BYTES as u64 && !head.headers.contains_key(EXPECT);
    let drain = tokio::time::timeout(DRAIN_TIMEOUT, Limited::new(body, SMALL_BODY_BYTES).collect());
    if !(is_worth_reading && matches!(drain.await, Ok(Ok(_)))) {
        announce_close(response);
    }
}

pub(super) fn announce_close(response: &mut Response) {
    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
}
