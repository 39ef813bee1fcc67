//! The rows of items and their variants. `stock.rs` has what changes their units.

use std::time::Duration;

use sqlx::FromRow;
use sqlx::postgres::PgRow;

use crate::domain::ids::{ItemId, VariantId};
use crate::domain::sale::free_units::FreeUnits;
use crate::domain::sale::item::{CheckedItem, Item};
use crate::domain::sale::variant::CheckedVariant;
use crate::store::queues::outbox;
use crate::store::{Store, Tx, variants_column};
use crate::support::fault::Result;

macro_rules! select_items {
    ($rest:literal) => {
        concat!(
            "SELECT id, sale_id, sku, name, price, limit_per_buyer, stock, taken, ",
            variants_column!(),
            " FROM items i ",
            $rest
        )
    };
}

impl Store {
    /// Sorted by id.
    pub async fn all_item_ids(&self) -> Result<Vec<ItemId>> {
        Ok(sqlx::query_scalar("SELECT id FROM items ORDER BY id").fetch_all(&self.pool).await?)
    }

    pub async fn items_of(&self, sale: &str) -> Result<Vec<Item>> {
        of_sales(&self.pool, &[sale]).await
    }

    /// The items of sales that have not started, and will within `span`.
    pub async fn items_starting_within(&self, span: Duration) -> Result<Vec<ItemId>> {
        let items = sqlx::query_scalar(
            "SELECT id FROM items WHERE sale_id = ANY(ARRAY(SELECT id FROM sales WHERE starts_at > now() AND starts_at <= now() + $1))",
        );
        Ok(items.bind(span).fetch_all(&self.pool).await?)
    }

    /// For each of `items`, the units that no recorded order holds.
    pub async fn free_units(&self, items: &[ItemId]) -> Result<Vec<(ItemId, FreeUnits)>> {
        let rows = sqlx::query_as(
            "SELECT id, stock - taken, ARRAY(SELECT v.stock - v.taken FROM variants v WHERE item_id = i.id ORDER BY v.id)
             FROM items i WHERE id = ANY($1)",
        );
        let rows: Vec<(ItemId, i64, Vec<i64>)> = rows.bind(items).fetch_all(&self.pool).await?;
        Ok(rows.into_iter().map(|(id, item, variants)| (id, FreeUnits { item, variants })).collect())
    }

    pub async fn newest_items(&self, limit: i64) -> Result<Vec<Item>> {
        let items = sqlx::query_as(select_items!("WHERE cached ORDER BY id DESC LIMIT $1"));
        Ok(items.bind(limit).fetch_all(&self.pool).await?)
    }
}

pub(super) async fn of_sales(executor: impl sqlx::PgExecutor<'_>, sales: &[&str]) -> Result<Vec<Item>> {
    decode(&rows_of_sales(executor, sales).await?)
}

pub(super) async fn rows_of_sales(executor: impl sqlx::PgExecutor<'_>, sales: &[&str]) -> Result<Vec<PgRow>> {
    Ok(sqlx::query(select_items!("WHERE sale_id = ANY($1) ORDER BY id")).bind(sales).fetch_all(executor).await?)
}

pub(in crate::store) fn decode(rows: &[PgRow]) -> Result<Vec<Item>> {
    Ok(rows.iter().map(Item::from_row).collect::<sqlx::Result<_>>()?)
}

pub(in crate::store) async fn insert(tx: &mut Tx, sale: &str, items: &[CheckedItem]) -> Result<Vec<ItemId>> {
    let insert = sqlx::query_as(
        "INSERT INTO items (sale_id, sku, name, price, stock, limit_per_buyer)
         SELECT $1, * FROM unnest($2::text[], $3::text[], $4::bigint[], $5::bigint[], $6::integer[]) RETURNING sku, id",
    );
    let insert = insert
        .bind(sale)
        .bind(items.iter().map(|item| item.sku.as_str()).collect::<Vec<_>>())
        .bind(items.iter().map(|item| item.name.as_str()).collect::<Vec<_>>())
        .bind(items.iter().map(|item| item.price).collect::<Vec<_>>())
        .bind(items.iter().map(|item| item.stock).collect::<Vec<_>>())
        .bind(items.iter().map(|item| item.limit_per_buyer).collect::<Vec<_>>());
    let id_of_sku: foldhash::HashMap<String, ItemId> = insert.fetch_all(&mut **tx).await?.into_iter().collect();
    let ids: Vec<_> = items.iter().filter_map(|item| id_of_sku.get(&item.sku).copied()).collect();
    let variants = items.iter().zip(&ids).flat_map(|(item, &id)| numbered(id, 0, &item.variants));
    insert_variants(tx, &variants.collect::<Vec<_>>()).await?;
    let lines = sqlx::query(
        "INSERT INTO lines (item_id) SELECT unnest($2::integer[]) FROM sales WHERE id = $1 AND line IS NOT NULL",
    );
    lines.bind(sale).bind(&ids).execute(&mut **tx).await?;
    outbox::sync_items(tx, &ids).await?;
    Ok(ids)
}

/// Puts `variants` after those that `item` has.
pub(super) async fn add_variants(tx: &mut Tx, item: &Item, variants: &[CheckedVariant]) -> Result<()> {
    sqlx::query("SELECT FROM items WHERE id = $1 FOR NO KEY UPDATE").bind(item.id).execute(&mut **tx).await?;
    insert_variants(tx, &numbered(item.id, item.variants.len(), variants).collect::<Vec<_>>()).await?;
    outbox::sync_items(tx, &[item.id]).await
}

type NumberedVariant<'a> = (ItemId, VariantId, &'a CheckedVariant);

fn numbered(
    item: ItemId,
    first_index: usize,
    variants: &[CheckedVariant],
) -> impl Iterator<Item = NumberedVariant<'_>> {
    variants.iter().zip(first_index..).map(move |(variant, index)| (item, VariantId::at(index), variant))
}

async fn insert_variants(tx: &mut Tx, variants: &[NumberedVariant<'_>]) -> Result<()> {
    let insert = sqlx::query(
        "INSERT INTO variants (item_id, id, sku, name, price, stock, added)
         SELECT * FROM unnest($1::integer[], $2::smallint[], $3::text[], $4::text[], $5::bigint[], $6::bigint[], $6)",
    );
    let insert = insert
        .bind(variants.iter().map(|&(item, ..)| item).collect::<Vec<_>>())
        .bind(variants.iter().map(|&(_, id, _)| id).collect::<Vec<_>>())
        .bind(variants.iter().map(|(.., variant)| variant.sku.as_str()).collect::<Vec<_>>())
        .bind(variants.iter().map(|(.., variant)| variant.name.as_str()).collect::<Vec<_>>())
        .bind(variants.iter().map(|(.., variant)| variant.price).collect::<Vec<_>>())
        .bind(variants.iter().map(|(.., variant)| variant.stock).collect::<Vec<_>>());
    insert.execute(&mut **tx).await?;
    Ok(())
}

/// Writes all that an edit can change of `item` and its variants.
pub(super) async fn save_edited(tx: &mut Tx, item: &Item) -> Result<()> {
    let update = sqlx::query(
        "WITH edited AS (UPDATE items SET (name, price, limit_per_buyer) = ($2, $3, $4) WHERE id = $1 RETURNING id)
         UPDATE variants v SET (name, price, position) = (new.name, new.price, new.position)
         FROM edited, unnest($5::text[], $6::bigint[], $7::smallint[]) WITH ORDINALITY AS new (name, price, position, id)
         WHERE v.item_id = edited.id AND v.id = new.id",
    );
    let update = update.bind(item.id).bind(&item.name).bind(item.price).bind(item.limit_per_buyer);
    let update = update
        .bind(item.variants.iter().map(|variant| variant.name.as_str()).collect::<Vec<_>>())
        .bind(item.variants.iter().map(|variant| variant.price).collect::<Vec<_>>())
        .bind(item.variants.iter().map(|variant| variant.position).collect::<Vec<_>>());
    update.execute(&mut **tx).await?;
    Ok(())
}

/// Deletes the removals and scheduled restocks of sales, items and variants that are gone.
pub(super) async fn drop_orphans(tx: &mut Tx) -> Result<()> {
    let drop = sqlx::query(
        "WITH of_buyers AS (DELETE FROM removals r WHERE NOT EXISTS (SELECT FROM sales WHERE id = r.sale_id)),
              lists AS (DELETE FROM code_lists l WHERE NOT EXISTS (SELECT FROM sales WHERE id = l.sale_id) RETURNING id),
              of_codes AS (DELETE FROM codes WHERE list = ANY(ARRAY(SELECT id FROM lists))),
              of_uses AS (DELETE FROM code_uses WHERE list = ANY(ARRAY(SELECT id FROM lists)))
         DELETE FROM scheduled_restocks r WHERE NOT EXISTS (
            SELECT FROM items i WHERE (i.sale_id, i.sku) = (r.sale_id, r.sku)
               AND (r.variant = '' OR EXISTS (SELECT FROM variants WHERE item_id = i.id AND sku = r.variant)))",
    );
    drop.execute(&mut **tx).await?;
    Ok(())
}
