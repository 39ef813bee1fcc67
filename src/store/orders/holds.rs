//! The shop's calls on holds: one transaction for each batch.

use super::transition;
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::hold::{Actor, HoldCall, HoldChange, HoldRefusal};
use crate::domain::order::status::Status;
use crate::domain::sale::max_hold_seconds;
use crate::store::sales::stock;
use crate::store::{Store, Tx, orders};
use crate::support::fault::Result;

/// The statuses that a call can give a hold, each with its cause for the history.
fn resolutions(actor: Actor) -> [(Actor, Status, String); 3] {
    [
        (actor, Status::Confirmed, format!("{actor} confirmed it")),
        (actor, Status::Cancelled, format!("{actor} released it")),
        (actor, Status::Expired, format!("the hold ended before {actor} released it")),
    ]
}

impl Store {
    /// Applies calls to recorded orders, in order. Each call is answered with the order's state after it, or with
    /// `None` if the order was left out.
    pub async fn call_on_holds(
        &self,
        calls: &[(OrderId, HoldCall, Actor)],
        if_locked: orders::IfLocked,
    ) -> Result<Vec<Option<Result<Order, HoldRefusal>>>> {
        let mut tx = self.begin().await?;
        let locked =
            orders::lock_batch(&mut tx, &calls.iter().map(|(id, ..)| *id).collect::<Vec<_>>(), if_locked).await?;
        // Read the clock after taking the locks, so that no call sees a hold as running after an earlier
        // call saw it as ended.
        let (now, limits) = clock_and_limits(&mut tx, &locked).await?;
        let mut orders: foldhash::HashMap<_, _> = locked.into_iter().map(|order| (order.id, order)).collect();

        let (mut answers, mut changes, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        for (id, call, actor) in calls {
            let Some(order) = orders.get_mut(id) else {
                answers.push(None);
                continue;
            };
            let change = call.apply(order, limits.get(&order.sale).copied().unwrap_or_default(), now);
            match (&change, call) {
                (Ok(HoldChange::Extended), HoldCall::Extend { seconds, .. }) => {
                    notes.push((*id, format!("{actor} extended the hold to at least {seconds} s from then")));
                }
                // The shop may already have charged the buyer, so the late confirmation must show
                // in the order's history.
                (Err(HoldRefusal::Ended(_)), HoldCall::Confirm { reference, .. }) => {
                    notes.push((*id, format!("{actor} came too late to confirm it as {reference:?}")));
                }
                _ => {}
            }
            changes.extend(
                change.iter().filter(|&&change| change != HoldChange::None).map(|&change| (*id, change, *actor)),
            );
            answers.push(Some(change.map(|_| order.clone())));
        }

        let changed: foldhash::HashSet<_> = changes.iter().map(|(id, ..)| id).collect();
        save(&mut tx, &orders.values().filter(|order| changed.contains(&order.id)).collect::<Vec<_>>()).await?;
        transition::note_each(&mut tx, &notes).await?;
        // Lock all affected items at once, to avoid a deadlock. Each transition below locks its items in id order, but
        // two transitions in a row would not.
        let ended =
            changes.iter().filter(|(_, change, _)| matches!(change, HoldChange::Became(to) if to.frees_stock()));
        stock::lock_items(&mut tx, &ended.map(|(id, ..)| id.item()).collect::<Vec<_>>()).await?;
        for (actor, status, cause) in [Actor::Shop, Actor::Admin].into_iter().flat_map(resolutions) {
            let resolved =
                changes.iter().filter(|&&(_, change, by)| (change, by) == (HoldChange::Became(status), actor));
            transition::apply(
                &mut tx,
                &resolved.map(|(id, ..)| *id).collect::<Vec<_>>(),
                Status::Pending,
                status,
                &cause,
            )
            .await?;
        }
        tx.commit().await?;
        Ok(answers)
    }

    /// Has the hold `new` take the place of one that has ended: at its amount, which is what the shop has been paid.
    pub async fn note_retake(&self, ended: &Order, new: OrderId, reference: &str) -> Result<()> {
        let mut tx = self.begin().await?;
        let adopt = sqlx::query(
            "UPDATE orders SET (retakes, amount, bound_to, extended) = ($2, $3, $4, true) WHERE id = $1 AND retakes IS NULL AND status = 'pending'",
        );
        if adopt.bind(new).bind(ended.id).bind(ended.amount).bind(reference).execute(&mut *tx).await?.rows_affected()
            > 0
        {
            let notes = [
                (new, format!("it was bought in place of {}", ended.id)),
                (ended.id, format!("it was bought anew as {new}")),
            ];
            transition::note_each(&mut tx, &notes).await?;
        }
        Ok(tx.commit().await?)
    }
}

/// Postgres's clock, and how far the holds of each sale of `orders` can be extended.
async fn clock_and_limits(tx: &mut Tx, orders: &[Order]) -> Result<(Time, foldhash::HashMap<String, i32>)> {
    let read = sqlx::query_as(
        "SELECT clock_timestamp(), id, max_hold_seconds, hold_seconds
         FROM sales LEFT JOIN sale_options ON sale_id = id WHERE id = ANY($1)",
    );
    let sales: Vec<_> = orders.iter().map(|order| order.sale.as_str()).collect();
    let sales: Vec<(Time, String, Option<i32>, i32)> = read.bind(sales).fetch_all(&mut **tx).await?;
    let now = sales.iter().map(|sale| sale.0).max().unwrap_or_default();
    Ok((now, sales.into_iter().map(|(_, id, set, hold)| (id, max_hold_seconds(set, hold))).collect()))
}

/// Writes what the calls have changed, apart from the status.
async fn save(tx: &mut Tx, orders: &[&Order]) -> Result<()> {
    if orders.is_empty() {
        return Ok(());
    }
    let update = sqlx::query(
        "UPDATE orders o SET expires_at = coalesce(new.expires_at, o.expires_at), extended = new.extended, reference = new.reference,
                             bound_to = new.bound_to
         FROM unnest($1::uuid[], $2::timestamptz[], $3::boolean[], $4::text[], $5::text[]) AS new (id, expires_at, extended, reference, bound_to)
         WHERE o.id = ANY($1) AND o.id = new.id",
    );
    let update = update
        .bind(orders.iter().map(|order| order.id).collect::<Vec<_>>())
        .bind(orders.iter().map(|order| order.expires_at).collect::<Vec<_>>())
        .bind(orders.iter().map(|order| order.extended).collect::<Vec<_>>())
        .bind(orders.iter().map(|order| order.reference.as_deref()).collect::<Vec<_>>())
        .bind(orders.iter().map(|order| order.bound_to.as_deref()).collect::<Vec<_>>());
    update.execute(&mut **tx).await?;
    Ok(())
}
