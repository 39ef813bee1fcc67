//! Redis's side of a rebuild: close, stage, install. `checkout::rebuild` explains their order.

use std::time::Duration;

use bytes::Bytes;

use super::codec::{Encoder, KeyRecord};
use super::redis::{Args, Script, script, unexpected};
use super::{ItemCache, with_terms};
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::sale::ItemTerms;
use crate::support::fault::{Fault, Result};

static CLOSE: Script = script!("allow-oom", "item.lua", "rebuild_close.lua");
static STAGE: Script = script!("allow-oom", "item.lua", "rebuild_stage.lua");
static INSTALL: Script = script!("allow-oom", "item.lua", "rebuild_install.lua");

/// How long a dead builder keeps an item closed before another takes over.
const LEASE_MS: u32 = 1_000;

pub enum Closing {
    /// The state is trusted and new enough.
    Current,
    /// Another builder is at work.
    Busy,
    Closed(Box<Builder>),
}

/// The right to rebuild a closed item.
pub struct Builder {
    cache: ItemCache,
    token: Bytes,
    /// The cache's keys and this builder's staging hash.
    keys: Vec<Bytes>,
    /// The epoch that the snapshot must exceed.
    pub redis_epoch: i64,
}

/// One field of an item's holders.
pub enum Staged {
    Key(RequestKey, KeyRecord),
    Buyer { buyer: String, units: i32, live_order: Option<OrderId> },
}

impl ItemCache {
    /// Closes the item for a rebuild, unless its state is trusted and at least of `min_epoch`.
    pub async fn close(&self, min_epoch: i64) -> Result<Closing> {
        let token = crate::support::random_hex::<12>();
        let staging = self.redis.key(format_args!("item:{}", self.item), format_args!("staging:{token}"));
        let token = Bytes::from(token);
        let args = Args::default().int(min_epoch).bytes(token.clone()).int(LEASE_MS);
        let mut reply = self.redis.run(&CLOSE, &self.keys, args).await?;
        match reply.outcome() {
            b"current" => Ok(Closing::Current),
            b"busy" => Ok(Closing::Busy),
            b"closed" => {
                let keys = [&self.keys[..], &[staging]].concat();
                Ok(Closing::Closed(Box::new(Builder { cache: self.clone(), token, keys, redis_epoch: reply.int()? })))
            }
            _ => Err(unexpected()),
        }
    }
}

impl Builder {
    async fn run(&self, script: &Script, args: Args) -> Result<()> {
        match self.cache.redis.run(script, &self.keys, args).await?.outcome() {
            b"done" => Ok(()),
            _ => Err(Fault::of("Redis", "another rebuild took over")),
        }
    }

    pub async fn stage(&self, fields: &[Staged]) -> Result<()> {
        let mut encoder = Encoder::with_capacity(fields.len() * 64);
        let mut args = Args::with_capacity(2 + fields.len() * 2).bytes(self.token.clone()).int(LEASE_MS);
        for field in fields {
            let (name, value) = match field {
                Staged::Key(key, record) => (encoder.key_field(*key), encoder.key_record(*record)),
                Staged::Buyer { buyer, units, live_order } => {
                    (encoder.buyer_field(buyer), encoder.holding(*units, *live_order))
                }
            };
            args = args.bytes(name).bytes(value);
        }
        self.run(&STAGE, args).await
    }

    /// Renews the lease for as long as it is polled. Returns only when that fails.
    pub async fn keep_lease(&self) -> Fault {
        loop {
            tokio::time::sleep(Duration::from_millis((LEASE_MS / 4).into())).await;
            if let Err(fault) = self.stage(&[]).await {
                return fault;
            }
        }
    }

    /// Opens the item with `terms` and the `staged` number of fields.
    pub async fn install(&self, terms: &ItemTerms, staged: i64) -> Result<()> {
        let counters = [terms.epoch, terms.free, terms.placed, terms.added, staged];
        let args = counters.into_iter().fold(Args::default().bytes(self.token.clone()), Args::int);
        self.run(&INSTALL, with_terms(args, terms)).await
    }
}
