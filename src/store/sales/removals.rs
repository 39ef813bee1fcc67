//! Removing a buyer from a sale, and taking that back.

use schemars::JsonSchema;
use serde::Serialize;

use super::{LockedSale, SaleError};
use crate::domain::ids::ItemId;
use crate::domain::line::LapseReason;
use crate::domain::line::draw_result::InterventionKind;
use crate::domain::sale::day::MAX_REMOVED_BUYERS;
use crate::domain::{Invalid, Time};
use crate::store::Store;
use crate::store::line::LockedLine;
use crate::store::line::entries::Stage;
use crate::support::fault::Result;

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct Removal {
    pub at: Time,
    pub reason: String,
}

impl Store {
    pub async fn removal(&self, sale: &str, buyer: &str) -> Result<Option<Removal>> {
        let removal = sqlx::query_as("SELECT at, reason FROM removals WHERE (sale_id, buyer) = ($1, $2)");
        Ok(removal.bind(sale).bind(buyer).fetch_optional(&self.pool).await?)
    }

    /// Whether the buyer has an account, or has ordered or entered in any sale.
    pub async fn knows_buyer(&self, buyer: &str) -> Result<bool> {
        let knows = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM orders WHERE buyer = $1) OR EXISTS (SELECT FROM line_entries WHERE buyer = $1)
                 OR EXISTS (SELECT FROM accounts WHERE id = $2)",
        );
        Ok(knows.bind(buyer).bind(crate::domain::identity::account_of(buyer)).fetch_one(&self.pool).await?)
    }
}

impl LockedSale {
    /// Keeps the buyer from joining and buying, ends their entries, and commits. A repeat changes nothing.
    pub async fn remove_buyer(self, buyer: &str, reason: &str) -> Result<(), SaleError> {
        let Self { mut tx, sale, .. } = self;
        if sale.has_removed(buyer) {
            return Ok(());
        }
        if sale.removed.len() >= MAX_REMOVED_BUYERS {
            return Err(Invalid::new("buyer", format!("a sale has at most {MAX_REMOVED_BUYERS} removed buyers")).into());
        }
        let remove = sqlx::query_scalar(
            "WITH removed AS (INSERT INTO removals (sale_id, buyer, reason) VALUES ($1, $2, $3))
             SELECT item_id FROM line_entries e WHERE buyer = $2 AND (SELECT sale_id FROM items WHERE id = e.item_id) = $1",
        );
        let lines: Vec<ItemId> = remove.bind(&sale.id).bind(buyer).bind(reason).fetch_all(&mut *tx).await?;
        for item in lines {
            let mut line = LockedLine::within(tx, item).await?;
            for entry in line.entries_of(&[buyer]).await?.into_iter().filter(|entry| entry.stage != Stage::Withdrawn) {
                if entry.stage != Stage::TurnOver {
                    line.lapse_turns(&[(entry.ticket, LapseReason::Removed)]).await?;
                }
                line.note_intervention(entry.ticket, InterventionKind::Removed, reason).await?;
            }
            tx = line.tx;
        }
        Ok(tx.commit().await?)
    }

    /// Lets the buyer join and buy again, and commits. Their entries and orders stay ended.
    pub async fn lift_removal(mut self, buyer: &str) -> Result<()> {
        let lift = sqlx::query("DELETE FROM removals WHERE (sale_id, buyer) = ($1, $2)");
        lift.bind(&self.sale.id).bind(buyer).execute(&mut *self.tx).await?;
        self.commit().await
    }
}
