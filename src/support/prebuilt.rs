//! The body of a public answer, built once for many requests.

use std::io::Write;

use aws_lc_rs::digest::{SHA256, digest};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use http::HeaderValue;
use serde::Serialize;

#[derive(Clone)]
pub struct Prebuilt {
    pub body: Bytes,
    /// The gzipped body with its own ETag, if one was made.
    pub gzipped: Option<(Bytes, HeaderValue)>,
    /// A hash of the body, so every gateway gives the same ETag.
    pub etag: HeaderValue,
}

impl Prebuilt {
    pub fn new(body: Bytes) -> Self {
        Self { etag: etag_of(&body), gzipped: None, body }
    }

    pub fn json(value: &impl Serialize) -> Self {
        // Our types have string keys and cannot fail to serialise.
        Self::new(serde_json::to_vec(value).unwrap_or_default().into_boxed_slice().into())
    }

    pub fn with_gzip(self) -> Self {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        let gzipped = encoder.write_all(&self.body).and_then(|()| encoder.finish());
        Self { gzipped: gzipped.ok().map(|gzipped| (Bytes::copy_from_slice(&gzipped), etag_of(&gzipped))), ..self }
    }
}

pub fn etag_of(content: &[u8]) -> HeaderValue {
    const ETAG_BYTES: usize = 12;
    let quoted = format!("\"{}\"", hex::encode(&digest(&SHA256, content).as_ref()[..ETAG_BYTES]));
    HeaderValue::try_from(quoted).unwrap_or(HeaderValue::from_static("\"\""))
}
