//! The version of a sale's terms, by which an edit says what it was based on.

use aws_lc_rs::digest::{Context, SHA256};

use super::item::Item;

const STOCK_DIGEST_BYTES: usize = 8;

/// Changes with every edit and every restock, and never with orders. Its text is the sale's `ETag`, without quotes.
#[derive(Debug, PartialEq, Eq)]
pub struct Version(String);

impl Version {
    /// A restock does not raise the sale's revision, so the stock is part of the version.
    pub fn of(revision: i64, items: &[Item]) -> Self {
        let mut stock = Context::new(&SHA256);
        for item in items {
            stock.update(&item.stock.to_be_bytes());
            item.variants.iter().for_each(|variant| stock.update(&variant.stock.to_be_bytes()));
        }
        Self(format!("{revision}-{}", hex::encode(&stock.finish().as_ref()[..STOCK_DIGEST_BYTES])))
    }

    pub fn etag(&self) -> String {
        format!("\"{}\"", self.0)
    }
}
