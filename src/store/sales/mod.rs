//! The SQL of sales and their items. This file creates and edits sales; the others read the catalog, change stock,
//! delete, and add up what was sold.

mod cancellation;
pub mod catalog;
pub mod codes;
mod deletion;
mod items;
pub mod removals;
pub mod scheduled_restocks;
pub mod stock;
pub mod summary;
pub mod totals;

use sqlx::types::Json;

use super::line::turns;
use super::queues::outbox;
use super::{Store, Tx, line, next_revision};
use crate::domain::ids::ItemId;
use crate::domain::money::PriceRulesOf;
use crate::domain::sale::item::{CheckedItem, Item};
use crate::domain::sale::variant::{CheckedVariant, check_variant_count};
use crate::domain::sale::version::Version;
use crate::domain::sale::{Sale, SaleEdit, check_sale_size};
use crate::domain::{Invalid, Time};
use crate::support::fault::{Fault, Result};

macro_rules! select_sales {
    ($rest:literal) => {
        concat!(
            "SELECT id, name, currency, starts_at, ends_at, hold_seconds, paused, revision, line, drawn_at,
                    coalesce(payment_tries, 1) AS payment_tries, coalesce(checkout, 'stripe') AS checkout, checkout_url, max_hold_seconds,
                    access, coalesce(one_per_card, false) AS one_per_card, coalesce(draft, false) AS draft, notice, time_zone,
                    coalesce(guests, false) AS guests, coalesce(mixed_orders, false) AS mixed_orders,
                    (SELECT to_jsonb(c) FROM cancellations c WHERE c.sale_id = sales.id) AS cancellation,
                    ARRAY(SELECT buyer FROM removals r WHERE r.sale_id = sales.id ORDER BY buyer) AS removed,
                    (SELECT coalesce(jsonb_agg(to_jsonb(r) || jsonb_build_object('variant', nullif(variant, '')) ORDER BY at, r.id), '[]')
                     FROM scheduled_restocks r WHERE r.sale_id = sales.id) AS scheduled_restocks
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
    #[error("the {0} has orders or entrants, so this is no longer possible")]
    InUse(&'static str),
    #[error("it is the item's last variant; delete the item, or add another variant first")]
    LastVariant,
    #[error("{0}")]
    InvalidState(String),
    #[error("this Idempotency-Key was used with other values")]
    IdempotencyMismatch,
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

    /// A sale with `one_per_card` that has not ended, if there is one.
    pub async fn open_one_per_card_sale(&self) -> Result<Option<String>> {
        let sale = sqlx::query_scalar(
            "SELECT id FROM sales JOIN sale_options ON sale_id = id WHERE one_per_card AND (ends_at IS NULL OR ends_at > now()) LIMIT 1",
        );
        Ok(sale.fetch_optional(&self.pool).await?)
    }

    /// Returns the new items, which Redis has yet to load.
    pub async fn create_sale(&self, sale: &Sale, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
        commit_with_new_sale(self.begin().await?, sale, items).await
    }

    /// Begins a change to a sale: locks it, raises its revision and reads it.
    pub async fn lock_sale(&self, id: &str) -> Result<LockedSale, SaleError> {
        let mut tx = self.begin().await?;
        let revision = next_revision(&mut tx, "catalog").await?;
        line::lock_lines_of(&mut tx, id).await?;
        let revise = sqlx::query_as(
            "UPDATE sales SET revision = $2 WHERE id = $1 RETURNING clock_timestamp(), (SELECT revision FROM sales WHERE id = $1)",
        );
        let revised = revise.bind(id).bind(revision).fetch_optional(&mut *tx).await?;
        let (now, revision_before) = revised.ok_or(SaleError::NotFound)?;
        let sale = sqlx::query_as(select_sales!("WHERE id = $1")).bind(id).fetch_one(&mut *tx).await?;
        Ok(LockedSale { tx, sale, now, revision_before })
    }

    /// Pauses a sale after a restore, unless it is paused or gone. Redis hears of it through the outbox.
    pub async fn pause_after_restore(&self, id: &str) -> Result<()> {
        let mut locked = match self.lock_sale(id).await {
            Ok(locked) if !locked.sale.paused => locked,
            Err(SaleError::Fault(fault)) => return Err(fault),
            _ => return Ok(()),
        };
        let pause = sqlx::query("UPDATE sales SET (paused, paused_at) = (true, now()) WHERE id = $1");
        pause.bind(id).execute(&mut *locked.tx).await?;
        locked.sync_items().await?;
        tracing::warn!(sale = id, "the sale is paused, since Postgres has lost commits");
        locked.commit().await
    }

    /// Adds all of `items` or none. Their prices were checked against `seen`, the caller's copy of the sale, so this
    /// fails if the currency or checkout has changed since.
    pub async fn add_items(&self, seen: &Sale, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
        let mut locked = self.lock_sale(&seen.id).await?;
        locked.check_priced_as(seen)?;
        check_room(&locked.items().await?, items)?;
        let ids = items::insert(&mut locked.tx, &seen.id, items).await?;
        locked.commit().await?;
        Ok(ids)
    }

    /// Fails where [`Self::add_items`] would, and adds nothing.
    pub async fn check_adding_items(&self, sale: &str, items: &[CheckedItem]) -> Result<(), SaleError> {
        check_room(&self.items_of(sale).await?, items)
    }

    /// Adds all of `variants` or none.
    pub async fn add_variants(&self, sale: &str, item: ItemId, variants: &[CheckedVariant]) -> Result<(), SaleError> {
        let mut locked = self.lock_sale(sale).await?;
        let present = locked.items().await?;
        let item = present.iter().find(|each| each.id == item && !each.variants.is_empty());
        let item = item.ok_or(SaleError::HasNoVariants)?;
        if let Some(variant) = variants.iter().find(|variant| item.find_variant(&variant.sku).is_ok()) {
            return Err(SaleError::Exists(format!("the variant {}", variant.sku)));
        }
        check_variant_count(item.variants.len() + variants.len())?;
        check_sale_size(present.len(), count_variants(&present) + variants.len())?;
        items::add_variants(&mut locked.tx, item, variants).await?;
        Ok(locked.commit().await?)
    }
}

/// A transaction that changes a sale. They run one at a time, whichever sale they change.
pub struct LockedSale {
    pub(super) tx: Tx,
    pub sale: Sale,
    /// The time on Postgres's clock, which also decides when a line is drawn.
    pub now: Time,
    revision_before: i64,
}

impl LockedSale {
    pub async fn items(&mut self) -> Result<Vec<Item>> {
        items::of_sales(&mut *self.tx, &[&self.sale.id]).await
    }

    /// The version that this transaction found.
    pub async fn version_before(&mut self) -> Result<Version> {
        Ok(Version::of(self.revision_before, &self.items().await?))
    }

    pub async fn commit(self) -> Result<()> {
        Ok(self.tx.commit().await?)
    }

    /// Creates `sale` and commits. Returns the new items, which Redis has yet to load.
    pub async fn commit_with_new_sale(mut self, sale: &Sale, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
        let keep_codes = sqlx::query(
            "WITH moved AS (
                UPDATE code_lists SET sale_id = $2 WHERE sale_id = $1 AND NOT EXISTS (SELECT FROM sales WHERE id IN ($1, $2)) RETURNING id
             ), renamed AS (
                -- A buyer who is a code is named after its sale too, so they get their use back.
                DELETE FROM code_uses WHERE $1 <> $2 AND list = (SELECT id FROM moved) AND buyer LIKE 'code:%' RETURNING list, key
             )
             UPDATE codes c SET used = used - 1 FROM renamed WHERE (c.list, c.key) = (renamed.list, renamed.key)",
        );
        keep_codes.bind(&self.sale.id).bind(&sale.id).execute(&mut *self.tx).await?;
        commit_with_new_sale(self.tx, sale, items).await
    }

    /// Commits an edit, which never writes stock. Returns the items whose terms Redis must be told.
    pub async fn commit_edit(mut self, edit: SaleEdit, rules_of: PriceRulesOf) -> Result<Vec<ItemId>, SaleError> {
        // Items are read only if the edit changes some, so that pausing a sale does not wait for thousands of rows.
        let mut items = if edit.items.is_empty() { Vec::new() } else { self.items().await? };
        let edited: std::collections::HashSet<_> = edit.items.iter().map(|item| item.sku.clone()).collect();
        let (tx, sale) = (&mut self.tx, &mut self.sale);
        let was_paused = sale.paused;
        if edit.would_draw_by_mistake(sale, self.now) && super::line::has_entrants(tx, &sale.id).await? {
            let reason = "is in the past, so the line would be drawn now and for good. Check the date. To draw now, give the \
                          present time, or add draw_now";
            return Err(Invalid::new("starts_at", reason).into());
        }
        edit.apply(sale, &mut items, self.now, rules_of)?;
        if was_paused && !sale.paused {
            turns::resume_turns(tx, &sale.id).await?;
        }
        let update = sqlx::query(
            "UPDATE sales SET (name, starts_at, ends_at, hold_seconds, paused, line) = ($2, $3, $4, $5, $6, $7),
                paused_at = CASE WHEN $6 THEN coalesce(paused_at, now()) END
             WHERE id = $1",
        );
        let update = update.bind(&sale.id).bind(&sale.name).bind(sale.starts_at).bind(sale.ends_at);
        update.bind(sale.hold_seconds).bind(sale.paused).bind(sale.line.as_ref().map(Json)).execute(&mut **tx).await?;
        save_options(tx, sale).await?;
        for item in items.iter().filter(|item| edited.contains(&item.sku)) {
            items::save_edited(tx, item).await?;
        }
        let ids = self.sync_items().await?;
        self.commit().await?;
        Ok(ids)
    }

    /// Queues the sale's new revision for Redis, for each item that the sale still has. Returns those items.
    pub async fn sync_items(&mut self) -> Result<Vec<ItemId>> {
        let items = sqlx::query_scalar("SELECT id FROM items WHERE sale_id = $1").bind(&self.sale.id);
        let items = items.fetch_all(&mut *self.tx).await?;
        outbox::sync_items(&mut self.tx, &items).await.map(|()| items)
    }

    fn check_priced_as(&self, seen: &Sale) -> Result<(), Invalid> {
        if (seen.currency, seen.checkout) == (self.sale.currency, self.sale.checkout) {
            return Ok(());
        }
        Err(Invalid::new(
            "price",
            "the sale's currency or checkout has just changed; check the prices, and send them again",
        ))
    }
}

async fn commit_with_new_sale(mut tx: Tx, sale: &Sale, items: &[CheckedItem]) -> Result<Vec<ItemId>, SaleError> {
    let revision = next_revision(&mut tx, "catalog").await?;
    let insert = sqlx::query(
        "INSERT INTO sales (id, name, currency, starts_at, ends_at, hold_seconds, revision, line, line_seed, paused, paused_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, CASE WHEN $10 THEN now() END) ON CONFLICT DO NOTHING",
    );
    let insert = insert.bind(&sale.id).bind(&sale.name).bind(sale.currency.code());
    let insert = insert.bind(sale.starts_at).bind(sale.ends_at).bind(sale.hold_seconds).bind(revision);
    let insert = insert.bind(sale.line.as_ref().map(Json)).bind(&sale.line_seed).bind(sale.paused);
    if insert.execute(&mut *tx).await?.rows_affected() == 0 {
        return Err(SaleError::Exists(format!("the sale {}", sale.id)));
    }
    save_options(&mut tx, sale).await?;
    let ids = items::insert(&mut tx, &sale.id, items).await?;
    items::drop_orphans(&mut tx).await?;
    tx.commit().await?;
    Ok(ids)
}

fn check_room(present: &[Item], new: &[CheckedItem]) -> Result<(), SaleError> {
    const MAX_NAMED: usize = 20;
    let variants = count_variants(present) + new.iter().map(|item| item.variants.len()).sum::<usize>();
    check_sale_size(present.len() + new.len(), variants)?;
    let skus: std::collections::HashSet<_> = present.iter().map(|item| &item.sku).collect();
    let taken: Vec<_> = new.iter().filter(|item| skus.contains(&item.sku)).map(|item| item.sku.as_str()).collect();
    match taken[..] {
        [] => Ok(()),
        [sku] => Err(SaleError::Exists(format!("the item {sku}"))),
        _ => {
            let (named, more) = taken.split_at(taken.len().min(MAX_NAMED));
            let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
            Err(SaleError::Exists(format!("each of the items {}{more}", named.join(", "))))
        }
    }
}

fn count_variants(items: &[Item]) -> usize {
    items.iter().map(|item| item.variants.len()).sum()
}

async fn save_options(tx: &mut Tx, sale: &Sale) -> Result<()> {
    let save = sqlx::query(
        "INSERT INTO sale_options (sale_id, payment_tries, checkout, checkout_url, max_hold_seconds, access, one_per_card, draft, notice, time_zone,
                                   guests, mixed_orders)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) ON CONFLICT (sale_id)
         DO UPDATE SET (payment_tries, checkout_url, max_hold_seconds, access, one_per_card, draft, notice, time_zone, guests, mixed_orders)
                     = ($2, $4, $5, $6, $7, $8, $9, $10, $11, $12)",
    );
    let save = save.bind(&sale.id).bind(sale.payment_tries).bind(sale.checkout).bind(&sale.checkout_url);
    save.bind(sale.max_hold_seconds)
        .bind(&sale.access)
        .bind(sale.one_per_card)
        .bind(sale.draft)
        .bind(&sale.notice)
        .bind(&sale.time_zone)
        .bind(sale.guests)
        .bind(sale.mixed_orders)
        .execute(&mut **tx)
        .await?;
    Ok(())
}
