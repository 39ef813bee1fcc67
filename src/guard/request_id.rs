//! The id that follows a request through every log line, and into its order and that order's payment.

use std::cell::Cell;

use http::{HeaderMap, HeaderName, HeaderValue};

pub const HEADER: HeaderName = HeaderName::from_static("x-request-id");
const MAX_BYTES: usize = 128;

#[derive(Debug, Clone)]
pub struct RequestId(HeaderValue);

impl RequestId {
    /// The caller's id if it is well-formed, else a new one.
    pub fn of(headers: &HeaderMap) -> Self {
        let well_formed = |id: &&HeaderValue| {
            (1..=MAX_BYTES).contains(&id.len())
                && id.as_bytes().iter().all(|b| b.is_ascii_alphanumeric() || b"-_.:=/+".contains(b))
        };
        headers.get(HEADER).filter(well_formed).map_or_else(Self::generate, |id| Self(id.clone()))
    }

    /// 32 hexadecimal digits: each thread counts on from a random start, which is cheaper than drawing each id.
    pub fn generate() -> Self {
        thread_local!(static NEXT: Cell<u128> = Cell::new(rand::random()));
        let mut digits = [b'0'; 32];
        let _ = hex::encode_to_slice(NEXT.replace(NEXT.get().wrapping_add(1)).to_be_bytes(), &mut digits);
        Self(HeaderValue::from_bytes(&digits).unwrap_or(HeaderValue::from_static("0")))
    }

    pub fn as_str(&self) -> &str {
        self.0.to_str().unwrap_or_default()
    }

    pub fn into_header(mut self) -> HeaderValue {
        // The id never repeats, so it is kept out of HTTP/2's header table, where it would evict headers that do.
        self.0.set_sensitive(true);
        self.0
    }
}
