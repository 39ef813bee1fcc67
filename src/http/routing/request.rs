//! A request as a handler sees it, and the reading of its parts.

use std::borrow::Cow;
use std::future::poll_fn;
use std::pin::pin;
use std::str::FromStr;
use std::task::Poll;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::request::Parts;
use http_body_util::BodyExt;
use hyper::body::Body;
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;

use super::problem::{Code, Problem};
use crate::domain::identity::{Identity, Role};
use crate::domain::ids::OrderId;
use crate::domain::{Invalid, in_range, text};
use crate::guard::{Caller, Counting, Denial, Guard, Passed};
use crate::http::request_body::RequestBody;
use crate::import::decode::decode;
use crate::support::fault::Fault;

pub const MAX_HEADER_BYTES: usize = 16 << 10;
/// For everything but files.
pub const SMALL_BODY_BYTES: usize = 16 << 10;
pub(super) const DEFAULT_PAGE: usize = 100;
pub(super) const MAX_PAGE: usize = 1_000;
/// A body's timeout is the read timeout, plus a second for each this many bytes of its size limit.
const SLOWEST_UPLOAD_BYTES_PER_SECOND: usize = 1 << 20;
/// Limits how many bodies over [`SMALL_BODY_BYTES`] are read at once, since anyone may send a large one to the webhook
/// route. Admins' bodies do not count.
static LARGE_BODIES: Semaphore = Semaphore::const_new(256);

pub struct ApiRequest<'a> {
    pub head: &'a Parts,
    pub params: matchit::Params<'a, 'a>,
    /// The body, until [`Self::read_body`] has moved it to `body`.
    pub unread: Option<RequestBody>,
    pub body: Bytes,
    /// Reading the body was begun and not finished, so the connection cannot serve another request.
    pub is_body_cut_short: bool,
    pub started: Instant,
    pub read_timeout: Duration,
    /// The other end of the connection, which may be a proxy.
    pub peer: std::net::IpAddr,
    pub caller: Caller,
    /// What the guard wants the response to say.
    pub passed: Passed,
}

impl<'a> ApiRequest<'a> {
    /// Takes the request through the guard's counting stages.
    pub fn count(&mut self, guard: &Guard, counting: Counting) -> impl Future<Output = Result<(), Problem>> {
        self.count_and_tell(guard, counting, || {})
    }

    /// Like [`Self::count`], and calls `on_throttle` before the request is made to wait.
    pub async fn count_and_tell(
        &mut self,
        guard: &Guard,
        counting: Counting,
        on_throttle: impl FnOnce(),
    ) -> Result<(), Problem> {
        self.passed = guard.count(&self.caller, counting, on_throttle).await.map_err(|denial| self.denied(denial))?;
        Ok(())
    }

    pub fn denied(&mut self, denial: Denial) -> Problem {
        if let Denial::RateLimited { quota, .. } = denial {
            self.passed.quota = quota;
        }
        denial.into()
    }

    pub fn identity(&self) -> Result<&Identity, Problem> {
        self.caller.identity.as_ref().ok_or_else(|| Denial::Unauthorized("a bearer token is required").into())
    }

    /// A part of the path, decoded.
    pub fn param(&self, name: &str) -> Cow<'a, str> {
        let raw = self.params.get(name).unwrap_or_default();
        if raw.contains('%') { percent_decode_str(raw).decode_utf8_lossy() } else { raw.into() }
    }

    pub fn order_id(&self) -> Result<OrderId, Problem> {
        self.param("id").parse().map_err(|_| Problem::not_found("order"))
    }

    pub fn header(&self, name: &str) -> Option<&'a str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub fn idempotency_key(&self) -> Result<Option<&'a [u8]>, Invalid> {
        const HEADER: http::HeaderName = http::HeaderName::from_static("idempotency-key");
        self.head.headers.get(HEADER).map(|key| text::idempotency_key(key.as_bytes())).transpose()
    }

    /// A query parameter. `expected` says what it should be, for the error.
    pub fn query<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>, Invalid> {
        let parse = |text: Cow<str>| text.parse().ok().filter(|_| !text.contains('\0'));
        let value = self.query_values(name).next().map(parse);
        value.map(|value| value.ok_or_else(|| Invalid::new(name, format!("must be {expected}")))).transpose()
    }

    /// Each value of a query parameter that may be repeated.
    pub fn query_values(&self, name: &str) -> impl Iterator<Item = Cow<'a, str>> {
        let pairs = form_urlencoded::parse(self.head.uri.query().unwrap_or_default().as_bytes());
        pairs.filter(move |(key, _)| key == name).map(|(_, value)| value)
    }

    /// A query parameter that may be repeated, or list its values between commas.
    pub fn query_list<T: FromStr>(&self, name: &str, expected: &str) -> Result<Vec<T>, Invalid> {
        let lists: Vec<_> = self.query_values(name).collect();
        let values = lists.iter().flat_map(|list| list.split(',')).filter(|value| !value.is_empty());
        values.map(|value| value.parse().map_err(|_| Invalid::new(name, format!("must be {expected}")))).collect()
    }

    pub fn required_query<T: FromStr>(&self, name: &str, expected: &str) -> Result<T, Invalid> {
        self.query(name, expected)?.ok_or_else(|| Invalid::new(name, format!("is required, as {expected}")))
    }

    /// A list's `cursor` and `limit`.
    pub fn page<T: FromStr>(&self) -> Result<(Option<T>, usize), Invalid> {
        let limit = self.query("limit", "a whole number")?.unwrap_or(DEFAULT_PAGE);
        Ok((self.query("cursor", "the `next` of an earlier page")?, in_range("limit", limit, 1, MAX_PAGE)?))
    }

    /// Whether it has an admin's token.
    pub fn is_from_admin(&self) -> bool {
        self.caller.identity.as_ref().is_some_and(|identity| identity.role == Role::Admin)
    }

    pub async fn read_body(&mut self, limit: usize) -> Result<(), Problem> {
        let Some(body) = self.unread.take().filter(|body| !body.is_end_stream()) else { return Ok(()) };
        let timeout = self.read_timeout + Duration::from_secs((limit / SLOWEST_UPLOAD_BYTES_PER_SECOND) as u64);
        let (started, mut collect) = (self.started, pin!(collect(body, limit, self.is_from_admin())));
        // A body nearly always arrives with its header, so no timer is set for it. The connection polls a waiting
        // request every second, which is often enough to notice the timeout.
        let collected = poll_fn(|cx| match collect.as_mut().poll(cx) {
            Poll::Pending if started.elapsed() > timeout => Poll::Ready(None),
            polled => polled.map(Some),
        });
        let late = || Problem::new(Code::RequestTimeout, "the request's body did not arrive in time");
        self.is_body_cut_short = true;
        self.body = collected.await.ok_or_else(late)??;
        self.is_body_cut_short = false;
        Ok(())
    }

    /// The body as a JSON object. No body at all counts as an empty one.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Problem> {
        parse_json(&self.body)
    }
}

async fn collect(mut body: RequestBody, limit: usize, is_admin: bool) -> Result<Bytes, Problem> {
    let (mut bytes, mut permit) = (Vec::new(), None);
    let mut make_room = |size: u64| {
        if size > limit as u64 {
            return Err(Problem::new(Code::PayloadTooLarge, format!("the body may have at most {limit} bytes")));
        }
        if size > SMALL_BODY_BYTES as u64 && !is_admin && permit.is_none() {
            permit = Some(LARGE_BODIES.try_acquire().map_err(|_| Fault::Overloaded("large bodies"))?);
        }
        Ok(())
    };
    make_room(body.size_hint().lower())?;
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|broken| Problem::new(Code::BadRequest, broken.to_string()))?;
        let chunk = frame.into_data().unwrap_or_default();
        make_room((bytes.len() + chunk.len()) as u64)?;
        if bytes.is_empty() && body.is_end_stream() {
            return Ok(chunk);
        }
        // Copied, since a handle for each chunk could take many times the memory of its bytes.
        bytes.reserve(chunk.len() + body.size_hint().lower() as usize);
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes.into())
}

/// Reads a JSON file that an editor may have saved with a byte-order mark or in another encoding.
pub fn parse_json_file<T: DeserializeOwned>(file: &[u8]) -> Result<T, Problem> {
    parse_json(decode(file).map_err(|reason| Problem::new(Code::BadRequest, reason))?.as_bytes())
}

pub fn parse_json<T: DeserializeOwned>(body: &[u8]) -> Result<T, Problem> {
    let body = if body.trim_ascii().is_empty() { b"{}" } else { body };
    // serde would also read a struct from an array of its fields.
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(
            comment_in(body).unwrap_or_else(|| Problem::new(Code::BadRequest, "the body must be a JSON object"))
        );
    }
    // Tracking the path to the faulty field costs time, so the body is parsed that way only after an error.
    serde_json::from_slice(body).map_err(|error| {
        if !error.is_data() {
            return comment_in(body)
                .unwrap_or_else(|| Problem::new(Code::BadRequest, format!("the body is not valid JSON: {error}")));
        }
        let traced = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body));
        let path = traced.err().map(|error| error.path().to_string()).filter(|path| path != ".");
        let reason: String = error.to_string().chars().take(300).collect();
        let missing = reason.strip_prefix("missing field `").and_then(|rest| rest.split('`').next());
        let field = path.as_deref().into_iter().chain(missing).collect::<Vec<_>>().join(".");
        Invalid::new(if field.is_empty() { "body".into() } else { field }, reason).into()
    })
}

/// The problem to answer with if the JSON's first syntax error is a comment.
fn comment_in(body: &[u8]) -> Option<Problem> {
    let error = serde_json::from_slice::<serde::de::IgnoredAny>(body).err()?;
    let line = body.split(|&byte| byte == b'\n').nth(error.line().checked_sub(1)?)?;
    let at_fault = line.get(error.column().checked_sub(1)?..)?;
    let is_comment = ["//", "/*", "#"].iter().any(|start| at_fault.starts_with(start.as_bytes()));
    let detail = || format!("line {} has a comment, which JSON does not allow; remove it", error.line());
    is_comment.then(|| Problem::new(Code::BadRequest, detail()))
}
