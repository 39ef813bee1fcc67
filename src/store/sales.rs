//! Sales, as admins write them.

use sqlx::types::Json;

use super::{Store, Tx, items, line, line_turns, next_revision, outbox};
use crate::domain::Invalid;
use crate::domain::ids::ItemId;
use crate::domain::item::{CheckedItem, Item};
use crate::domain::money::PriceRulesOf;
use crate::domain::sale::{Sale, SaleEdit, check_sale_size};
use crate::domain::variant::{CheckedVariant, check_variant_count};
use crate::support::fault::{Fault, Result};

macro_rules! select_sales {
    ($rest:literal) => {
        concat!(
            "SELECT id, name, currency, starts_at, ends_at, hold_seconds, paused, revision, line, drawn_at,
                    coalesce(payment_tries, 1) AS payment_tries, coalesce(checkout, 'stripe') AS checkout, checkout_url, max_hold_seconds,
                    access, coalesce(one_per_card, false) AS one_per_card
             FROM sales LEFT JOIN sale_options ON sale_id = id ",
            $rest
        )
    };
}
pub(super) use select_sales;

#[derive(Debug, thiserror::Error)]
pub enum SaleError {
    #[error("there is no such sale")]
    NotFound,
    #[error("{0} exists already")]
    Exists(String),
    #[error("the item was made without variants, so its stock and orders belong to none; add another item")]
    HasNoVariants,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<sqlx::Error> for SaleError {
    fn from(error: sqlx::Error) -> Self {
        Self::Fault(error.into())
    }
}

impl Store {
    /// One of the sales that are paid through Stripe and have not ended, if there is any.
    pub async fn open_stripe_sale(&self) -> Result<Option<String>> {
        let sale = sqlx::query_scalar(
            "SELECT id FROM sales LEFT JOIN sale_options ON sale_id = id
             WHERE checkout IS DISTINCT FROM 'shop' AND (ends_at IS NULL OR ends_at > now()) LIMIT 1",
        );
        Ok(sale.fetch_optional(&self.pool).await?)
    }

    /// Returns the new items, which Redis has yet to load.
    pub async fn create_sale(&self, sale: &Sale, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
        let mut tx = self.begin().await?;
        let revision = next_revision(&mut tx, "catalog").await?;
        let insert = sqlx::query(
            "INSERT INTO sales (id, name, currency, starts_at, ends_at, hold_seconds, revision, line, line_seed)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING",
        );
        let insert = insert.bind(&sale.id).bind(&sale.name).bind(sale.currency.code());
        let insert = insert.bind(sale.starts_at).bind(sale.ends_at).bind(sale.hold_seconds).bind(revision);
        let insert = insert.bind(sale.line.as_ref().map(Json)).bind(&sale.line_seed);
        if insert.execute(&mut *tx).await?.rows_affected() == 0 {
            return Err(SaleError::Exists(format!("the sale {}", sale.id)));
        }
        save_options(&mut tx, sale).await?;
        let ids = items::insert(&mut tx, &sale.id, items).await?;
        tx.commit().await?;
        Ok(ids)
    }

    /// Adds all of `items` or none.
    pub async fn add_items(&self, sale: &str, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
        let mut tx = self.begin().await?;
        revise(&mut tx, sale).await?;
        let present = items::of_sales(&mut *tx, &[sale]).await?;
        let variants = count_variants(&present) + items.iter().map(|item| item.variants.len()).sum::<usize>();
        check_sale_size(present.len() + items.len(), variants)?;
        let skus: std::collections::HashSet<_> = present.iter().map(|item| &item.sku).collect();
        if let Some(item) = items.iter().find(|item| skus.contains(&item.sku)) {
            return Err(SaleError::Exists(format!("the item {}", item.sku)));
        }
        let ids = items::insert(&mut tx, sale, items).await?;
        tx.commit().await?;
        Ok(ids)
    }

    /// Adds all of `variants` or none.
    pub async fn add_variants(&self, sale: &str, item: ItemId, variants: &[CheckedVariant]) -> Result<(), SaleError> {
        let mut tx = self.begin().await?;
        revise(&mut tx, sale).await?;
        let present = items::of_sales(&mut *tx, &[sale]).await?;
        let item = present.iter().find(|each| each.id == item && !each.variants.is_empty());
        let item = item.ok_or(SaleError::HasNoVariants)?;
        if let Some(variant) = variants.iter().find(|variant| item.find_variant(&variant.sku).is_ok()) {
            return Err(SaleError::Exists(format!("the variant {}", variant.sku)));
        }
        check_variant_count(item.variants.len() + variants.len())?;
        check_sale_size(present.len(), count_variants(&present) + variants.len())?;
        items::add_variants(&mut tx, item, variants).await?;
        Ok(tx.commit().await?)
    }

    /// Applies an edit, which never writes stock. Returns the items whose terms Redis must be told.
    pub async fn edit_sale(&self, id: &str, edit: SaleEdit, rules_of: PriceRulesOf) -> Result<Vec<ItemId>, SaleError> {
        let mut tx = self.begin().await?;
        let mut sale = revise(&mut tx, id).await?;
        // A pause must not wait for thousands of items to be read.
        let mut items = if edit.items.is_empty() { Vec::new() } else { items::of_sales(&mut *tx, &[id]).await? };
        let edited: std::collections::HashSet<_> = edit.items.iter().map(|item| item.sku.clone()).collect();
        let was_paused = sale.paused;
        // On the clock that draws go by.
        let now = sqlx::query_scalar("SELECT clock_timestamp()").fetch_one(&mut *tx).await?;
        edit.apply(&mut sale, &mut items, now, rules_of)?;
        if was_paused && !sale.paused {
            line_turns::resume_turns(&mut tx, id).await?;
        }
        let update = sqlx::query(
            "UPDATE sales SET (name, starts_at, ends_at, hold_seconds, paused, line) = ($2, $3, $4, $5, $6, $7),
                paused_at = CASE WHEN $6 THEN coalesce(paused_at, now()) END
             WHERE id = $1",
        );
        let update = update.bind(id).bind(&sale.name).bind(sale.starts_at).bind(sale.ends_at);
        update.bind(sale.hold_seconds).bind(sale.paused).bind(sale.line.as_ref().map(Json)).execute(&mut *tx).await?;
        save_options(&mut tx, &sale).await?;
        for item in items.iter().filter(|item| edited.contains(&item.sku)) {
            items::save_edited(&mut tx, item).await?;
        }
        let ids = sqlx::query_scalar("SELECT id FROM items WHERE sale_id = $1").bind(id).fetch_all(&mut *tx).await?;
        outbox::sync_items(&mut tx, &ids).await?;
        tx.commit().await?;
        Ok(ids)
    }
}

/// Gives a sale its next revision and reads it. Changes to the catalog run one at a time from here on.
async fn revise(tx: &mut Tx, id: &str) -> Result<Sale, SaleError> {
    let revision = next_revision(tx, "catalog").await?;
    line::lock_lines_of(tx, id).await?;
    sqlx::query("UPDATE sales SET revision = $2 WHERE id = $1").bind(id).bind(revision).execute(&mut **tx).await?;
    let sale = sqlx::query_as(select_sales!("WHERE id = $1")).bind(id);
    sale.fetch_optional(&mut **tx).await?.ok_or(SaleError::NotFound)
}

fn count_variants(items: &[Item]) -> usize {
    items.iter().map(|item| item.variants.len()).sum()
}

async fn save_options(tx: &mut Tx, sale: &Sale) -> Result<()> {
    let save = sqlx::query(
        "INSERT INTO sale_options (sale_id, payment_tries, checkout, checkout_url, max_hold_seconds, access, one_per_card)
         VALUES ($1, $2, $3, $4, $5, $6, $7)
         ON CONFLICT (sale_id) DO UPDATE SET (payment_tries, checkout_url, max_hold_seconds, access, one_per_card) = ($2, $4, $5, $6, $7)",
    );
    let save = save.bind(&sale.id).bind(sale.payment_tries).bind(sale.checkout).bind(&sale.checkout_url);
    save.bind(sale.max_hold_seconds).bind(&sale.access).bind(sale.one_per_card).execute(&mut **tx).await?;
    Ok(())
}
