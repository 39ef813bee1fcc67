//! Postgres's side of noticing that it has lost commits, and what there is to reconcile then.
//! `inventory::restore` explains the whole.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::Store;
use super::orders::transition;
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId, VariantId};
use crate::domain::order::status::Status;
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum FindingKind {
    /// Redis knew this order to hold units, and Postgres does not have it. It may have been paid.
    ForgottenOrder,
    /// Postgres has this order as unpaid. It may have been paid since.
    OpenOrder,
    /// Postgres counts this many more units as free than Redis did.
    SurplusStock,
    /// The item has been deleted or replaced since. Its units may have been sold under an item that is lost.
    DeletedItem,
    /// A restock of this many units was due, and may have been made and sold since. It has been withdrawn.
    DueRestock,
    /// Redis knew of a later change to the sale, such as a price, a pause or its cancellation.
    LostEdit,
}

/// Something to reconcile after Postgres has lost commits, in a restore or a failover.
#[derive(Debug, Serialize, JsonSchema, sqlx::FromRow)]
pub struct RestoreFinding {
    pub id: i64,
    pub kind: FindingKind,
    /// Null, like `sku`, if the item was lost too.
    pub sale: Option<String>,
    pub sku: Option<String>,
    /// Not known for a forgotten order.
    pub variant: Option<String>,
    pub order: Option<OrderId>,
    /// Redis knows the buyers of their latest orders only.
    pub buyer: Option<String>,
    pub quantity: i64,
    pub found_at: Time,
    /// Whether its sale has been resumed since.
    pub resumed: bool,
}

pub struct NewFinding {
    pub kind: FindingKind,
    pub order: Option<OrderId>,
    pub variant: Option<VariantId>,
    pub quantity: i64,
}

macro_rules! select_findings {
    ($rest:literal) => {
        concat!(
            "SELECT f.id, kind, s.id AS sale, i.sku, v.sku AS variant, buyer, quantity, found_at, resumed,
                    nullif(order_id, '00000000-0000-0000-0000-000000000000') AS \"order\"
             FROM restore_findings f LEFT JOIN items i ON i.id = f.item_id LEFT JOIN sales s ON s.id = i.sale_id
                  LEFT JOIN variants v ON v.item_id = f.item_id AND v.id = f.variant,
                  LATERAL (SELECT s.id IS NOT NULL AND NOT coalesce(s.paused_at <= found_at, false) AS resumed) since ",
            $rest
        )
    };
}

/// SQL for the orders whose payment would leave no trace here. One with an intent is settled by asking the provider.
macro_rules! open_orders {
    () => {
        "(SELECT * FROM (SELECT * FROM orders WHERE status = 'pending' AND expires_at IS NOT NULL
                         UNION ALL SELECT * FROM orders WHERE status = 'pending' AND due_at IS NOT NULL AND expires_at IS NULL
                         UNION ALL SELECT * FROM orders WHERE status <> 'pending' AND due_at IS NOT NULL AND status = 'payment_in_progress'
                        ) unpaid WHERE intent_id IS NULL) open_orders"
    };
}

impl Store {
    /// `None` if the database has not been migrated yet.
    pub async fn watermark(&self) -> Result<Option<i64>> {
        Ok(sqlx::query_scalar("SELECT revision FROM revisions WHERE topic = 'watermark'")
            .fetch_optional(&self.pool)
            .await?)
    }

    /// Those of `items` that Redis should have, that could have been deleted, and that can still be sold. With their stock.
    pub async fn unsold_of(&self, items: &[ItemId]) -> Result<Vec<(ItemId, i64)>> {
        let unsold = sqlx::query_as(
            "SELECT i.id, least(i.stock, (SELECT sum(stock)::bigint FROM variants WHERE item_id = i.id))
             FROM items i JOIN sales s ON s.id = sale_id LEFT JOIN sale_options o USING (sale_id)
             WHERE i.id = ANY($1) AND epoch > 0 AND placed = 0 AND draft IS NOT TRUE AND (ends_at IS NULL OR ends_at > now())",
        );
        Ok(unsold.bind(items).fetch_all(&self.pool).await?)
    }

    /// Ends those of `ids` that are still open here, although Redis has seen them end. They are then no longer in doubt.
    pub async fn end_again(&self, ids: &[OrderId]) -> Result<()> {
        let mut tx = self.begin().await?;
        let open = sqlx::query_scalar(
            "SELECT id FROM orders WHERE id = ANY($1) AND status IN ('pending', 'payment_in_progress') ORDER BY id FOR NO KEY UPDATE",
        );
        let open: Vec<OrderId> = open.bind(ids).fetch_all(&mut *tx).await?;
        for from in [Status::Pending, Status::PaymentInProgress] {
            transition::apply(&mut tx, &open, from, Status::Expired, "it had ended before a restore").await?;
        }
        sqlx::query("DELETE FROM restore_findings WHERE order_id = ANY($1)").bind(open).execute(&mut *tx).await?;
        Ok(tx.commit().await?)
    }

    /// Raises the watermark and returns it, unless it is below `seen`, which an earlier call has returned.
    pub async fn raise_watermark(&self, seen: i64) -> Result<Option<i64>> {
        let raise = sqlx::query_scalar(
            "UPDATE revisions SET revision = revision + 1 WHERE topic = 'watermark' AND revision >= $1 RETURNING revision",
        );
        Ok(raise.bind(seen).fetch_optional(&self.pool).await?)
    }

    /// Brings the watermark up to `seen`, and keeps new items from getting the ids of lost ones.
    pub async fn catch_up(&self, seen: i64, last_item: Option<ItemId>) -> Result<()> {
        let mut tx = self.begin().await?;
        // Items are created under this lock, so no id is drawn meanwhile.
        super::next_revision(&mut tx, "catalog").await?;
        let skip_ids = sqlx::query(
            "SELECT setval(ids, greatest($1, nextval(ids))) FROM CAST(pg_get_serial_sequence('items', 'id') AS regclass) ids",
        );
        skip_ids.bind(last_item).execute(&mut *tx).await?;
        let raise = sqlx::query("UPDATE revisions SET revision = greatest(revision, $1) WHERE topic = 'watermark'");
        raise.bind(seen).execute(&mut *tx).await?;
        Ok(tx.commit().await?)
    }

    /// Pauses the sales that have open orders, and lists those. A hold in a shop's checkout then lasts at least
    /// `keep_for`, so that the shop can confirm it again. One in Stripe's does not, or its buyer might pay twice.
    pub async fn hold_open_orders(&self, keep_for: Duration) -> Result<()> {
        let sales = sqlx::query_scalar(concat!(
            "SELECT DISTINCT sale_id FROM items WHERE id = ANY(ARRAY(SELECT DISTINCT item_id FROM ",
            open_orders!(),
            "))"
        ));
        let sales: Vec<String> = sales.fetch_all(&self.pool).await?;
        for sale in &sales {
            self.pause_after_restore(sale).await?;
        }
        let list = sqlx::query(concat!(
            "WITH theirs AS (
                SELECT open_orders.*, checkout FROM ",
            open_orders!(),
            " JOIN items i ON i.id = item_id LEFT JOIN sale_options USING (sale_id) WHERE sale_id = ANY($1)
             ), kept AS (
                UPDATE orders SET expires_at = greatest(expires_at, now() + $2) WHERE id = ANY(ARRAY(
                    SELECT id FROM orders WHERE id = ANY(ARRAY(SELECT id FROM theirs WHERE checkout = 'shop')) AND status = 'pending'
                    ORDER BY id FOR NO KEY UPDATE))
             )
             INSERT INTO restore_findings (kind, item_id, variant, order_id, buyer, quantity)
             SELECT 'open_order', item_id, coalesce(variant, 0), id, buyer, quantity FROM theirs ORDER BY id
             ON CONFLICT ON CONSTRAINT one_finding_per_subject DO UPDATE SET found_at = now(), is_listed = false"
        ));
        list.bind(&sales).bind(keep_for).execute(&self.pool).await?;
        Ok(())
    }

    /// Turns the restocks that are due into findings.
    pub async fn withdraw_due_restocks(&self) -> Result<()> {
        let sales = sqlx::query_scalar("SELECT DISTINCT sale_id FROM scheduled_restocks WHERE at <= now()");
        let sales: Vec<String> = sales.fetch_all(&self.pool).await?;
        for sale in &sales {
            self.pause_after_restore(sale).await?;
        }
        let list = sqlx::query(
            "WITH due AS (DELETE FROM scheduled_restocks WHERE at <= now() AND sale_id = ANY($1) RETURNING *)
             INSERT INTO restore_findings (kind, item_id, variant, order_id, quantity)
             SELECT 'due_restock', i.id, coalesce(v.id, 0), '00000000-0000-0000-0000-000000000000', sum(delta)
             FROM due JOIN items i USING (sale_id, sku) LEFT JOIN variants v ON (v.item_id, v.sku) = (i.id, due.variant) GROUP BY i.id, v.id
             ON CONFLICT ON CONSTRAINT one_finding_per_subject DO UPDATE SET (quantity, found_at, is_listed) = (excluded.quantity, now(), false)",
        );
        list.bind(&sales).execute(&self.pool).await?;
        Ok(())
    }

    /// Those of `ids` that are neither orders nor dead letters.
    pub async fn unknown_orders(&self, ids: &[OrderId]) -> Result<Vec<OrderId>> {
        let unknown = sqlx::query_scalar(
            "SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM orders WHERE id = ANY($1)
             EXCEPT SELECT order_id FROM dead_letters WHERE replayed_at IS NULL AND kind = 'reservation'",
        );
        Ok(unknown.bind(ids).fetch_all(&self.pool).await?)
    }

    /// Pauses the item's sale, and then stores the findings. Without any, it does nothing.
    pub async fn add_findings(&self, item: ItemId, findings: &[NewFinding]) -> Result<()> {
        if findings.is_empty() {
            return Ok(());
        }
        if let Some(sale) = self.sale_of_item(item).await? {
            self.pause_after_restore(&sale).await?;
        }
        let insert = sqlx::query(
            "INSERT INTO restore_findings (item_id, kind, order_id, variant, quantity)
             SELECT $1, kind, coalesce(id, '00000000-0000-0000-0000-000000000000'), coalesce(variant, 0), quantity
             FROM unnest($2::text[], $3::uuid[], $4::smallint[], $5::bigint[]) AS found (kind, id, variant, quantity)
             ON CONFLICT ON CONSTRAINT one_finding_per_subject DO UPDATE SET (quantity, found_at, is_listed) = (excluded.quantity, now(), false)",
        );
        let (kinds, orders, variants, quantities): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
            findings.iter().map(|found| (found.kind, found.order, found.variant, found.quantity)).collect();
        insert.bind(item).bind(kinds).bind(orders).bind(variants).bind(quantities).execute(&self.pool).await?;
        Ok(())
    }

    /// Gives the findings of these orders their buyers. Orders that have no finding are passed over.
    pub async fn name_buyers(&self, orders: Vec<(OrderId, String)>) -> Result<()> {
        let name = sqlx::query(
            "UPDATE restore_findings SET buyer = known.buyer FROM unnest($1::uuid[], $2::text[]) AS known (id, buyer)
             WHERE order_id = known.id AND order_id = ANY($1)",
        );
        let (ids, buyers): (Vec<_>, Vec<_>) = orders.into_iter().unzip();
        name.bind(ids).bind(buyers).execute(&self.pool).await?;
        Ok(())
    }

    /// Newest first, from just before the finding `before`.
    pub async fn restore_findings(&self, sale: Option<&str>, before: i64, limit: i64) -> Result<Vec<RestoreFinding>> {
        let findings = sqlx::query_as(select_findings!(
            "WHERE f.id < $1 AND ($3::text IS NULL OR s.id = $3) ORDER BY f.id DESC LIMIT $2"
        ));
        Ok(findings.bind(before).bind(limit).bind(sale).fetch_all(&self.pool).await?)
    }

    /// The findings that nobody is known to have seen.
    pub async fn unseen_findings(&self, limit: usize) -> Result<Vec<RestoreFinding>> {
        let findings = sqlx::query_as(select_findings!("WHERE NOT is_listed AND NOT resumed ORDER BY f.id LIMIT $1"));
        Ok(findings.bind(limit as i64).fetch_all(&self.pool).await?)
    }

    pub async fn mark_findings_listed(&self) -> Result<()> {
        sqlx::query("UPDATE restore_findings SET is_listed = true WHERE NOT is_listed").execute(&self.pool).await?;
        Ok(())
    }
}

impl RestoreFinding {
    /// What it is, and what to do about it.
    pub fn advice(&self) -> String {
        let quantity = self.quantity;
        match self.kind {
            FindingKind::ForgottenOrder => {
                "the database has forgotten this order; if it was paid, ship it or refund it".into()
            }
            FindingKind::OpenOrder => "it is unpaid here; if it was paid since, confirm it again or refund it".into(),
            FindingKind::DueRestock => {
                "this restock may have been made and sold since, and is withdrawn; restock what is left of it".into()
            }
            FindingKind::LostEdit => "a later change to the sale is lost; repeat it".into(),
            FindingKind::DeletedItem => {
                "it was deleted or replaced since; set it up again, less the forgotten orders that have no sale".into()
            }
            FindingKind::SurplusStock => {
                format!("{quantity} of its free units were sold or removed; restock it by -{quantity} before resuming")
            }
        }
    }
}
