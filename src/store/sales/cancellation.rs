//! Cancelling a sale. A job then works through its orders.

use super::{LockedSale, SaleError};
use crate::domain::ids::ItemId;

impl LockedSale {
    /// Ends the sale and commits. A repeat changes nothing, unless it is the first to ask for refunds. Returns the items
    /// whose terms Redis must be told.
    pub async fn cancel(mut self, refund: bool) -> Result<Vec<ItemId>, SaleError> {
        match self.sale.cancellation {
            _ if self.sale.draft => {
                return Err(SaleError::InvalidState("the sale is a draft; delete it instead".into()));
            }
            Some(earlier) if earlier.refund == refund => return Ok(Vec::new()),
            Some(earlier) if earlier.refund => {
                return Err(SaleError::InvalidState(
                    "the sale has been cancelled with refunds, which cannot be stopped".into(),
                ));
            }
            _ => {}
        }
        // The end is a second ago, in case Redis's clock is behind. A sale that had not started gets a start before it.
        let cancel = sqlx::query(
            "WITH ended AS (
                UPDATE sales SET ends_at = least(ends_at, $3), starts_at = least(starts_at, $3::timestamptz - interval '1 millisecond') WHERE id = $1
             ), no_more_stock AS (
                DELETE FROM scheduled_restocks WHERE sale_id = $1
             ), announced AS (
                INSERT INTO outbox (topic, kind, item_id) SELECT 'notice', 'sale_cancelled', id FROM items WHERE sale_id = $1 LIMIT 1
             )
             INSERT INTO cancellations (sale_id, refund, planned_start) VALUES ($1, $2, $4) ON CONFLICT (sale_id) DO UPDATE SET (refund, is_done) = ($2, false)",
        );
        let end = chrono::SubsecRound::trunc_subsecs(self.now - chrono::TimeDelta::seconds(1), 3);
        cancel.bind(&self.sale.id).bind(refund).bind(end).bind(self.sale.starts_at).execute(&mut *self.tx).await?;
        let items = self.sync_items().await?;
        self.commit().await?;
        Ok(items)
    }
}
