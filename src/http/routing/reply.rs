//! What handlers build their answers from.

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::header::{ACCEPT_ENCODING, ETAG, IF_NONE_MATCH};
use http::request::Parts;
use http::{HeaderName, HeaderValue, StatusCode};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use schemars::JsonSchema;
use serde::Serialize;

use super::problem::Problem;
pub use super::response::{Body, Response, bytes};
use crate::support::fault::Fault;
use crate::support::prebuilt::{Prebuilt, etag_of};

/// What a handler returns.
pub type Reply = Result<Response, Problem>;

pub fn json(status: StatusCode, value: &impl Serialize) -> Response {
    // Room for an order.
    let mut body = Vec::with_capacity(640);
    // Our types have string keys and cannot fail to serialise.
    let _ = serde_json::to_writer(&mut body, value);
    bytes(status, "application/json", body.into())
}

pub fn ok(value: &impl Serialize) -> Reply {
    Ok(json(StatusCode::OK, value))
}

/// A CSV file that is sent as its `pages` are read. If one fails, the connection is cut.
pub fn csv_download(
    name: &str,
    header: &'static str,
    pages: impl Stream<Item = Result<Bytes, Fault>> + Send + 'static,
) -> Response {
    let frames = stream::iter([Ok(Bytes::from_static(header.as_bytes()))]).chain(pages).map_ok(Frame::data);
    let mut response = bytes(StatusCode::OK, "text/csv; charset=utf-8", Bytes::new());
    let disposition = format!("attachment; filename=\"{name}\"").parse().ok();
    response.headers_mut().extend(disposition.map(|value| (http::header::CONTENT_DISPOSITION, value)));
    response.map(|_| Body::Streamed(StreamBody::new(frames).boxed_unsync()))
}

pub fn with_header(mut response: Response, name: &'static str, value: &'static str) -> Response {
    response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    response
}

/// Answers with `page`, or with 304 if the client has it.
pub fn prebuilt(request: &Parts, content_type: &'static str, caching: &'static str, page: &Prebuilt) -> Response {
    let gzipped = page.gzipped.as_ref().filter(|_| accepts_gzip(request));
    let (body, etag) = gzipped.map_or((&page.body, &page.etag), |(body, etag)| (body, etag));
    let mut response = unless_known(request, etag.clone(), content_type, || Body::prebuilt(body.clone()));
    if page.gzipped.is_some() {
        response = with_header(response, "vary", "accept-encoding");
    }
    if gzipped.is_some() && response.status() == StatusCode::OK {
        response = with_header(response, "content-encoding", "gzip");
    }
    with_header(response, "cache-control", caching)
}

fn accepts_gzip(request: &Parts) -> bool {
    let codings = request.headers.get_all(ACCEPT_ENCODING).into_iter().filter_map(|list| list.to_str().ok());
    codings.flat_map(|list| list.split(',')).any(|coding| {
        let (name, parameter) = coding.split_once(';').unwrap_or((coding, ""));
        name.trim().eq_ignore_ascii_case("gzip")
            && parameter.split_once('=').is_none_or(|(_, weight)| weight.trim().parse() != Ok(0.0))
    })
}

/// Like [`prebuilt`], for a [`Page`] of prebuilt JSON values.
pub fn prebuilt_list(request: &Parts, caching: &'static str, data: &[Prebuilt], next: Option<&str>) -> Response {
    let end = format!("],\"next\":{}}}", serde_json::json!(next));
    let etag =
        etag_of(&data.iter().map(|page| page.etag.as_bytes()).chain([end.as_bytes()]).collect::<Vec<_>>().concat());
    let body = || {
        let data = data.iter().flat_map(|page| [",".into(), page.body.clone()]).skip(1);
        Body::shared(["{\"data\":[".into()].into_iter().chain(data).chain([end.into()]).collect())
    };
    with_header(unless_known(request, etag, "application/json", body), "cache-control", caching)
}

fn unless_known(
    request: &Parts,
    etag: HeaderValue,
    content_type: &'static str,
    body: impl FnOnce() -> Body,
) -> Response {
    let mut response = match lists_etag(request, IF_NONE_MATCH, etag.as_bytes()) {
        true => bytes(StatusCode::NOT_MODIFIED, content_type, Default::default()),
        false => bytes(StatusCode::OK, content_type, Default::default()).map(|_| body()),
    };
    response.headers_mut().insert(ETAG, etag);
    response
}

/// Whether the request's `header` is `*` or lists `etag`. A proxy that compresses a body turns its ETag into a weak one
/// (`W/`), so that form matches too.
pub fn lists_etag(request: &Parts, header: HeaderName, etag: &[u8]) -> bool {
    let tags = request.headers.get_all(header).into_iter().flat_map(|tags| tags.as_bytes().split(|&byte| byte == b','));
    tags.map(<[u8]>::trim_ascii).any(|tag| tag == b"*" || tag.strip_prefix(b"W/").unwrap_or(tag) == etag)
}

/// Part of a list.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}Page")]
pub struct Page<T> {
    pub data: Vec<T>,
    /// Pass it as `cursor` to get the next page. Null on the last.
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// `rows` were read with a limit of one more than `limit`, which shows whether a next page exists.
    pub fn of(mut rows: Vec<T>, limit: usize, cursor: impl Fn(&T) -> String) -> Self {
        let more = rows.len() > limit;
        rows.truncate(limit);
        Self { next: rows.last().filter(|_| more).map(cursor), data: rows }
    }

    pub fn whole(data: Vec<T>) -> Self {
        Self { data, next: None }
    }
}
