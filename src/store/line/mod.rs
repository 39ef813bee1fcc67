//! A line and its draw. Every change to a line, its entries or its turns holds the lock on its row in `lines`.

mod beacons;
pub mod buyer_history;
pub mod card_setups;
pub mod counts;
pub mod entrants;
pub mod entries;
pub mod interventions;
mod late_orders;
pub mod losers;
mod room_turns;
pub mod standing_orders;
pub mod turn_log;
pub mod turns;
pub mod wakes;

use sqlx::types::Json;

use super::{Store, Tx, variants_column};
use crate::domain::Time;
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::LineTerms;
use crate::domain::line::draw::{draw, mix};
use crate::domain::sale::variant::Variant;
use crate::support::fault::Result;

macro_rules! select_snapshot {
    ($rest:literal) => {
        concat!(
            "SELECT l.item_id AS item, s.id AS sale, i.sku, s.line AS terms, s.line_seed AS seed, s.drawn_at,
                    coalesce((SELECT planned_start FROM cancellations WHERE sale_id = s.id), s.starts_at) AS starts_at,
                    ARRAY(SELECT variant::text FROM scheduled_restocks WHERE sale_id = s.id AND sku = i.sku) AS restocks_to_come,
                    s.paused, coalesce(s.ends_at <= clock_timestamp(), false) AS ended, i.stock - i.taken AS free,
                    i.stock, i.limit_per_buyer, l.entrants, l.drawn, l.revision, l.may_return, clock_timestamp() AS now,
                    extract(epoch FROM now() - greatest(l.admitted_at, now() - interval '1 second'))::float8 AS seconds_since_last_turn,
                    s.ends_at, i.price, b.signature AS beacon_signature, b.sale_id IS NOT NULL AS is_beacon_settled,
                    l.returning_variants, coalesce((SELECT mixed_orders FROM sale_options WHERE sale_id = s.id), false) AS mixed_orders, ",
            variants_column!(),
            " FROM lines l JOIN items i ON i.id = l.item_id JOIN sales s ON s.id = i.sale_id
              LEFT JOIN beacons b ON b.sale_id = s.id WHERE l.item_id = $1 ",
            $rest
        )
    };
}

/// A room's line is always open, and is never sold out. Without stock, none of its turns goes to someone who is not there.
const SELECT_SNAPSHOT_OF_ROOM: &str = "SELECT item_id AS item, room_id AS sale, 'room' AS sku, seed, starts_at, entrants, drawn, revision,
        jsonb_build_object('opens_at', '1970-01-01T00:00:00Z', 'turn_seconds', 0, 'admit_per_second', 0, 'turnstile', false,
                           'commitment', encode(sha256(convert_to(seed, 'UTF8')), 'hex')) AS terms,
        extract(epoch FROM now() - greatest(admitted_at, now() - interval '1 second'))::float8 AS seconds_since_last_turn,
        clock_timestamp() AS now, 1::bigint AS free, 0::bigint AS stock, 1 AS limit_per_buyer, 0::bigint AS price, may_return,
        NULL::timestamptz AS drawn_at, NULL::timestamptz AS ends_at, false AS paused, false AS ended, NULL::text AS beacon_signature,
        false AS is_beacon_settled, returning_variants, '{}'::text[] AS restocks_to_come, '[]'::jsonb AS variants, false AS mixed_orders
    FROM lines JOIN room_lines USING (item_id) WHERE item_id = $1";

/// A line at one moment on Postgres's clock, without its entries and turns.
#[derive(Clone, sqlx::FromRow)]
pub struct LineSnapshot {
    pub item: ItemId,
    pub sale: String,
    pub sku: String,
    pub terms: Json<LineTerms>,
    pub seed: String,
    pub starts_at: Time,
    pub ends_at: Option<Time>,
    pub drawn_at: Option<Time>,
    pub beacon_signature: Option<String>,
    /// The round's signature is stored, or an admin has skipped the beacon.
    pub is_beacon_settled: bool,
    pub price: i64,
    pub paused: bool,
    pub ended: bool,
    pub free: i64,
    pub stock: i64,
    pub limit_per_buyer: i32,
    #[sqlx(try_from = "i32")]
    pub entrants: u32,
    /// How many are in the draw, once that is fixed.
    pub drawn: Option<i32>,
    pub revision: i64,
    pub may_return: bool,
    pub now: Time,
    /// Capped at one second.
    pub seconds_since_last_turn: f64,
    pub returning_variants: Option<Vec<VariantId>>,
    /// The SKU of each one's variant, or nothing for the item's own stock.
    restocks_to_come: Vec<String>,
    /// Those that the line keeps apart. With mixed orders it keeps none apart, and they are in `mixed_variants`.
    #[sqlx(json)]
    pub variants: Vec<Variant>,
    mixed_orders: bool,
    #[sqlx(skip)]
    pub mixed_variants: Vec<Variant>,
}

impl LineSnapshot {
    async fn read(postgres: impl sqlx::PgExecutor<'_>, item: ItemId) -> Result<Self> {
        let select = if item.is_of_room() { SELECT_SNAPSHOT_OF_ROOM } else { select_snapshot!("") };
        let mut line: Self = sqlx::query_as(select).bind(item).fetch_one(postgres).await?;
        if line.mixed_orders && !line.variants.is_empty() {
            line.free = line.free.min(line.variants.iter().map(|variant| variant.stock - variant.taken).sum());
            line.stock = line.stock.min(line.variants.iter().map(|variant| variant.stock).sum());
            line.mixed_variants = std::mem::take(&mut line.variants);
        }
        Ok(line)
    }

    /// One item's draw reveals the sale's seed, so from then on the draws of all its items are due,
    /// even if the start moves.
    pub fn is_draw_due(&self) -> bool {
        self.drawn.is_none() && (self.drawn_at.is_some() || self.starts_at <= self.now)
    }

    /// Whether the entrants are fixed but the shuffle still needs its drand round. Nobody has a rank meanwhile.
    pub fn awaits_beacon(&self) -> bool {
        self.terms.beacon && !self.is_beacon_settled && self.drawn.is_some_and(|entrants| entrants > 0)
    }

    /// How many are shuffled, once their order is known.
    pub fn shuffled(&self) -> Option<u32> {
        self.drawn.filter(|_| !self.awaits_beacon()).map(i32::unsigned_abs)
    }

    /// The tickets in their drawn order. It takes a while for a long line.
    pub fn shuffle(&self) -> Vec<u32> {
        draw(&mix(&self.seed, self.beacon_signature.as_deref()), &self.sale, &self.sku, self.shuffled().unwrap_or(0))
    }

    pub fn price_of(&self, variant: Option<VariantId>) -> i64 {
        self.variant(variant)
            .or_else(|| self.mixed_variants.get(variant?.index()))
            .and_then(|variant| variant.price)
            .unwrap_or(self.price)
    }

    /// Each variant, or `None` alone for an item without any.
    pub fn choices(&self) -> impl Iterator<Item = Option<VariantId>> {
        self.variants.iter().map(|variant| Some(variant.id)).chain(self.variants.is_empty().then_some(None))
    }

    /// False with `auto_order`, where a turn waits for a worker and not for the buyer, and during a pause, which
    /// stops every turn's clock.
    pub fn turns_can_run_out(&self) -> bool {
        !self.paused && !self.terms.auto_order
    }

    pub fn variant(&self, id: Option<VariantId>) -> Option<&Variant> {
        self.variants.get(id?.index())
    }

    pub fn is_sold_out(&self, variant: Option<VariantId>) -> bool {
        self.free == 0 || self.variant(variant).is_some_and(|variant| variant.taken == variant.stock)
    }

    /// Whether a restock that is set for a time could put `variant` on sale again.
    pub fn awaits_restock(&self, variant: Option<VariantId>) -> bool {
        let named = self.variant(variant).map(|variant| &variant.sku);
        self.restocks_to_come.iter().any(|sku| sku.is_empty() || named.is_none_or(|named| named == sku))
    }

    /// Whether an unpaid hold that ends could put `variant` on sale again.
    pub fn holds_may_return(&self, variant: Option<VariantId>) -> bool {
        let returning = variant.zip(self.returning_variants.as_ref());
        self.may_return && !self.ended && returning.is_none_or(|(variant, returning)| returning.contains(&variant))
    }
}

/// A transaction that holds a line's lock.
pub struct LockedLine {
    pub(super) tx: Tx,
    pub snapshot: LineSnapshot,
}

impl Store {
    pub async fn line_snapshot(&self, item: ItemId) -> Result<LineSnapshot> {
        LineSnapshot::read(&self.pool, item).await
    }

    /// Like [`Self::line_snapshot`], but first makes the draw if that is due.
    pub async fn line_snapshot_after_draw(&self, item: ItemId) -> Result<LineSnapshot> {
        let snapshot = self.line_snapshot(item).await?;
        if snapshot.is_draw_due() { self.lock_line(item).await?.commit().await } else { Ok(snapshot) }
    }

    pub async fn is_line_locked(&self, item: ItemId) -> Result<bool> {
        let free = sqlx::query("SELECT FROM lines WHERE item_id = $1 FOR NO KEY UPDATE SKIP LOCKED").bind(item);
        Ok(free.fetch_optional(&self.pool).await?.is_none())
    }

    /// Locks a line, and makes its draw if that is due, so that nobody who joins from now on is in it.
    pub async fn lock_line(&self, item: ItemId) -> Result<LockedLine> {
        LockedLine::within(self.begin().await?, item).await
    }
}

impl LockedLine {
    /// Like [`Store::lock_line`], in a transaction that has begun.
    pub(in crate::store) async fn within(mut tx: Tx, item: ItemId) -> Result<Self> {
        sqlx::query("SELECT FROM lines WHERE item_id = $1 FOR NO KEY UPDATE").bind(item).execute(&mut *tx).await?;
        let mut snapshot = LineSnapshot::read(&mut *tx, item).await?;
        if snapshot.is_draw_due() {
            let fix_entrants = sqlx::query(
                "WITH revealed AS (
                    UPDATE sales SET drawn_at = now() WHERE id = $2 AND drawn_at IS NULL AND $1 > 0
                 )
                 UPDATE lines SET drawn = entrants WHERE item_id = $1",
            );
            fix_entrants.bind(item).bind(&snapshot.sale).execute(&mut *tx).await?;
            (snapshot.drawn, snapshot.drawn_at) =
                (Some(snapshot.entrants as i32), snapshot.drawn_at.or(Some(snapshot.now)));
        }
        Ok(Self { tx, snapshot })
    }

    /// The revision for the statement that follows, which must also store it in `lines`.
    pub(super) fn next_revision(&mut self) -> i64 {
        self.snapshot.revision += 1;
        self.snapshot.revision
    }

    pub async fn commit(self) -> Result<LineSnapshot> {
        self.tx.commit().await?;
        Ok(self.snapshot)
    }
}

pub(super) async fn has_entrants(tx: &mut Tx, sale: &str) -> Result<bool> {
    let any = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM lines WHERE item_id = ANY(ARRAY(SELECT id FROM items WHERE sale_id = $1)) AND entrants > 0)",
    );
    Ok(any.bind(sale).fetch_one(&mut **tx).await?)
}

/// Locks a sale's lines. An edit calls this before it locks the sale's row. A draw locks in the same order, so
/// the two cannot deadlock.
pub(super) async fn lock_lines_of(tx: &mut Tx, sale: &str) -> Result<()> {
    let lock = sqlx::query(
        "SELECT FROM lines WHERE item_id = ANY(ARRAY(SELECT id FROM items WHERE sale_id = $1)) ORDER BY item_id FOR NO KEY UPDATE",
    );
    lock.bind(sale).execute(&mut **tx).await?;
    Ok(())
}

#[cfg(test)]
impl LineSnapshot {
    /// A drawn line of 20, for 10 units, that may give 100 turns a second.
    pub fn sample() -> Self {
        let now = Time::UNIX_EPOCH;
        let terms = serde_json::json!({
            "opens_at": now, "turn_seconds": 60, "admit_per_second": 100, "turnstile": false, "commitment": "",
        });
        Self {
            item: ItemId(1),
            sale: "s".into(),
            sku: "x".into(),
            terms: Json(serde_json::from_value(terms).unwrap()),
            seed: String::new(),
            starts_at: now,
            ends_at: None,
            drawn_at: Some(now),
            beacon_signature: None,
            is_beacon_settled: false,
            price: 100,
            paused: false,
            ended: false,
            free: 10,
            stock: 10,
            limit_per_buyer: 1,
            entrants: 20,
            drawn: Some(20),
            revision: 0,
            may_return: false,
            now,
            seconds_since_last_turn: 1.0,
            returning_variants: None,
            restocks_to_come: Vec::new(),
            variants: Vec::new(),
            mixed_orders: false,
            mixed_variants: Vec::new(),
        }
    }
}
