//! A cache that is bounded by the weight of its entries.

use std::hash::Hash;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

/// It has one shard, since an entry that is heavier than its shard's share would never be kept.
pub fn weighted_cache<K: Eq + Hash, V: Clone, W: Weighter<K, V> + Clone>(
    usual_entries: usize,
    max_weight: u64,
    weighter: W,
) -> Cache<K, V, W> {
    match OptionsBuilder::new().shards(1).estimated_items_capacity(usual_entries).weight_capacity(max_weight).build() {
        Ok(options) => {
            Cache::with_options(options, weighter, DefaultHashBuilder::default(), DefaultLifecycle::default())
        }
        Err(_) => Cache::with_weighter(usual_entries, max_weight, weighter),
    }
}
