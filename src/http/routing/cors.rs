//! Lets a shop's own pages call the API. Tokens travel in a header, so cookies are never allowed.

use http::header::*;
use http::request::Parts;
use http::{Method, StatusCode};

use super::response;
use super::response::Response;

const EXPOSED: &str =
    "etag, retry-after, idempotent-replayed, x-request-id, ratelimit, ratelimit-policy, x-ratelimit-remaining";

/// The allowed origins. `*` allows all.
pub struct Cors(pub Vec<String>);

impl Cors {
    fn allowed<'a>(&self, request: &'a Parts) -> Option<&'a HeaderValue> {
        request.headers.get(ORIGIN).filter(|origin| self.0.iter().any(|allowed| allowed == "*" || allowed == *origin))
    }

    /// The answer to a browser's preflight, which carries no token and so never meets the guard.
    pub fn preflight(&self, request: &Parts) -> Option<Response> {
        let method =
            (request.method == Method::OPTIONS).then(|| request.headers.get(ACCESS_CONTROL_REQUEST_METHOD))??;
        self.allowed(request)?;
        let mut response = response::bytes(StatusCode::NO_CONTENT, "text/plain", Default::default());
        let headers = response.headers_mut();
        headers.insert(ACCESS_CONTROL_ALLOW_METHODS, method.clone());
        headers.extend(
            request
                .headers
                .get(ACCESS_CONTROL_REQUEST_HEADERS)
                .map(|asked| (ACCESS_CONTROL_ALLOW_HEADERS, asked.clone())),
        );
        // The longest that Chromium honours. A preflight before each buy would double the load.
        headers.insert(ACCESS_CONTROL_MAX_AGE, 7_200.into());
        Some(response)
    }

    pub fn finish(&self, request: &Parts, response: &mut Response) {
        if self.0.is_empty() {
            return;
        }
        let headers = response.headers_mut();
        headers.append(VARY, HeaderValue::from_static("origin"));
        if let Some(origin) = self.allowed(request) {
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
            headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
        }
    }
}
