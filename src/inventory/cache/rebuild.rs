//! Redis's side of a rebuild: close, stage, install. `inventory::rebuild` explains their order.

use std::time::Duration;

use bytes::Bytes;

use super::codec::{Encoder, KeyRecord, free_units, pack_variants};
use super::item::{ItemCache, with_terms};
use crate::domain::ids::{OrderId, RequestKey, VariantId};
use crate::domain::sale::free_units::FreeUnits;
use crate::domain::sale::item::ItemTerms;
use crate::redis::{Args, Script, ScriptReply, script, unexpected};
use crate::support::fault::{Fault, Result};

static CLOSE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/rebuild_close.lua"; flags = "allow-oom");
static STAGE: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/rebuild_stage.lua"; flags = "allow-oom");
static INSTALL: Script =
    script!("inventory/server.lua", "inventory/item.lua", "inventory/rebuild_install.lua"; flags = "allow-oom");

/// The length of the rebuild lease, and so how long an item stays closed after its builder dies
/// before another takes over.
const LEASE_MS: u32 = 1_000;

pub enum RebuildStart {
    /// The state is trusted and new enough.
    Current,
    /// Another process is rebuilding it.
    Busy,
    Closed(Box<RebuildLease>),
}

/// The right to rebuild a closed item.
pub struct RebuildLease {
    cache: ItemCache,
    token: Bytes,
    /// The item's keys, and this rebuild's staging hash.
    keys: [Bytes; 4],
    /// Redis's current epoch. The snapshot's epoch must be higher.
    pub redis_epoch: i64,
    /// `None` if Redis had none.
    pub old_state: Option<OldState>,
}

/// What Redis knew of an item when it was closed.
pub struct OldState {
    /// How many orders Postgres must have once the journal is recorded.
    pub placed: i64,
    /// Whether Postgres is known to have lost commits since the state was built.
    pub is_in_doubt: bool,
    pub free: FreeUnits,
}

impl OldState {
    fn read(reply: &mut ScriptReply) -> Result<Self> {
        Ok(Self { placed: reply.int()?, is_in_doubt: reply.int()? == 1, free: free_units(reply)? })
    }
}

/// One field of an item's `holders` hash.
pub enum HolderField {
    Key(RequestKey, KeyRecord),
    /// The units that each line of an order has put back on sale, while it keeps others.
    Released(OrderId, Vec<(Option<VariantId>, i32)>),
    Buyer {
        buyer: String,
        units: i32,
        live_order: Option<OrderId>,
    },
}

impl ItemCache {
    /// Closes the item for a rebuild, unless its state is trusted and at least of `min_epoch`.
    pub async fn close(&self, min_epoch: i64) -> Result<RebuildStart> {
        let token = crate::support::random_hex::<12>();
        let staging = self.redis.item_key(self.item(), format_args!("staging:{token}"));
        let token = Bytes::from(token);
        let args = Args::default().int(min_epoch).bytes(token.clone()).int(LEASE_MS);
        let mut reply = self.redis.run(&CLOSE, &self.keys, args).await?;
        match reply.outcome() {
            b"current" => Ok(RebuildStart::Current),
            b"busy" => Ok(RebuildStart::Busy),
            b"closed" => {
                let keys = self.keys_with(staging);
                Ok(RebuildStart::Closed(Box::new(RebuildLease {
                    cache: self.clone(),
                    token,
                    keys,
                    redis_epoch: reply.int()?,
                    old_state: (reply.remaining() > 0).then(|| OldState::read(&mut reply)).transpose()?,
                })))
            }
            _ => Err(unexpected()),
        }
    }
}

impl RebuildLease {
    async fn run(&self, script: &'static Script, args: Args) -> Result<()> {
        match self.cache.redis.run(script, &self.keys, args).await?.outcome() {
            b"done" => Ok(()),
            _ => Err(Fault::of("Redis", "another rebuild took over")),
        }
    }

    pub async fn stage(&self, fields: &[HolderField]) -> Result<()> {
        let mut encoder = Encoder::with_capacity(fields.len() * 64);
        let mut args = Args::with_capacity(2 + fields.len() * 2).bytes(self.token.clone()).int(LEASE_MS);
        for field in fields {
            let (name, value) = match field {
                HolderField::Key(key, record) => (encoder.key_field(*key), encoder.key_record(*record)),
                HolderField::Released(id, lines) => (encoder.released_field(*id), encoder.lines(lines.iter().copied())),
                HolderField::Buyer { buyer, units, live_order } => {
                    (encoder.buyer_field(buyer), encoder.holding(*units, *live_order))
                }
            };
            args = args.bytes(name).bytes(value);
        }
        self.run(&STAGE, args).await
    }

    /// Keeps renewing the lease while the future is polled. Returns only when a renewal fails.
    pub async fn keep(&self) -> Fault {
        loop {
            tokio::time::sleep(Duration::from_millis((LEASE_MS / 4).into())).await;
            if let Err(fault) = self.stage(&[]).await {
                return fault;
            }
        }
    }

    /// Reopens the item with `terms` and the staged holders. `staged` is their number of fields,
    /// which the script checks.
    pub async fn install(&self, terms: &ItemTerms, staged: i64) -> Result<()> {
        let args = Args::default().bytes(self.token.clone());
        let args = args.int(terms.epoch).int(terms.free).int(terms.placed).int(terms.added);
        let args = args.bytes(pack_variants(terms)).int(staged);
        self.run(&INSTALL, with_terms(args, terms)).await
    }
}
