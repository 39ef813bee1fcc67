//! The bytes that Redis keeps for an item. `lua/inventory/item.lua` lays out the keys.
//!
//! A journal entry outlives the process that wrote it, so it starts with a format number. Format 1, big-endian:
//! price (8), limit (4) and epoch (8); then key (16), quantity (4), VIP (1), and buyer, payment
//! method, customer and request id, each after a one-byte length. If the purchase has buyer's details, they follow
//! as JSON, to the entry's end. Format 2 is for items with variants, and has the variant's number (2) before the key.
//! Format 3 is for mixed purchases. In that place it has the number of lines (1), and each one's variant (2), quantity (4) and price (8).

use bytes::{Buf, BufMut, Bytes, BytesMut};

use crate::domain::ids::{OrderId, RequestKey, VariantId};
use crate::domain::order::status::Status;
use crate::domain::reservation::{HoldTerms, Purchase, PurchaseLine, Refusal, RequestFingerprint, Reservation};
use crate::domain::sale::free_units::{Availability, FreeUnits};
use crate::domain::sale::item::ItemTerms;
use crate::redis::ScriptReply;
use crate::support::fault::Result;

const FORMAT_WITHOUT_VARIANT: u8 = 1;
const FORMAT_WITH_VARIANT: u8 = 2;
const FORMAT_WITH_LINES: u8 = 3;
const LIVE: u8 = b'-';
const FINAL_STATUSES: [(u8, Status); 5] = [
    (b'j', Status::Rejected),
    (b'f', Status::Failed),
    (b'e', Status::Expired),
    (b'c', Status::Cancelled),
    (b'r', Status::Refunded),
];

/// What Redis remembers of the order behind an idempotency key: enough to answer a retry without Postgres.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct KeyRecord {
    pub id: OrderId,
    pub fingerprint: RequestFingerprint,
    /// Of one unit, or of all of a mixed order.
    pub price: i64,
    /// The order's final status, once its units have been released.
    pub final_status: Option<Status>,
}

/// An item's terms as `reserve.lua` packs them: its price (8), limit (4) and epoch (8), then each variant's price (8).
/// Empty until Redis has sent them.
#[derive(Clone, Default)]
pub struct KnownTerms(pub Bytes);

impl KnownTerms {
    /// All zeros until the terms are known. The script then replies with the right terms, and the call is retried.
    pub fn of(&self, variant: Option<VariantId>) -> HoldTerms {
        let mut packed = &self.0[..];
        let terms = hold_terms(&mut packed).unwrap_or(HoldTerms { price: 0, limit: 0, epoch: 0 });
        let price = variant.and_then(|variant| packed.as_chunks().0.get(variant.index()));
        HoldTerms { price: price.map_or(terms.price, |price| i64::from_be_bytes(*price)), ..terms }
    }
}

/// Writes values into one allocation and hands each out as its own slice.
pub struct Encoder(BytesMut);

impl Encoder {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(BytesMut::with_capacity(bytes))
    }

    fn pack(&mut self, parts: &[&[u8]]) -> Bytes {
        parts.iter().for_each(|part| self.0.put_slice(part));
        self.0.split().freeze()
    }

    pub fn buyer_field(&mut self, buyer: &str) -> Bytes {
        self.pack(&[b"b", buyer.as_bytes()])
    }

    pub fn key_field(&mut self, key: RequestKey) -> Bytes {
        self.pack(&[b"k", key.0.as_bytes()])
    }

    pub fn released_field(&mut self, id: OrderId) -> Bytes {
        self.pack(&[b"r", id.as_bytes()])
    }

    /// A `LINE` of `item.lua` for each variant and its units.
    pub fn lines(&mut self, lines: impl IntoIterator<Item = (Option<VariantId>, i32)>) -> Bytes {
        for (variant, units) in lines {
            self.0.put_i16(variant_number(variant));
            self.0.put_i32(units);
        }
        self.0.split().freeze()
    }

    pub fn id(&mut self, id: OrderId) -> Bytes {
        self.pack(&[id.as_bytes()])
    }

    pub fn final_status(&mut self, status: Option<Status>) -> Bytes {
        self.pack(&[&[status_byte(status)]])
    }

    pub fn key_record(&mut self, KeyRecord { id, fingerprint, price, final_status }: KeyRecord) -> Bytes {
        let quantity = fingerprint.quantity.to_be_bytes();
        self.pack(&[id.as_bytes(), &quantity, &fingerprint.digest, &price.to_be_bytes(), &[status_byte(final_status)]])
    }

    pub fn holding(&mut self, units: i32, live_order: Option<OrderId>) -> Bytes {
        self.pack(&[&units.to_be_bytes(), live_order.as_ref().map_or(&[], |id| id.as_bytes())])
    }

    /// A journal entry.
    pub fn entry(&mut self, purchase: &Purchase, terms: HoldTerms) -> Bytes {
        self.0.put_u8(if purchase.is_mixed() { FORMAT_WITH_LINES } else { plain_format(purchase) });
        self.0.put_i64(terms.price);
        self.0.put_i32(terms.limit);
        self.0.put_i64(terms.epoch);
        purchase.variant.into_iter().for_each(|variant| self.0.put_i16(variant.0));
        if purchase.is_mixed() {
            self.0.put_u8(purchase.lines.len() as u8);
            for line in &purchase.lines {
                self.0.put_i16(line.variant.0);
                self.0.put_i32(line.quantity);
                self.0.put_i64(line.price);
            }
        }
        self.0.put_slice(purchase.key.0.as_bytes());
        self.0.put_i32(purchase.quantity);
        self.0.put_u8(purchase.vip.into());
        let (method, customer) = (purchase.payment_method.as_deref(), purchase.customer.as_deref());
        for text in [&purchase.buyer, method.unwrap_or(""), customer.unwrap_or(""), &purchase.request_id] {
            // Each was checked against `text::MAX_ID_BYTES` on its way in.
            self.0.put_u8(text.len() as u8);
            self.0.put_slice(text.as_bytes());
        }
        if let Some(details) = &purchase.details {
            // Strings and maps of strings can always be written.
            let _ = serde_json::to_writer((&mut self.0).writer(), details);
        }
        self.0.split().freeze()
    }
}

/// The format of the journal entries of this purchase's item, mixed ones aside.
pub fn plain_format(purchase: &Purchase) -> u8 {
    if purchase.stored_variant().is_some() { FORMAT_WITH_VARIANT } else { FORMAT_WITHOUT_VARIANT }
}

/// A variant's number as scripts take it, with 0 for none.
pub fn variant_number(variant: Option<VariantId>) -> i16 {
    variant.map_or(0, |variant| variant.0)
}

/// An item's variants, as `unpack_variants` in `item.lua` reads them.
pub fn pack_variants(terms: &ItemTerms) -> Vec<u8> {
    let numbers = terms
        .variants
        .iter()
        .flat_map(|variant| [variant.stock - variant.taken, variant.price.unwrap_or(terms.price), variant.added]);
    numbers.flat_map(i64::to_be_bytes).collect()
}

/// Reads an item's free units and packed variants from a reply.
pub fn free_units(reply: &mut ScriptReply) -> Result<FreeUnits> {
    let (item, packed) = (reply.int()?, reply.bytes()?);
    let variants = packed.as_chunks::<8>().0.as_chunks::<3>().0.iter();
    Ok(FreeUnits { item, variants: variants.map(|&[free, _price, _added]| i64::from_be_bytes(free)).collect() })
}

/// Reads why the sale is closed, if it is, and then the free units.
pub fn availability(reply: &mut ScriptReply) -> Result<Availability> {
    Ok(Availability { closed: why_closed(&reply.bytes()?), free: free_units(reply)? })
}

/// Parses the word that `why_closed` in `item.lua` returns.
pub fn why_closed(word: &[u8]) -> Option<Refusal> {
    match word {
        b"not_started" => Some(Refusal::NotStarted),
        b"paused" => Some(Refusal::Paused),
        b"ended" => Some(Refusal::Ended),
        _ => None,
    }
}

fn status_byte(final_status: Option<Status>) -> u8 {
    FINAL_STATUSES.iter().find(|(_, status)| Some(*status) == final_status).map_or(LIVE, |(byte, _)| *byte)
}

fn array<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*head)
}

fn text(bytes: &mut &[u8]) -> Option<String> {
    let length = bytes.try_get_u8().ok()?;
    String::from_utf8(bytes.split_off(..usize::from(length))?.to_vec()).ok()
}

pub fn order_id(mut bytes: &[u8]) -> Option<OrderId> {
    array(&mut bytes).map(OrderId::from_bytes)
}

pub fn key_record(mut bytes: &[u8]) -> Option<KeyRecord> {
    let id = OrderId::from_bytes(array(&mut bytes)?);
    let fingerprint = RequestFingerprint { quantity: bytes.try_get_i32().ok()?, digest: array(&mut bytes)? };
    let (price, final_status) = (bytes.try_get_i64().ok()?, bytes.try_get_u8().ok()?);
    Some(KeyRecord {
        id,
        fingerprint,
        price,
        final_status: FINAL_STATUSES.iter().find(|(byte, _)| *byte == final_status).map(|(_, status)| *status),
    })
}

fn hold_terms(bytes: &mut &[u8]) -> Option<HoldTerms> {
    Some(HoldTerms {
        price: bytes.try_get_i64().ok()?,
        limit: bytes.try_get_i32().ok()?,
        epoch: bytes.try_get_i64().ok()?,
    })
}

fn line(bytes: &mut &[u8]) -> Option<PurchaseLine> {
    let (variant, quantity) = (VariantId(bytes.try_get_i16().ok()?), bytes.try_get_i32().ok()?);
    Some(PurchaseLine { variant, quantity, price: bytes.try_get_i64().ok()? })
}

pub fn reservation(id: OrderId, mut entry: &[u8]) -> Option<Reservation> {
    let bytes = &mut entry;
    let (format, terms) = (bytes.try_get_u8().ok()?, hold_terms(bytes)?);
    let (variant, lines) = match format {
        FORMAT_WITHOUT_VARIANT => (None, Vec::new()),
        FORMAT_WITH_VARIANT => (Some(VariantId(bytes.try_get_i16().ok()?)), Vec::new()),
        FORMAT_WITH_LINES => (None, (0..bytes.try_get_u8().ok()?).map(|_| line(bytes)).collect::<Option<_>>()?),
        _ => return None,
    };
    let purchase = Purchase {
        id,
        variant,
        key: RequestKey(uuid::Uuid::from_bytes(array(bytes)?)),
        quantity: bytes.try_get_i32().ok()?,
        vip: bytes.try_get_u8().ok()? == 1,
        buyer: text(bytes)?,
        payment_method: Some(text(bytes)?).filter(|method| !method.is_empty()),
        customer: Some(text(bytes)?).filter(|customer| !customer.is_empty()),
        request_id: text(bytes)?,
        details: if bytes.is_empty() { None } else { Some(serde_json::from_slice(bytes).ok()?) },
        expected_price: None,
        out_of_turn: false,
        is_retake: false,
        lines,
    };
    Some(Reservation { purchase, terms })
}

/// Reads the rest of a script's reply as pairs of id and entry. Also returns the ids of entries that cannot be decoded.
pub fn journal_entries(mut reply: ScriptReply) -> Result<(Vec<Reservation>, Vec<Bytes>)> {
    let (mut reservations, mut unreadable) = (Vec::new(), Vec::new());
    while reply.remaining() > 0 {
        let (id, entry) = (reply.bytes()?, reply.bytes()?);
        match order_id(&id).and_then(|id| reservation(id, &entry)) {
            Some(reservation) => reservations.push(reservation),
            None => unreadable.push(id),
        }
    }
    Ok((reservations, unreadable))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Journals written in format 1 must stay readable, so these bytes never change.
    #[test]
    fn a_format_1_entry_reads_back_whole() {
        let terms = b"\x01\0\0\0\0\0\0\x07\xcf\0\0\0\x02\0\0\0\0\0\0\0\x03";
        let details = b"kkkkkkkkkkkkkkkk\0\0\0\x02\x01\x03ann\x04pm_1\0\x02r1";
        let entry = [&terms[..], details].concat();
        let id = OrderId::from_bytes([7; 16]);
        let Reservation { purchase, terms } = reservation(id, &entry).unwrap();
        assert_eq!(terms, HoldTerms { price: 1999, limit: 2, epoch: 3 });
        assert_eq!((&*purchase.buyer, purchase.quantity, purchase.vip, &*purchase.request_id), ("ann", 2, true, "r1"));
        assert_eq!((purchase.payment_method.as_deref(), purchase.customer.as_deref()), (Some("pm_1"), None));
        assert_eq!(Encoder::with_capacity(0).entry(&purchase, terms), entry);
        assert!((0..entry.len()).all(|cut| reservation(id, &entry[..cut]).is_none()));
    }

    #[test]
    fn a_format_2_entry_is_one_of_format_1_with_its_variant() {
        let terms = b"\0\0\0\0\0\0\x07\xcf\0\0\0\x02\0\0\0\0\0\0\0\x03";
        let details = b"\0\xfakkkkkkkkkkkkkkkk\0\0\0\x02\x01\x03ann\x04pm_1\0\x02r1";
        let id = OrderId::from_bytes([7; 16]);
        let mut expected = reservation(id, &[b"\x01", &terms[..], &details[2..]].concat()).unwrap();
        expected.purchase.variant = Some(VariantId(250));
        let entry = [b"\x02", &terms[..], details].concat();
        assert_eq!(Encoder::with_capacity(0).entry(&expected.purchase, expected.terms), entry);
        assert_eq!(reservation(id, &entry), Some(expected));
        assert_eq!(reservation(id, &[b"\x04", &terms[..], details].concat()), None);
    }

    #[test]
    fn a_format_3_entry_has_its_lines() {
        let terms = b"\x03\0\0\0\0\0\0\x07\xcf\0\0\0\x04\0\0\0\0\0\0\0\x03";
        let lines = b"\x02\0\x02\0\0\0\x01\0\0\0\0\0\0\0\x32\0\x01\0\0\0\x02\0\0\0\0\0\0\0\x64";
        let entry = [&terms[..], lines, b"kkkkkkkkkkkkkkkk\0\0\0\x03\0\x03ann\0\0\x02r1"].concat();
        let read = reservation(OrderId::from_bytes([7; 16]), &entry).unwrap();
        assert!(read.purchase.units().eq([(Some(VariantId(2)), 1), (Some(VariantId(1)), 2)]));
        assert_eq!((read.amount(), read.purchase.quantity), (250, 3));
        assert_eq!(Encoder::with_capacity(0).entry(&read.purchase, read.terms), entry);
    }
}
