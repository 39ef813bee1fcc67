//! The body of a public answer, built once for many requests.

use aws_lc_rs::digest::{SHA256, digest};
use bytes::Bytes;
use http::HeaderValue;
use serde::Serialize;

#[derive(Clone)]
pub struct Prebuilt {
    pub body: Bytes,
    /// It follows from the body, so every gateway gives the same one.
    pub etag: HeaderValue,
}

impl Prebuilt {
    pub fn new(body: Bytes) -> Self {
        Self { etag: etag_of(&body), body }
    }

    pub fn json(value: &impl Serialize) -> Self {
        // Our types have string keys and cannot fail to serialise.
        Self::new(serde_json::to_vec(value).unwrap_or_default().into_boxed_slice().into())
    }
}

pub fn etag_of(content: &[u8]) -> HeaderValue {
    const ETAG_BYTES: usize = 12;
    let quoted = format!("\"{}\"", hex::encode(&digest(&SHA256, content).as_ref()[..ETAG_BYTES]));
    HeaderValue::try_from(quoted).unwrap_or(HeaderValue::from_static("\"\""))
}
