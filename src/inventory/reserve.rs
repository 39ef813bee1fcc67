//! The two calls of the buy path: reserve, and the read-only probe of a sold-out item.

use super::codec::{self, Encoder, KeyRecord};
use super::redis::{Args, Script, script, unexpected};
use super::{ItemCache, Stale};
use crate::domain::reservation::{HoldTerms, Purchase, Refusal};
use crate::support::fault::Result;

static RESERVE: Script = script!("", "item.lua", "reserve.lua");
static PROBE: Script = script!("no-writes", "item.lua", "probe.lua");

/// Keeps one call to a few milliseconds of Redis's time, and under the 8,000 values that Lua can unpack.
pub const MAX_RESERVE_BATCH: usize = 512;

/// Redis's answer to one purchase.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Won(HoldTerms),
    /// Its key belongs to an order that is still in the journal.
    Journaled(KeyRecord),
    /// Its key belongs to an order that Postgres has.
    Recorded(KeyRecord),
    Refused(Refusal),
}

pub struct Decisions {
    /// The units left after the batch.
    pub free: i64,
    pub verdicts: Vec<Verdict>,
}

impl ItemCache {
    /// Decides `purchases` in order. No hold is granted while the journal has `max_backlog` entries.
    pub async fn reserve(&self, purchases: &[Purchase], max_backlog: u32) -> Result<Result<Decisions, Stale>> {
        let mut encoder = Encoder::with_capacity(purchases.len() * 192);
        let mut args = Args::with_capacity(1 + purchases.len() * 4).int(max_backlog);
        for purchase in purchases {
            args.push(encoder.buyer_field(&purchase.buyer));
            args.push(encoder.key_field(purchase.key));
            args.push(encoder.request(purchase.id, purchase.fingerprint()));
            args.push(if purchase.out_of_turn { Default::default() } else { encoder.details(purchase) });
        }
        let Ok(mut reply) = self.run(&RESERVE, args).await? else { return Ok(Err(Stale)) };
        let free = reply.int()?;
        let terms = codec::terms(&mut &reply.bytes()?[..]).ok_or_else(unexpected)?;
        let verdicts = purchases.iter().map(|_| verdict(&reply.bytes()?, terms).ok_or_else(unexpected));
        Ok(Ok(Decisions { free, verdicts: verdicts.collect::<Result<_>>()? }))
    }

    /// For each buyer, whether "sold out" is the whole truth: nothing is left, and they never ordered the item.
    /// `None` if the item is not simply sold out.
    pub async fn probe(&self, buyers: &[impl AsRef<str>]) -> Result<Option<Vec<bool>>> {
        let mut encoder = Encoder::with_capacity(buyers.len() * 48);
        let mut args = Args::with_capacity(buyers.len());
        buyers.iter().for_each(|buyer| args.push(encoder.buyer_field(buyer.as_ref())));
        let mut reply = self.redis.run(&PROBE, &self.keys, args).await?;
        if reply.outcome() != b"sold_out" {
            return Ok(None);
        }
        let mut lost = vec![true; buyers.len()];
        while reply.remaining() > 0 {
            *lost.get_mut(reply.int()? as usize).ok_or_else(unexpected)? = false;
        }
        Ok(Some(lost))
    }
}

fn verdict(text: &[u8], terms: HoldTerms) -> Option<Verdict> {
    let mut parts = text.splitn(2, |&byte| byte == b':');
    let (word, value) = (parts.next()?, parts.next().unwrap_or_default());
    Some(match word {
        b"won" => Verdict::Won(terms),
        b"journaled" => Verdict::Journaled(codec::key_record(value)?),
        b"recorded" => Verdict::Recorded(codec::key_record(value)?),
        b"not_started" => Verdict::Refused(Refusal::NotStarted),
        b"ended" => Verdict::Refused(Refusal::Ended),
        b"paused" => Verdict::Refused(Refusal::Paused),
        b"limit_reached" => Verdict::Refused(Refusal::LimitReached(codec::order_id(value))),
        b"not_admitted" => Verdict::Refused(Refusal::NotAdmitted),
        b"sold_out" => Verdict::Refused(Refusal::SoldOut),
        b"insufficient_stock" => Verdict::Refused(Refusal::InsufficientStock),
        b"backlog_full" => Verdict::Refused(Refusal::BacklogFull),
        _ => return None,
    })
}
