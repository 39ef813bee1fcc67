//! Disputes. They move money and are announced, but change neither an order's status nor its stock.

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::dispute::{Dispute, DisputeStage, DisputeStatus, overall_status};
use crate::store::ledger;
use crate::store::ledger::Posting;
use crate::store::orders::lock_paid;
use crate::store::orders::transition;
use crate::store::queues::outbox;
use crate::store::{Store, Tx};
use crate::support::fault::Result;

impl Store {
    /// Applies the provider's report of a dispute, unless a later stage is stored already. If the report skips stages,
    /// their ledger postings and notifications are made too.
    pub async fn apply_dispute(&self, id: OrderId, report: &Dispute) -> Result<()> {
        let mut tx = self.begin().await?;
        let Some(order) = lock_paid(&mut tx, id).await? else { return Ok(()) };
        let mut known = of_order(&mut *tx, id).await?.into_iter().find(|known| known.provider_id == report.provider_id);
        if let Some(known) = known.as_mut().filter(|known| known.stage.has_withdrawn() && report.stage.has_withdrawn())
            && report.amount < known.amount
        {
            give_part_back(&mut tx, &order, known, report.amount).await?;
        }
        let (was, stage) = (known.as_ref().map(|known| known.stage), report.stage);
        if was >= Some(stage) {
            return Ok(tx.commit().await?);
        }
        let was_charged_back = was >= Some(DisputeStage::Chargeback);
        // After a chargeback the stored amount is used, so that a reversal returns exactly what was taken.
        let amount = known.filter(|_| was_charged_back).map_or(report.amount, |known| known.amount);
        let save = sqlx::query(
            "INSERT INTO disputes (order_id, provider_id, amount, stage, reason) VALUES ($1, $2, $3, $4, $5)
             ON CONFLICT (order_id, provider_id) DO UPDATE SET (amount, stage) = ($3, $4)",
        );
        save.bind(id).bind(&report.provider_id).bind(amount).bind(stage).bind(&report.reason).execute(&mut *tx).await?;
        let status = overall_status(&of_order(&mut *tx, id).await?);
        sqlx::query("UPDATE orders SET dispute_status = $2 WHERE id = $1")
            .bind(id)
            .bind(status)
            .execute(&mut *tx)
            .await?;

        let shown = order.currency.format(amount);
        let is_charged_back_now = stage >= DisputeStage::Chargeback && !was_charged_back;
        if was.is_none() || is_charged_back_now && was == Some(DisputeStage::InquiryClosed) {
            transition::note(&mut tx, &[id], &format!("the cardholder disputed {shown}: {}", report.reason)).await?;
            outbox::announce(&mut tx, id, "disputed").await?;
        }
        if is_charged_back_now {
            ledger::post(&mut tx, &order, Posting::Dispute, &report.provider_id, amount).await?;
            transition::note(&mut tx, &[id], &format!("their bank took {shown} back")).await?;
        }
        if stage == DisputeStage::Won {
            ledger::post(&mut tx, &order, Posting::DisputeReversal, &report.provider_id, amount).await?;
        }
        if stage.status() != DisputeStatus::Open {
            transition::note(&mut tx, &[id], &format!("the dispute was {}", <&str>::from(stage.status()))).await?;
            outbox::announce(&mut tx, id, "dispute_closed").await?;
        }
        Ok(tx.commit().await?)
    }

    /// Oldest first.
    pub async fn disputes(&self, id: OrderId) -> Result<Vec<Dispute>> {
        of_order(&self.pool, id).await
    }
}

/// Records that the bank has returned part of a chargeback. The amount `kept` only ever falls, so these reports too may
/// arrive in any order.
async fn give_part_back(tx: &mut Tx, order: &Order, dispute: &mut Dispute, kept: i64) -> Result<()> {
    let (returned, subject) = (dispute.amount - kept, format!("{}/{kept}", dispute.provider_id));
    let lower = sqlx::query("UPDATE disputes SET amount = $3 WHERE order_id = $1 AND provider_id = $2");
    lower.bind(order.id).bind(&dispute.provider_id).bind(kept).execute(&mut **tx).await?;
    dispute.amount = kept;
    ledger::post(tx, order, Posting::DisputeReversal, &subject, returned).await?;
    transition::note(tx, &[order.id], &format!("their bank gave {} back", order.currency.format(returned))).await
}

async fn of_order(executor: impl sqlx::PgExecutor<'_>, id: OrderId) -> Result<Vec<Dispute>> {
    let disputes = sqlx::query_as(
        "SELECT provider_id, amount, stage, reason FROM disputes WHERE order_id = $1 ORDER BY created_at",
    );
    Ok(disputes.bind(id).fetch_all(executor).await?)
}
