//! The call that decides who wins.

use std::time::Duration;

use bytes::{BufMut, Bytes};

use super::codec;
use super::codec::{Encoder, KeyRecord, KnownTerms};
use super::item::{Cached, ItemCache};
use crate::domain::reservation::{HoldTerms, Purchase, Refusal, amount_of};
use crate::domain::sale::free_units::Availability;
use crate::redis::{Args, Script, ScriptReply, script, unexpected};
use crate::support::fault::{Fault, Result};
use crate::support::metrics::{BuyPath, BuyStep, METRICS};

static RESERVE: Script = script!("inventory/server.lua", "inventory/item.lua", "inventory/reserve.lua");

/// Keeps one call to a few milliseconds of Redis's time. Lua can unpack 8,000 values, and each winner
/// adds four to one command.
pub const MAX_RESERVE_BATCH: usize = 512;
const ARGS_PER_PURCHASE: usize = 6;
/// The most tries for one batch. The first call may only fetch the item's terms, and an edit may change them again.
const MAX_CALLS: usize = 4;

/// A reason to refuse a purchase that the gateway has already found, encoded as `reserve.lua` reads it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Objection {
    None = 0,
    OutOfTurn = 1,
    OtherPrice = 2,
    /// No objection, but a request that the sale's end be no reason to refuse it.
    Retake = 3,
}

/// Redis's answer to one purchase.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Won(HoldTerms),
    /// Its key belongs to an order that is still in the journal.
    Journaled(KeyRecord),
    /// Its key belongs to an order that Postgres has.
    Recorded(KeyRecord),
    Refused(Refusal),
}

pub struct Decisions {
    /// What is left after the batch.
    pub availability: Availability,
    /// For this long a gateway with a lease may not know of these winners, and would refuse their retries.
    pub lease_left: Duration,
    /// One for each purchase.
    pub each: Vec<Decision>,
}

impl ItemCache {
    /// Decides `purchases` in order. No hold is granted while the journal has `max_backlog` entries. Every purchase
    /// must name a variant if the item has variants, and none may otherwise. `paused_revision` is the sale's revision, if the
    /// caller knows the sale to be paused.
    pub async fn reserve(
        &self,
        purchases: &[Purchase],
        max_backlog: u32,
        paused_revision: Option<i64>,
    ) -> Result<Cached<Decisions>> {
        let format = purchases.first().map_or(0, codec::plain_format);
        for _ in 0..MAX_CALLS {
            let terms = self.terms.lock().clone();
            let args = Args::with_capacity(7 + purchases.len() * ARGS_PER_PURCHASE);
            let args = args.int(max_backlog).int(format).int(paused_revision.unwrap_or(0));
            let mut reply = self.redis.run(&RESERVE, &self.keys, with_purchases(args, purchases, &terms)).await?;
            match reply.outcome() {
                b"stale" => return Ok(Cached::Stale),
                b"other_terms" => *self.terms.lock() = KnownTerms(reply.bytes()?),
                _ => return read_decisions(reply, purchases, &terms).map(Cached::Trusted),
            }
        }
        Err(Fault::of("Redis", "the item's terms keep changing"))
    }
}

/// The refusal for the first line whose price is not the one asked for.
fn changed_price(purchase: &Purchase, terms: &KnownTerms) -> Option<Refusal> {
    purchase.lines.iter().find_map(|line| {
        let price = terms.of(Some(line.variant)).price;
        (price != line.price).then_some(Refusal::LinePriceChanged { variant: line.variant, price })
    })
}

fn objection(purchase: &Purchase, terms: &KnownTerms) -> Objection {
    match purchase.expected_price {
        _ if purchase.out_of_turn => Objection::OutOfTurn,
        _ if purchase.is_retake => Objection::Retake,
        Some(expected) if expected != terms.of(purchase.variant).price => Objection::OtherPrice,
        _ if changed_price(purchase, terms).is_some() => Objection::OtherPrice,
        _ => Objection::None,
    }
}

/// The units that the batch wants of each variant. Empty unless the whole batch qualifies for the fast path: no
/// purchase has an [`Objection`], each is within the limit, and no buyer appears twice.
fn wanted_units(purchases: &[Purchase], terms: &KnownTerms) -> Vec<u8> {
    let mut buyers = foldhash::HashSet::with_capacity_and_hasher(purchases.len(), Default::default());
    let mut units = foldhash::HashMap::<_, i64>::default();
    for purchase in purchases {
        if objection(purchase, terms) != Objection::None
            || purchase.quantity > terms.of(None).limit
            || !buyers.insert(&purchase.buyer)
        {
            return Vec::new();
        }
        for (variant, quantity) in purchase.units() {
            *units.entry(codec::variant_number(variant)).or_default() += i64::from(quantity);
        }
    }
    units
        .into_iter()
        .flat_map(|(variant, units)| variant.to_be_bytes().into_iter().chain(units.to_be_bytes()))
        .collect()
}

/// Appends the script's arguments from the fourth on.
fn with_purchases(args: Args, purchases: &[Purchase], terms: &KnownTerms) -> Args {
    let mut asked = Vec::with_capacity(purchases.len() * 7);
    for purchase in purchases {
        asked.put_i16(codec::variant_number(purchase.variant) - purchase.mixed_lines().len() as i16);
        asked.put_i32(purchase.quantity);
        asked.put_u8(objection(purchase, terms) as u8);
    }
    let mut encoder = Encoder::with_capacity(purchases.len() * 288);
    let lines = encoder.lines(purchases.iter().filter(|purchase| purchase.is_mixed()).flat_map(Purchase::units));
    let mut args = args.bytes(terms.0.clone()).bytes(asked).bytes(wanted_units(purchases, terms)).bytes(lines);

    for purchase in purchases {
        let price = if purchase.is_mixed() { amount_of(&purchase.lines) } else { terms.of(purchase.variant).price };
        let (id, fingerprint) = (purchase.id, purchase.fingerprint());
        args.push(encoder.buyer_field(&purchase.buyer));
        args.push(encoder.holding(purchase.quantity, Some(id)));
        args.push(encoder.key_field(purchase.key));
        args.push(encoder.key_record(KeyRecord { id, fingerprint, price, final_status: None }));
    }
    for purchase in purchases {
        args.push(encoder.id(purchase.id));
        args.push(encoder.entry(purchase, terms.of(purchase.variant)));
    }
    args
}

fn read_decisions(mut reply: ScriptReply, purchases: &[Purchase], terms: &KnownTerms) -> Result<Decisions> {
    let path = if reply.outcome() == b"all_won" { BuyPath::Fast } else { BuyPath::General };
    let (availability, lease_left) = (codec::availability(&mut reply)?, reply.millis()?);
    METRICS.purchases(BuyStep::Reserve, path, purchases.len());
    let decide = |purchase: &Purchase| {
        let hold_terms = terms.of(purchase.variant);
        if matches!(path, BuyPath::Fast) {
            return Ok(Decision::Won(hold_terms));
        }
        let decision = decision(&reply.bytes()?, hold_terms).ok_or_else(unexpected)?;
        // A batch only lowers the stock, so a line that did not fit does not fit after it either.
        let of_line = match decision {
            _ if purchase.lines.is_empty() => None,
            Decision::Refused(Refusal::SoldOut | Refusal::InsufficientStock) => availability.free.shortage(purchase),
            Decision::Refused(Refusal::PriceChanged(_)) => changed_price(purchase, terms),
            _ => None,
        };
        Ok(of_line.map_or(decision, Decision::Refused))
    };
    let each = purchases.iter().map(decide).collect::<Result<_>>()?;
    Ok(Decisions { availability, lease_left, each })
}

fn decision(text: &Bytes, terms: HoldTerms) -> Option<Decision> {
    let mut parts = text.splitn(2, |&byte| byte == b':');
    let (word, value) = (parts.next()?, parts.next().unwrap_or_default());
    Some(match word {
        b"won" => Decision::Won(terms),
        b"journaled" => Decision::Journaled(codec::key_record(value)?),
        b"recorded" => Decision::Recorded(codec::key_record(value)?),
        b"limit_reached" => Decision::Refused(Refusal::LimitReached(codec::order_id(value))),
        b"not_admitted" => Decision::Refused(Refusal::NotAdmitted),
        b"sold_out" => Decision::Refused(Refusal::SoldOut),
        b"insufficient_stock" => Decision::Refused(Refusal::InsufficientStock),
        b"price_changed" => Decision::Refused(Refusal::PriceChanged(terms.price)),
        b"backlog_full" => Decision::Refused(Refusal::BacklogFull),
        _ => Decision::Refused(codec::why_closed(word)?),
    })
}
