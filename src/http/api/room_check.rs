//! What a shop's proxy asks about each request: may it go on to the site?

use std::sync::Arc;

use bytes::Bytes;
use http::header::{ACCEPT, ACCEPT_LANGUAGE, CONTENT_SECURITY_POLICY, RETRY_AFTER, SET_COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde::Serialize;

use super::room_line::{RoomPlace, enter, place};
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{self, Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Reply, Response};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{CountedBy, Route, handler, non_empty_text};
use crate::line::LineStatus;
use crate::room::{Entry, Lookup, Room};

const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_URI: HeaderName = HeaderName::from_static("x-forwarded-uri");
/// Its one style sheet is in the page, and has nothing of a user's but two colours that have been checked.
const POLICY: HeaderValue = HeaderValue::from_static(
    "default-src 'none'; script-src 'self' https://challenges.cloudflare.com; frame-src https://challenges.cloudflare.com; \
     style-src 'unsafe-inline'; connect-src 'self'; img-src https: http: data:; base-uri 'none'; form-action 'none'",
);

/// A problem, with the visitor's place.
#[derive(Serialize)]
struct Waiting<'a> {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    code: &'static str,
    detail: &'static str,
    retryable: bool,
    #[serde(flatten)]
    place: RoomPlace<'a>,
}

pub fn routes() -> Vec<Route> {
    let for_proxies = |route: Route| {
        route
            .required_header("X-Forwarded-Host", non_empty_text())
            .required_header("X-Forwarded-Uri", non_empty_text())
            .refuses(&[Code::BadRequest, Code::Waiting, Code::Forbidden, Code::Blocked])
            .gives_text("text/plain")
            .self_managed(CountedBy::Handler)
    };
    vec![
        for_proxies(Route::get(Access::Open, "/room/check", handler!(check))).describe(
            "checkRoom",
            "For a trusted proxy: 200, perhaps with `Set-Cookie`, lets a request go on. 401 has the waiting page",
        ),
        for_proxies(Route::get(Access::Open, "/room/page", handler!(page))).describe(
            "getRoomPage",
            "The waiting page alone, for a proxy that drops the body of a check. It answers 401",
        ),
    ]
}

/// The room that guards the request which the proxy names.
fn named_room(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Option<Arc<Room>>, Problem> {
    let headers = &request.head.headers;
    if !gateway.guard.trusted_proxies.trusts(request.peer) {
        let detail =
            format!("only a proxy may ask this, and {} is not in TRUSTED_PROXIES", request.peer.to_canonical());
        return Err(Problem::new(Code::Forbidden, detail));
    }
    if !headers.contains_key(FORWARDED_HOST) || !headers.contains_key(FORWARDED_URI) {
        return Err(Problem::new(Code::BadRequest, "the proxy must send X-Forwarded-Host and X-Forwarded-Uri"));
    }
    // A path that is not text has no reading that is sure, and so is guarded.
    let texts =
        |name| headers.get_all(name).into_iter().map(|value| str::from_utf8(value.as_bytes()).unwrap_or_default());
    let hosts = Vec::from_iter(texts(FORWARDED_HOST).flat_map(|list| list.split(',')));
    Ok(gateway.rooms.guarding(&hosts, texts(FORWARDED_URI)))
}

async fn check(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let room = named_room(gateway, request)?;
    answer(gateway, request, room).await
}

/// What the proxy is told of a request that `room` guards.
pub(super) async fn answer(gateway: &Gateway, request: &ApiRequest<'_>, room: Option<Arc<Room>>) -> Reply {
    let mut go_on = reply::bytes(StatusCode::OK, "text/plain", Bytes::new());
    let Some(room) = room else { return Ok(go_on) };
    match enter(gateway, request, &room, Lookup::InMemory).await? {
        Entry::In(cookie) => {
            go_on.headers_mut().extend(cookie.map(|cookie| (SET_COOKIE, cookie)));
            Ok(go_on)
        }
        // Boxed, so that its size is not part of every check's future.
        Entry::Waits(status) => Ok(Box::pin(waiting(gateway, &request.head.headers, &room, status)).await),
    }
}

async fn page(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let room =
        named_room(gateway, request)?.ok_or(Problem::new(Code::Unavailable, "the room has just changed; try again"))?;
    Ok(waiting(gateway, &request.head.headers, &room, None).await)
}

async fn waiting(gateway: &Gateway, headers: &HeaderMap, room: &Room, status: Option<LineStatus>) -> Response {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let is_form = headers.get("x-forwarded-method").is_some_and(|method| method != "GET" && method != "HEAD");
    if header(ACCEPT).contains("text/html") {
        let page = room.pages.get(&room.stored, header(ACCEPT_LANGUAGE), is_form);
        let mut response = reply::bytes(StatusCode::UNAUTHORIZED, "text/html; charset=utf-8", page);
        response.headers_mut().insert(CONTENT_SECURITY_POLICY, POLICY);
        return response;
    }
    let detail = match is_form {
        true => {
            "the site is full, so this request was not passed on; open the site in a browser to wait for your turn, and then send it again"
        }
        false => "the site is full; open it in a browser to wait for your turn",
    };
    let place = place(gateway, room, &Entry::Waits(status)).await;
    let wait = place.retry_after_seconds;
    let body = Waiting {
        r#type: "about:blank",
        title: "Unauthorized",
        status: 401,
        code: Code::Waiting.into(),
        detail,
        retryable: true,
        place,
    };
    let mut response = reply::bytes(
        StatusCode::UNAUTHORIZED,
        problem::CONTENT_TYPE,
        serde_json::to_vec(&body).unwrap_or_default().into(),
    );
    response.headers_mut().insert(RETRY_AFTER, wait.into());
    response
}
