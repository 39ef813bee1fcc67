//! Pages of the list of sales, joined from the sales' own prebuilt pages.

use bytes::Bytes;
use http::HeaderValue;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::support::cache::weighted_cache;
use crate::support::prebuilt::{Prebuilt, etag_of};

const MAX_KEPT_BYTES: u64 = 16 << 20;
const USUAL_PAGES: usize = 100;

/// The pages that were last asked for, by their `ETag`.
pub struct SaleLists(Cache<HeaderValue, Bytes, ByLength>);

#[derive(Clone)]
struct ByLength;

impl Weighter<HeaderValue, Bytes> for ByLength {
    fn weight(&self, etag: &HeaderValue, body: &Bytes) -> u64 {
        (etag.len() + body.len()) as u64
    }
}

impl Default for SaleLists {
    fn default() -> Self {
        Self(weighted_cache(USUAL_PAGES, MAX_KEPT_BYTES, ByLength))
    }
}

impl SaleLists {
    /// The JSON of a `Page` with these sales.
    pub fn of(&self, sales: &[Prebuilt], next: Option<String>) -> Prebuilt {
        let end = format!("],\"next\":{}}}", serde_json::json!(next));
        let etags: Vec<_> = sales.iter().map(|sale| sale.etag.as_bytes()).chain([end.as_bytes()]).collect();
        let etag = etag_of(&etags.concat());
        let body = self.0.get(&etag).unwrap_or_else(|| {
            let mut parts = vec![&b"{\"data\":["[..]];
            parts.extend(sales.iter().flat_map(|sale| [&b","[..], &sale.body]).skip(1));
            parts.push(end.as_bytes());
            let body = Bytes::from(parts.concat());
            self.0.insert(etag.clone(), body.clone());
            body
        });
        Prebuilt { body, etag }
    }
}
