//! One HTTP/2 request and its response.
//!
//! Most are answered from memory, in the connection's own task. One that has to wait gets a task of its own, which runs
//! to its end whatever becomes of the stream or the connection: a reset cancels no purchase.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use futures_util::FutureExt;
use h2::server::SendResponse;
use h2::{RecvStream, SendStream};
use http::header::{CONNECTION, CONTENT_LENGTH, DATE, EXPECT};
use http::{HeaderValue, Method, Request, StatusCode};
use http_body_util::BodyExt;
use hyper::body::Body as _;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::client::Client;
use crate::guard::request_id::RequestId;
use crate::http::request_body::RequestBody;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::request::MAX_HEADER_BYTES;
use crate::http::routing::response::{Body, Response};
use crate::http::transport::timeouts::{STREAM_TIMEOUT, TICK};

/// How much of a response is handed over before the client has taken any.
pub(super) const MAX_BUFFERED_BYTES: usize = 16 << 10;
/// What HTTP/2 counts for each field, beside its name and value.
const FIELD_OVERHEAD_BYTES: usize = 32;

pub(super) struct Stream {
    pub request: Request<RecvStream>,
    pub respond: SendResponse<Bytes>,
    pub had_invalid_header: bool,
}

pub(super) fn start(client: &Arc<Client>, stream: Stream) {
    let has_room = client.has_room_for(stream.request.uri().path());
    let mut answering = Box::pin(answer(client.clone(), stream, has_room));
    // Exempt from Tokio's task budget, which would make the later requests of a large batch wait needlessly.
    if tokio::task::unconstrained(&mut answering).now_or_never().is_none() {
        let waiting = client.server.waiting_streams.clone();
        tokio::spawn(async move {
            // It is polled at every tick, which is how a body's timeout is noticed.
            while timeout(TICK, &mut answering).await.is_err() {}
            drop(waiting);
        });
    }
}

async fn answer(client: Arc<Client>, stream: Stream, has_room: bool) {
    let Stream { request, mut respond, had_invalid_header } = stream;
    let (server, (head, stream)) = (&client.server, request.into_parts());
    let left = head.headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
    let route = |wanted| {
        server.router.respond(
            &head,
            RequestBody::Http2 { stream, left, wanted },
            client.peer,
            server.limits.read_timeout,
        )
    };
    let response = if !has_room {
        server.router.shed(&head, Problem::new(Code::Overloaded, "the gateway has too many requests in progress"))
    } else if had_invalid_header {
        server.router.shed(&head, Problem::new(Code::BadRequest, "a header has a character that HTTP does not allow"))
    } else if header_bytes(&head) >= MAX_HEADER_BYTES {
        let mut too_large = Response::new(Body::prebuilt(Bytes::new()));
        *too_large.status_mut() = StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE;
        server.router.with_common_headers(&head, too_large, RequestId::generate())
    } else if head.headers.contains_key(EXPECT) {
        let (wanted, is_wanted) = oneshot::channel();
        Box::pin(invite_body(is_wanted, &mut respond, route(Some(wanted)))).await
    } else {
        route(None).await
    };

    let (mut response, mut body) = response.into_parts();
    let has_content = !matches!(response.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    if let Some(length) = body.size_hint().exact().filter(|&length| length > 0) {
        response.headers.insert(CONTENT_LENGTH, length.into());
    }
    response.headers.entry(DATE).or_insert_with(date);
    response.headers.remove(CONNECTION);
    let ends_here = !has_content || head.method == Method::HEAD || body.is_end_stream();
    let Ok(mut sending) = respond.send_response(http::Response::from_parts(response, ()), ends_here) else { return };
    if ends_here {
        return;
    }
    match body.take_if_at_most(MAX_BUFFERED_BYTES) {
        Some(whole) => drop(sending.send_data(whole, true)),
        // Boxed, so that its size is not part of every request's future. A stream that is dropped unfinished is reset.
        None => drop(Box::pin(send_in_parts(sending, body)).await),
    }
}

fn header_bytes(head: &http::request::Parts) -> usize {
    let fields = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + FIELD_OVERHEAD_BYTES);
    fields.sum::<usize>() + head.uri.path_and_query().map_or(0, |target| target.as_str().len())
}

/// Sends `100 Continue` only once `responding` starts to read the body, so a request refused earlier gets none.
async fn invite_body(
    is_wanted: oneshot::Receiver<()>,
    respond: &mut SendResponse<Bytes>,
    responding: impl Future<Output = Response>,
) -> Response {
    let mut responding = pin!(responding);
    tokio::select! {
        biased;
        response = &mut responding => return response,
        Ok(()) = is_wanted => {}
    }
    let mut go_on = http::Response::new(());
    *go_on.status_mut() = StatusCode::CONTINUE;
    let _ = respond.send_informational(go_on);
    responding.await
}

/// Sends `body` as fast as the client takes it. `None` if either side fails or stalls.
async fn send_in_parts(mut sending: SendStream<Bytes>, mut body: Body) -> Option<()> {
    while let Some(frame) = timeout(STREAM_TIMEOUT, body.frame()).await.ok()? {
        let mut data = frame.ok()?.into_data().unwrap_or_default();
        while !data.is_empty() {
            sending.reserve_capacity(data.len().min(MAX_BUFFERED_BYTES));
            while sending.capacity() == 0 {
                timeout(STREAM_TIMEOUT, poll_fn(|cx| sending.poll_capacity(cx))).await.ok()??.ok()?;
            }
            sending.send_data(data.split_to(sending.capacity().min(data.len())), false).ok()?;
        }
    }
    sending.send_data(Bytes::new(), true).ok()
}

/// The `Date` header, which each thread formats once a second.
fn date() -> HeaderValue {
    thread_local!(static LAST: RefCell<(u64, HeaderValue)> = const { RefCell::new((0, HeaderValue::from_static(""))) });
    let now = SystemTime::now();
    let second = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    LAST.with_borrow_mut(|last| {
        if last.0 != second
            && let Ok(date) = httpdate::fmt_http_date(now).try_into()
        {
            *last = (second, date);
        }
        last.1.clone()
    })
}
