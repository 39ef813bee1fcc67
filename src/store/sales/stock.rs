//! An item's row lock, and the changes to stock made under it. Recording, releasing, restocking and a
//! rebuild's snapshot all take the lock, so they happen one after another, and the row's epoch tells which
//! changes a snapshot includes.

use futures_util::{Stream, TryStreamExt};

use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, RequestKey, VariantId};
use crate::domain::order::status::Status;
use crate::domain::sale::item::ItemTerms;
use crate::store::queues::outbox;
use crate::store::{Store, Tx, variants_column};
use crate::support::fault::{Fault, Result};

macro_rules! select_terms {
    ($rest:literal) => {
        concat!(
            "SELECT i.id AS item, i.epoch, s.revision, i.price, i.limit_per_buyer, s.paused, s.starts_at, s.ends_at,
                    s.hold_seconds, i.stock, i.stock - i.taken AS free, i.added, i.placed,
                    coalesce((SELECT checkout FROM sale_options WHERE sale_id = s.id), 'stripe') AS checkout, ",
            variants_column!(),
            " FROM items i JOIN sales s ON s.id = i.sale_id ",
            $rest
        )
    };
}

/// A transaction that holds one item's row lock.
pub struct LockedItem {
    pub(in crate::store) tx: Tx,
    pub terms: ItemTerms,
}

/// An order, as far as a rebuild needs it.
#[derive(sqlx::FromRow)]
pub struct SnapshotRow {
    pub id: OrderId,
    pub buyer: String,
    pub request_key: RequestKey,
    pub variant: Option<VariantId>,
    pub quantity: i32,
    pub amount: i64,
    /// The method named when buying.
    pub payment_method: Option<String>,
    pub status: Status,
    pub holds_stock: bool,
    /// Its units that went back on sale while it lived.
    pub restocked: i32,
    /// For a mixed order: each line's variant, quantity and restocked units.
    #[sqlx(json(nullable))]
    pub mixed_lines: Option<Vec<(VariantId, i32, i32)>>,
}

impl Store {
    pub async fn terms(&self, items: &[ItemId]) -> Result<Vec<ItemTerms>> {
        Ok(sqlx::query_as(select_terms!("WHERE i.id = ANY($1)")).bind(items).fetch_all(&self.pool).await?)
    }

    /// Every item that may have keys in Redis.
    pub async fn cached_item_ids(&self) -> Result<Vec<ItemId>> {
        Ok(sqlx::query_scalar("SELECT id FROM items WHERE cached ORDER BY id").fetch_all(&self.pool).await?)
    }

    pub async fn lock_item(&self, item: ItemId) -> Result<LockedItem> {
        lock_item_in(self.begin().await?, item).await
    }
}

pub(super) async fn lock_item_in(mut tx: Tx, item: ItemId) -> Result<LockedItem> {
    let terms = sqlx::query_as(select_terms!("WHERE i.id = $1 FOR NO KEY UPDATE OF i"));
    let terms = terms.bind(item).fetch_optional(&mut *tx).await?;
    // The item has been deleted, or was lost when Postgres was restored from a backup.
    let terms = terms.ok_or_else(|| Fault::Unstorable(format!("there is no item {item}").into()))?;
    let mut locked = LockedItem { tx, terms };
    if !locked.terms.variants.is_empty() {
        locked.read_terms_again().await?;
    }
    Ok(locked)
}

impl LockedItem {
    pub async fn commit(self) -> Result<ItemTerms> {
        self.tx.commit().await?;
        Ok(self.terms)
    }

    /// Starts a new epoch, above Redis's too in case Postgres was restored from a backup.
    pub async fn raise_epoch(&mut self, redis_epoch: i64) -> Result<()> {
        let raise = sqlx::query("UPDATE items SET epoch = greatest(epoch, $2) + 1, cached = true WHERE id = $1");
        raise.bind(self.terms.item).bind(redis_epoch).execute(&mut *self.tx).await?;
        self.read_terms_again().await
    }

    /// Reads the terms in a new statement. One that waited for the row lock sees the item's new row, but still the old
    /// rows of its sale and its variants.
    async fn read_terms_again(&mut self) -> Result<()> {
        let terms = sqlx::query_as(select_terms!("WHERE i.id = $1")).bind(self.terms.item);
        self.terms = terms.fetch_one(&mut *self.tx).await?;
        Ok(())
    }

    /// Streams the item's orders, each buyer's together.
    pub fn snapshot(&mut self) -> impl Stream<Item = Result<SnapshotRow>> {
        let (first, last) = OrderId::bounds(self.terms.item);
        // Sorting by an expression keeps the planner from using the index on `buyer`, which covers all items' orders.
        let rows = sqlx::query_as(
            "SELECT id, buyer, request_key, variant, quantity, amount, status, holds_stock, coalesce(restocked, 0) AS restocked,
                    CASE WHEN NOT pay_later THEN payment_method END AS payment_method,
                    CASE WHEN variant = 0 THEN (SELECT jsonb_agg(ARRAY[variant, quantity, restocked] ORDER BY variant)
                                                FROM order_lines WHERE order_id = id) END AS mixed_lines
             FROM orders WHERE id BETWEEN $1 AND $2 AND NOT refused ORDER BY buyer || ''",
        );
        rows.bind(first).bind(last).fetch(&mut *self.tx).map_err(Fault::from)
    }

    /// The variant, the delta and the time that was set of an earlier restock under `key`.
    pub async fn earlier_restock(
        &mut self,
        key: Option<&[u8]>,
    ) -> Result<Option<(Option<VariantId>, i64, Option<Time>)>> {
        let Some(key) = key else { return Ok(None) };
        let earlier = sqlx::query_as("SELECT variant, delta, at FROM restocks WHERE item_id = $1 AND key = $2");
        Ok(earlier.bind(self.terms.item).bind(key).fetch_optional(&mut *self.tx).await?)
    }

    /// The stock of `variant`, or the item's own. `None` if it has no such variant.
    pub fn stock_of(&self, variant: Option<VariantId>) -> Option<i64> {
        variant.map_or(Some(self.terms.stock), |variant| Some(self.terms.variants.get(variant.index())?.stock))
    }

    /// Changes the stock. Added units reach Redis through the outbox; removed ones must have left Redis already.
    pub async fn restock(&mut self, variant: Option<VariantId>, delta: i64, key: Option<&[u8]>) -> Result<()> {
        let restock = sqlx::query(
            "WITH remembered AS (
                INSERT INTO restocks (item_id, key, delta, variant) SELECT $1, $3::bytea, $2::bigint, $4::smallint WHERE $3 IS NOT NULL
             ), of_variant AS (
                UPDATE variants SET stock = stock + $2, added = added + greatest($2, 0) WHERE item_id = $1 AND id = $4
             )
             UPDATE items SET stock = stock + $2, added = added + greatest($2, 0) WHERE id = $1 AND $4 IS NULL",
        );
        restock.bind(self.terms.item).bind(delta).bind(key).bind(variant).execute(&mut *self.tx).await?;
        outbox::sync_items(&mut self.tx, &[self.terms.item]).await
    }

    /// Which of `ids` are stored.
    pub async fn stored(&mut self, ids: &[OrderId]) -> Result<Vec<OrderId>> {
        Ok(sqlx::query_scalar("SELECT id FROM orders WHERE id = ANY($1)").bind(ids).fetch_all(&mut *self.tx).await?)
    }

    /// Whether the outbox has a change to this item that has not reached Redis yet.
    pub async fn owes_redis(&mut self) -> Result<bool> {
        let owed = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM outbox WHERE topic = 'stock' AND done_at IS NULL AND item_id = $1)",
        );
        Ok(owed.bind(self.terms.item).fetch_one(&mut *self.tx).await?)
    }
}

/// Locks items in id order, as [`release`] does, to avoid a deadlock. For a single item it does nothing.
pub(in crate::store) async fn lock_items(tx: &mut Tx, items: &[ItemId]) -> Result<()> {
    if items.iter().any(|item| Some(item) != items.first()) {
        let lock = sqlx::query("SELECT FROM items WHERE id = ANY($1) ORDER BY id FOR NO KEY UPDATE");
        lock.bind(items).execute(&mut **tx).await?;
    }
    Ok(())
}

/// Puts some units of an order back on sale while it keeps the rest. The caller counts them in its `restocked`.
pub(in crate::store) async fn release_some(
    tx: &mut Tx,
    order: OrderId,
    variant: Option<VariantId>,
    units: i32,
) -> Result<()> {
    let release = sqlx::query(
        "WITH lowered AS (
            UPDATE items SET taken = taken - $4::integer WHERE id = $1 RETURNING id, epoch
         ), of_variant AS (
            UPDATE variants v SET taken = taken - $4 FROM lowered WHERE v.item_id = lowered.id AND v.id = $3
         )
         INSERT INTO outbox (topic, kind, item_id, epoch, order_ids) SELECT 'stock', 'release', $1, epoch, ARRAY[$2::uuid] FROM lowered",
    );
    release.bind(order.item()).bind(order).bind(variant).bind(units).execute(&mut **tx).await?;
    Ok(())
}

/// Lowers `taken` by the units that `orders` have held, and tells Redis through the outbox.
pub(in crate::store) async fn release(tx: &mut Tx, orders: &[OrderId]) -> Result<()> {
    let mut orders = orders.to_vec();
    // An order's id begins with its item's, so sorting groups the orders by item and puts the items in lock order.
    orders.sort_unstable();
    for of_item in orders.chunk_by(|a, b| a.item() == b.item()) {
        let release = sqlx::query(
            "WITH lowered AS (
                UPDATE items SET taken = taken - (SELECT sum(quantity - coalesce(restocked, 0)) FROM orders WHERE id = ANY($2))
                WHERE id = $1 RETURNING id, epoch
             ), of_variants AS (
                -- It reads `lowered`, so that the item is locked first.
                UPDATE variants v SET taken = taken - freed.units
                FROM lowered, (SELECT l.variant, sum(units) AS units FROM orders o, units_by_variant(id, o.variant, quantity, restocked) l
                               WHERE id = ANY($2) GROUP BY l.variant) freed
                WHERE v.item_id = lowered.id AND v.id = freed.variant
             )
             INSERT INTO outbox (topic, kind, item_id, epoch, order_ids) SELECT 'stock', 'release', $1, epoch, $2 FROM lowered",
        );
        release.bind(of_item[0].item()).bind(of_item).execute(&mut **tx).await?;
    }
    Ok(())
}
