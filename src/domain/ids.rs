//! Typed ids and digests.

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::Time;

/// An item's number in Postgres. It fits 24 bits, because order ids carry it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, sqlx::Type)]
#[sqlx(transparent)]
pub struct ItemId(pub i32);

impl ItemId {
    /// A room's line has no item, and is named by a negative number in its place.
    pub fn is_of_room(self) -> bool {
        self.0 < 0
    }
}

impl fmt::Display for ItemId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A variant's number within its item, counted from 1 without gaps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, sqlx::Type)]
#[sqlx(transparent)]
pub struct VariantId(pub i16);

impl VariantId {
    /// What a mixed order's row has in place of a variant.
    pub const MIXED: Self = Self(0);

    /// The variant at `index` in its item's list.
    pub fn at(index: usize) -> Self {
        Self(index as i16 + 1)
    }

    pub fn index(self) -> usize {
        (self.0 as usize).wrapping_sub(1)
    }
}

/// An order's id: a version 8 UUID whose 122 free bits are the item (24), Unix milliseconds (44) and a counter (54).
///
/// The item comes first, so an id alone finds its order in Redis's journal, and one item's orders are one
/// time-ordered range of the primary key.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, sqlx::Type, schemars::JsonSchema,
)]
#[sqlx(transparent)]
pub struct OrderId(pub Uuid);

const TIME_BITS: u32 = 44;
const COUNTER_BITS: u32 = 54;

const fn low(value: u128, bits: u32) -> u128 {
    value & ((1 << bits) - 1)
}

impl OrderId {
    pub fn new(item: ItemId, now: Time) -> Self {
        // A random start keeps processes apart, and counting keeps one process's ids apart.
        static COUNTER: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(rand::random()));
        let count = low(COUNTER.fetch_add(1, Ordering::Relaxed).into(), COUNTER_BITS);
        let millis = low(now.timestamp_millis() as u128, TIME_BITS);
        let bits = (item.0 as u128) << (TIME_BITS + COUNTER_BITS) | millis << COUNTER_BITS | count;
        let (version, variant) = (8 << 76, 0b10 << 62);
        Self(Uuid::from_u128((bits >> 74) << 80 | version | low(bits >> 62, 12) << 64 | variant | low(bits, 62)))
    }

    pub fn item(self) -> ItemId {
        ItemId((self.0.as_u128() >> 104) as i32)
    }

    /// When the gateway made the id, which is the order's `created_at`.
    pub fn created_at(self) -> Time {
        let id = self.0.as_u128();
        let bits = (id >> 80) << 74 | low(id >> 64, 12) << 62 | low(id, 62);
        Time::from_timestamp_millis(low(bits >> COUNTER_BITS, TIME_BITS) as i64).unwrap_or_default()
    }

    /// Two ids between which all of an item's orders lie, and which no order has.
    pub fn bounds(item: ItemId) -> (Self, Self) {
        let first = (item.0 as u128) << 104;
        (Self(Uuid::from_u128(first)), Self(Uuid::from_u128(first | low(u128::MAX, 104))))
    }

    /// The id without its item. These bytes sort the orders of all items by time.
    pub fn time_part(self) -> [u8; 13] {
        let [_, _, _, time_part @ ..] = *self.as_bytes();
        time_part
    }

    /// The id that an order of the same item would have at that time.
    pub fn with_time_part(self, time_part: [u8; 13]) -> Self {
        let mut bytes = *self.as_bytes();
        bytes[3..].copy_from_slice(&time_part);
        Self::from_bytes(bytes)
    }

    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Uuid::from_bytes(bytes))
    }

    pub fn as_bytes(&self) -> &[u8; 16] {
        self.0.as_bytes()
    }
}

impl std::str::FromStr for OrderId {
    type Err = uuid::Error;

    fn from_str(text: &str) -> Result<Self, uuid::Error> {
        text.parse().map(Self)
    }
}

impl fmt::Display for OrderId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What makes two buy requests the same one: a digest of the buyer and their `Idempotency-Key`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct RequestKey(pub Uuid);

impl RequestKey {
    pub fn new(buyer: &str, key: &[u8]) -> Self {
        Self(Uuid::from_bytes(digest(&[buyer.as_bytes(), key])))
    }

    /// The key of an order that no later request can match.
    pub fn unique_to(order: OrderId) -> Self {
        Self(order.0)
    }
}

/// The first `N` bytes of a SHA-256 over the parts. Each is preceded by its length, so that `a:b`, `c` and
/// `a`, `b:c` differ.
pub fn digest<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    const { assert!(N <= 32) };
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u32).to_be_bytes());
        hash.update(part);
    }
    let hash = hash.finalize();
    std::array::from_fn(|i| hash[i])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_id_gives_back_its_item_and_time() {
        for item in [1, 77, 0xFF_FFFF].map(ItemId) {
            let now = Time::from_timestamp_millis(1_797_729_008_123).unwrap();
            let id = OrderId::new(item, now);
            let (first, last) = OrderId::bounds(item);
            assert_eq!((id.item(), id.created_at(), id.0.get_version_num()), (item, now, 8));
            assert!(first < id && id < last);
            assert!(id < OrderId::new(item, now + chrono::TimeDelta::milliseconds(1)));
        }
    }

    /// Stored keys and fingerprints are made with `digest`, so its output must never change.
    #[test]
    fn a_digest_is_the_start_of_a_sha_256() {
        assert_eq!(hex::encode(digest::<8>(&[b"ann", b"k"])), "94edd76cdce96564");
    }

    #[test]
    fn buyer_and_key_cannot_run_together() {
        assert_ne!(RequestKey::new("a:b", b"c"), RequestKey::new("a", b"b:c"));
        assert_ne!(RequestKey::new("ab", b"c"), RequestKey::new("a", b"bc"));
    }
}
