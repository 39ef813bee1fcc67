//! An admin's replay of a dead letter.

use super::money::refunds;
use super::orders::transition;
use super::orders::{OrderError, lock_one};
use super::queues::dead_letters::{DeadLetter, DeadLetterKind};
use super::queues::outbox;
use super::{Store, Tx};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::hold::Actor;
use crate::domain::order::status::Status;
use crate::domain::payment::refund::{Refund, RefundStatus, total_where};
use crate::support::fault::Result;

const REPLAYED: &str = "an admin replayed its dead letter";

/// What a replay has done.
pub enum Replay {
    Retried,
    /// It has only closed the letter. The text says why, and what is still owed.
    Closed(String),
}

impl Store {
    /// Gives a dead letter a fresh set of attempts, once.
    pub async fn replay(&self, letter: &DeadLetter) -> Result<Replay, OrderError> {
        let mut tx = self.begin().await?;
        let order = match letter.order_id {
            Some(id) => lock_one(&mut tx, id).await?,
            None => None,
        };
        let mark = sqlx::query("UPDATE dead_letters SET replayed_at = now() WHERE id = $1 AND replayed_at IS NULL");
        if mark.bind(letter.id).execute(&mut *tx).await?.rows_affected() == 0 {
            return Ok(Replay::Closed("it had been replayed before; its order's history says what came of it".into()));
        }
        let replay = retry(&mut tx, letter, order.as_ref()).await?;
        if let (Replay::Closed(why), Some(order)) = (&replay, order) {
            transition::note(&mut tx, &[order.id], &format!("an admin closed its dead letter: {why}")).await?;
        }
        tx.commit().await?;
        Ok(replay)
    }
}

async fn retry(tx: &mut Tx, letter: &DeadLetter, order: Option<&Order>) -> Result<Replay> {
    match (letter.kind, order) {
        (DeadLetterKind::Refund, Some(order)) => return replay_refund(tx, order, &letter.reference).await,
        (DeadLetterKind::Payment, Some(order)) if order.status == Status::PaymentInProgress => {
            revive(tx, order.id).await?
        }
        (DeadLetterKind::Payment, Some(Order { status, .. })) => {
            return Ok(Replay::Closed(format!(
                "the order is {status}, so there is no payment to take and nothing is owed"
            )));
        }
        (DeadLetterKind::Payment | DeadLetterKind::Refund, None) => {
            return Ok(Replay::Closed(
                "its order is not in this database; look for its payment at the provider".into(),
            ));
        }
        (DeadLetterKind::Webhook, _) => {
            let again = sqlx::query(
                "INSERT INTO inbox (event_id, event) VALUES ($1, $2::jsonb)
                 ON CONFLICT (event_id) DO UPDATE SET done_at = NULL, available_at = now()",
            );
            again.bind(&letter.reference).bind(&letter.payload).execute(&mut **tx).await?;
        }
        (DeadLetterKind::Notification, _) => {
            let again = sqlx::query(
                "INSERT INTO notifications (id, order_id, body) VALUES ($1, $2, $3)
                 ON CONFLICT (id) DO UPDATE SET done_at = NULL, available_at = now(), attempt_errors = '[]'",
            );
            again.bind(&letter.reference).bind(letter.order_id).bind(&letter.payload).execute(&mut **tx).await?;
        }
        // The caller puts the hold back in Redis.
        (DeadLetterKind::Reservation, _) => {}
        (DeadLetterKind::Message, _) => {
            return Ok(Replay::Closed("its orders are due in Postgres without it, so nothing is owed".into()));
        }
    }
    Ok(Replay::Retried)
}

/// The letter is for an order whose attempts are used up, or for a refund that the provider failed.
async fn replay_refund(tx: &mut Tx, order: &Order, reference: &str) -> Result<Replay> {
    let is_dead =
        sqlx::query_scalar("SELECT dead FROM orders WHERE id = $1").bind(order.id).fetch_one(&mut **tx).await?;
    if is_dead && reference == order.id.to_string() {
        // The retry gets new idempotency keys. The worker first checks whether the provider made the refund after all.
        let new_keys = "UPDATE refunds SET replays = replays + 1 WHERE order_id = $1 AND provider_id IS NULL";
        sqlx::query(new_keys).bind(order.id).execute(&mut **tx).await?;
        transition::note(tx, &[order.id], REPLAYED).await?;
        return refunds::hand_to_worker(tx, order.id).await.map(|()| Replay::Retried);
    }
    let all = refunds::of_order(&mut **tx, order.id).await?;
    let named = all.iter().rfind(|refund| refunds::dead_letter_reference(order.id, refund) == reference);
    let Some(failed) = named.filter(|refund| refund.status == RefundStatus::Failed) else {
        return Ok(Replay::Closed("its refund has gone ahead since, so nothing more is owed".into()));
    };
    let money = |amount| format!("{} {}", order.currency.format(amount), order.currency.code());
    let failed_at =
        sqlx::query_scalar("SELECT max(created_at) FROM dead_letters WHERE kind = 'refund' AND reference = $1");
    let failed_at: Option<Time> = failed_at.bind(reference).fetch_one(&mut **tx).await?;
    let is_made_up = |later: &Refund| {
        // Returns of one unit each are all alike, so only one that was asked for after the failure can be meant to replace it.
        let may_replace = failed.quantity.is_none() || Some(later.created_at) > failed_at;
        later.number > failed.number
            && later.amount == failed.amount
            && later.status != RefundStatus::Failed
            && may_replace
            && later.variant.zip(failed.variant).is_none_or(|(later, failed)| later == failed)
    };
    let owed = failed.amount.min(order.amount - total_where(&all, |_| true));
    if owed <= 0 || all.iter().any(is_made_up) {
        return Ok(Replay::Closed("a later refund has made up for it, so nothing more is owed".into()));
    }
    // A refund that the buyer's bank returned would be returned again.
    if failed.reversed {
        let owed = money(owed);
        return Ok(Replay::Closed(format!(
            "the buyer's bank returned the refund, so {owed} is still owed; pay them another way"
        )));
    }
    match refunds::request(tx, order, failed.request(), None, Actor::Admin).await {
        Ok(()) => Ok(Replay::Retried),
        Err(OrderError::Fault(fault)) => Err(fault),
        Err(refusal) => Ok(Replay::Closed(format!("{} has not been refunded: {refusal}", money(owed)))),
    }
}

/// The provider caches a 500 under its idempotency key, so a replay needs a new generation of keys. That cannot charge
/// twice: the order keeps its intent, and an intent succeeds once.
async fn revive(tx: &mut Tx, id: OrderId) -> Result<()> {
    let revive = sqlx::query(
        "UPDATE orders SET dead = false, attempts = 0, attempt_errors = NULL, generation = generation + 1 WHERE id = $1",
    );
    revive.bind(id).execute(&mut **tx).await?;
    transition::note(tx, &[id], REPLAYED).await?;
    outbox::queue_for_worker(tx, &[id]).await
}
