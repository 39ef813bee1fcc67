//! The call that decides who wins.

use super::codec::{self, Encoder, KeyRecord};
use super::item::{Cached, ItemCache};
use crate::domain::free_units::FreeUnits;
use crate::domain::reservation::{HoldTerms, Purchase, Refusal};
use crate::redis::{Args, Script, ScriptReply, script, unexpected};
use crate::support::fault::Result;

static RESERVE: Script = script!("inventory/item.lua", "inventory/reserve.lua");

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
    /// One for each purchase.
    pub each: Vec<Decision>,
}

impl ItemCache {
    /// Decides `purchases` in order. No hold is granted while the journal has `max_backlog` entries. All of them
    /// name a variant if the item has any, and otherwise none does.
    pub async fn reserve(&self, purchases: &[Purchase], max_backlog: u32) -> Result<Cached<Decisions>> {
        let mut encoder = Encoder::with_capacity(purchases.len() * 192);
        let format = purchases.first().map_or(0, codec::journal_format);
        let mut args = Args::with_capacity(2 + purchases.len() * ARGS_PER_PURCHASE).int(max_backlog).int(format);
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
        let read = |mut reply: ScriptReply| {
            let (free, prices) = codec::free_units_and_prices(&mut reply)?;
            let terms = codec::hold_terms(&mut &reply.bytes()?[..]).ok_or_else(unexpected)?;
            let each = purchases.iter().map(|purchase| {
                let price = purchase.variant.and_then(|variant| prices.get(variant.index())).unwrap_or(&terms.price);
                decision(&reply.bytes()?, HoldTerms { price: *price, ..terms }).ok_or_else(unexpected)
            });
            Ok(Decisions { free, each: each.collect::<Result<_>>()? })
        };
        self.run(&RESERVE, args, read).await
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
