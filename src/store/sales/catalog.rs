//! Sales, as gateways read them.

use super::items;
use super::select_sales;
use crate::domain::Time;
use crate::domain::ids::ItemId;
use crate::domain::sale::Sale;
use crate::domain::sale::item::Item;
use crate::store::Store;
use crate::support::background::in_background;
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, sqlx::FromRow)]
pub struct CatalogVersion {
    /// The revision of the sale that changed last.
    pub revision: i64,
    /// Changes whenever a sale or an item is deleted.
    pub deletions: i64,
    /// Changes with a restart or a failover, after which earlier changes may be gone.
    pub server_started_at: Time,
}

impl Store {
    pub async fn catalog_version(&self) -> Result<CatalogVersion> {
        let version = sqlx::query_as(
            "SELECT coalesce(max(revision), 0) AS revision, pg_postmaster_start_time() AS server_started_at,
                    (SELECT revision FROM revisions WHERE topic = 'deletions') AS deletions
             FROM sales",
        );
        Ok(version.fetch_one(&self.pool).await?)
    }

    pub async fn sales_changed_after(&self, revision: i64) -> Result<Vec<Sale>> {
        Ok(sqlx::query_as(select_sales!("WHERE revision > $1")).bind(revision).fetch_all(&self.pool).await?)
    }

    pub async fn sales_not_ended_by(&self, time: Time) -> Result<Vec<Sale>> {
        let sales = sqlx::query_as(select_sales!("WHERE ends_at IS NULL OR ends_at > $1"));
        Ok(sales.bind(time).fetch_all(&self.pool).await?)
    }

    pub async fn sales(&self, ids: &[&str]) -> Result<Vec<Sale>> {
        Ok(sqlx::query_as(select_sales!("WHERE id = ANY($1)")).bind(ids).fetch_all(&self.pool).await?)
    }

    /// The first `limit` sales whose ids sort after `after`, each with how many items and variants it has.
    pub async fn sale_sizes(&self, after: &str, limit: usize) -> Result<Vec<(String, i64)>> {
        let sizes = sqlx::query_as(
            "SELECT id, (SELECT count(*) + coalesce(sum((SELECT max(id) FROM variants WHERE item_id = i.id)), 0)
                         FROM items i WHERE sale_id = s.id)
             FROM sales s WHERE id > $1 ORDER BY id LIMIT $2",
        );
        Ok(sizes.bind(after).bind(limit as i64).fetch_all(&self.pool).await?)
    }

    /// In the order of their ids.
    pub async fn items_of_sales(&self, sales: &[&str]) -> Result<Vec<Item>> {
        if sales.is_empty() { Ok(Vec::new()) } else { items::of_sales(&self.pool, sales).await }
    }

    /// Like [`Self::items_of_sales`], but many rows are decoded on a low-priority thread, so as not to delay requests.
    pub async fn items_of_sales_in_background(&self, sales: &[&str]) -> Result<Vec<Item>> {
        const MAX_DECODED_IN_PLACE: usize = 50;
        let rows = items::rows_of_sales(&self.pool, sales).await?;
        if rows.len() <= MAX_DECODED_IN_PLACE {
            return items::decode(&rows);
        }
        in_background("past sales", move || items::decode(&rows)).await?
    }

    pub async fn sale_of_item(&self, item: ItemId) -> Result<Option<String>> {
        Ok(sqlx::query_scalar("SELECT sale_id FROM items WHERE id = $1").bind(item).fetch_optional(&self.pool).await?)
    }
}
