//! `/gateway/*`: the shop's own service behind the guard chain. Both bodies stream.

use std::sync::atomic::Ordering::Relaxed;

use http::header::{CONNECTION, COOKIE, HOST};
use http::{HeaderMap, HeaderName, HeaderValue, Request};
use http_body_util::{BodyExt, LengthLimitError};
use hyper::body::Body as _;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use crate::domain::identity::Role;
use crate::guard::client_address::FORWARDED_FOR;
use crate::guard::request_id;
use crate::guard::{Access, Counting};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply::{Body, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{CountedBy, Route, handler};
use crate::http::upstream::ForwardedBody;
use crate::http::upstream::send_login_as_basic;
use crate::support::fault::{Fault, Result};
use crate::support::http_client::root_cause;

const MAX_BODY_BYTES: usize = 16 << 20;
const HOP_BY_HOP: [&str; 9] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// Prefixes of the headers that the upstream trusts us to set, so a client's own are removed. Some frameworks read `_`
/// as `-`, so both spellings are.
const OURS: [&str; 4] = ["doorbuster-", "x-forwarded-for", "x-real-ip", "forwarded"];
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',');

pub fn routes() -> Vec<Route> {
    let route = |path, id| {
        Route::any(Access::Shopper, path, handler!(forward))
            .describe(id, "Pass the guard, then reach UPSTREAM_URL; its answer comes back as it is")
            .gives_text("*/*")
            .refuses(&[Code::BadGateway, Code::GatewayTimeout])
            .self_managed(CountedBy::Router(Counting::WindowAndTiming))
    };
    vec![route("/gateway/", "proxyRoot"), route("/gateway/{*path}", "proxy")]
}

async fn forward(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let upstream = gateway.upstream.as_ref().ok_or(Problem::new(Code::NotFound, "no upstream is configured"))?;
    let target =
        request.head.uri.path_and_query().map_or("", |target| target.as_str().strip_prefix("/gateway").unwrap_or("/"));
    if percent_decode_str(request.head.uri.path())
        .decode_utf8_lossy()
        .split(['/', '\\', ';'])
        .any(|segment| segment == "..")
    {
        return Err(Problem::new(Code::BadRequest, "the path may not contain `..`"));
    }
    let too_large = || Problem::new(Code::PayloadTooLarge, format!("the body may have at most {MAX_BODY_BYTES} bytes"));
    let body =
        request.unread.take_if(|body| body.size_hint().lower() <= MAX_BODY_BYTES as u64).ok_or_else(too_large)?;
    request.is_body_cut_short = !body.is_end_stream();
    let (body, is_read) = ForwardedBody::new(body, MAX_BODY_BYTES);
    let forwarded = Request::builder().method(&request.head.method).uri(format!("{}{target}", upstream.base));
    let forwarded = forwarded.body(body);
    let mut forwarded = forwarded.map_err(|_| Problem::new(Code::BadRequest, "the path cannot be forwarded"))?;
    *forwarded.headers_mut() = upstream_headers(request)?;
    send_login_as_basic(&mut forwarded);

    let _permit = upstream.waiting.try_acquire().map_err(|_| Fault::Overloaded("upstream requests"))?;
    let mut response = match tokio::time::timeout(upstream.timeout, upstream.client.request(forwarded)).await {
        Ok(Ok(response)) => response,
        Ok(Err(error)) if root_cause(&error).is::<LengthLimitError>() => return Err(too_large()),
        Ok(Err(error)) => {
            return Err(Problem::new(Code::BadGateway, "the upstream failed")
                .caused_by(Fault::of("upstream", root_cause(&error))));
        }
        Err(_) => return Err(Problem::new(Code::GatewayTimeout, "the upstream did not answer in time")),
    };
    request.is_body_cut_short = !is_read.load(Relaxed);
    remove_hop_by_hop(response.headers_mut());
    *response.version_mut() = http::Version::HTTP_11;
    Ok(response.map(|body| Body::Streamed(body.map_err(|error| Fault::of("upstream", error)).boxed_unsync())))
}

fn upstream_headers(request: &ApiRequest) -> Result<HeaderMap, Problem> {
    let (mut headers, identity) = (request.head.headers.clone(), request.identity()?);
    // First, so that `Connection: doorbuster-subject` cannot strip what we add.
    remove_hop_by_hop(&mut headers);
    let is_ours = |name: &&HeaderName| OURS.iter().any(|ours| name.as_str().replace('_', "-").starts_with(ours));
    request.head.headers.keys().filter(is_ours).chain([&HOST]).for_each(|name| drop(headers.remove(name)));
    // HTTP/2 may send each cookie as a field of its own, which HTTP/1.1 does not allow.
    let cookies: Vec<_> = headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes).collect();
    if let Some(joined) = HeaderValue::from_bytes(&cookies.join(&b"; "[..])).ok().filter(|_| cookies.len() > 1) {
        headers.insert(COOKIE, joined);
    }
    let role = if identity.role == Role::Admin { "admin" } else { "user" };
    let added = [
        (HeaderName::from_static("doorbuster-subject"), &*utf8_percent_encode(&identity.buyer, ESCAPED).to_string()),
        (HeaderName::from_static("doorbuster-role"), role),
        (FORWARDED_FOR, &request.caller.address.to_string()),
        (request_id::HEADER, request.caller.request_id.as_str()),
    ]
    .map(|(name, value)| (name, HeaderValue::from_str(value)));
    added.into_iter().for_each(|(name, value)| drop(value.map(|value| headers.insert(name, value))));
    Ok(headers)
}

fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let named =
        headers.get_all(CONNECTION).iter().filter_map(|value| value.to_str().ok()).flat_map(|names| names.split(','));
    let named: Vec<String> = named.map(|name| name.trim().to_ascii_lowercase()).collect();
    named.iter().map(String::as_str).chain(HOP_BY_HOP).for_each(|name| drop(headers.remove(name)));
}
