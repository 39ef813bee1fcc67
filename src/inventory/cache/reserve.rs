//! The call that decides who wins.

use std::time::Duration;

use super::codec::{self, Encoder, KeyRecord};
use super::item::{Cached, ItemCache};
use crate::domain::free_units::FreeUnits;
use crate::domain::reservation::{HoldTerms, Purchase, Refusal};
use crate::redis::{Args, Script, script, unexpected};
use crate::support::fault::Result;

static RESERVE: Script = script!("inventory/server.lua", "inventory/item.lua", "inventory/reserve.lua");

/// Keeps one call to a few milliseconds of Redis's time, and under the 8,000 values that Lua can unpack.
pub const MAX_RESERVE_BATCH: usize = 512;
const ARGS_PER_PURCHASE: usize = 5;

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
    /// The units left after the batch.
    pub free: FreeUnits,
    /// For this long a gateway may not know of these winners, and would refuse their retries.
    pub watch_left: Duration,
    /// One for each purchase.
    pub each: Vec<Decision>,
}

impl ItemCache {
    /// Decides `purchases` in order. No hold is granted while the journal has `max_backlog` entries. All of them
    /// name a variant if the item has any, and otherwise none does. `paused_in` is the revision of the sale in which the
    /// caller knows it to be paused.
    pub async fn reserve(
        &self,
        purchases: &[Purchase],
        max_backlog: u32,
        paused_in: Option<i64>,
    ) -> Result<Cached<Decisions>> {
        let mut encoder = Encoder::with_capacity(purchases.len() * 192);
        let format = purchases.first().map_or(0, codec::journal_format);
        let args = Args::with_capacity(3 + purchases.len() * ARGS_PER_PURCHASE);
        let mut args = args.int(max_backlog).int(format).int(paused_in.unwrap_or(0));
        for purchase in purchases {
            args.push(encoder.buyer_field(&purchase.buyer));
            args.push(encoder.key_field(purchase.key));
            args.push(encoder.key_record_start(purchase.id, purchase.fingerprint()));
            args.push(encoder.entry(purchase));
            args.push(if purchase.out_of_turn {
                "out_of_turn".into()
            } else {
                encoder.expected_price(purchase.expected_price)
            });
        }
        let mut reply = self.redis.run(&RESERVE, &self.keys_with_recent_buyers(), args).await?;
        if reply.outcome() == b"stale" {
            return Ok(Cached::Stale);
        }
        let ((free, prices), watch_left) = (codec::free_units_and_prices(&mut reply)?, reply.millis()?);
        let terms = codec::hold_terms(&mut &reply.bytes()?[..]).ok_or_else(unexpected)?;
        let each = purchases.iter().map(|purchase| {
            let price = purchase.variant.and_then(|variant| prices.get(variant.index())).unwrap_or(&terms.price);
            decision(&reply.bytes()?, HoldTerms { price: *price, ..terms }).ok_or_else(unexpected)
        });
        Ok(Cached::Trusted(Decisions { free, watch_left, each: each.collect::<Result<_>>()? }))
    }
}

fn decision(text: &[u8], terms: HoldTerms) -> Option<Decision> {
    let mut parts = text.splitn(2, |&byte| byte == b':');
    let (word, value) = (parts.next()?, parts.next().unwrap_or_default());
    Some(match word {
        b"won" => Decision::Won(terms),
        b"journaled" => Decision::Journaled(codec::key_record(value)?),
        b"recorded" => Decision::Recorded(codec::key_record(value)?),
        b"not_started" => Decision::Refused(Refusal::NotStarted),
        b"ended" => Decision::Refused(Refusal::Ended),
        b"paused" => Decision::Refused(Refusal::Paused),
        b"limit_reached" => Decision::Refused(Refusal::LimitReached(codec::order_id(value))),
        b"not_admitted" => Decision::Refused(Refusal::NotAdmitted),
        b"sold_out" => Decision::Refused(Refusal::SoldOut),
        b"insufficient_stock" => Decision::Refused(Refusal::InsufficientStock),
        b"price_changed" => Decision::Refused(Refusal::PriceChanged(terms.price)),
        b"backlog_full" => Decision::Refused(Refusal::BacklogFull),
        _ => return None,
    })
}
