//! Compares every order with what the provider says of it. It only reports: money is never repaired by a job.

use std::time::{Duration, Instant};

use super::stripe::{Intent, IntentStatus, Listable, Refund, Stripe, StripeError, units};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::{PaymentState, RefundStatus};
use crate::domain::status::Status;
use crate::store::Store;
use crate::store::audit::Violation;
use crate::support::fault::Result;

/// The provider's lists are held in memory. Orders beyond them are looked up one by one.
const MAX_LISTED: usize = 1_000_000;
const MAX_VIOLATIONS: usize = 100;
const ORDERS_PER_PAGE: usize = 1_000;
/// Leaves most of the provider's rate limit to payments.
const BETWEEN_CALLS: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Reconciled {
    pub violations: Vec<Violation>,
    /// Money that is kept for orders which Postgres does not have, newest first.
    pub unmatched: Vec<Violation>,
}

pub async fn reconcile(store: &Store, stripe: &Stripe) -> Result<Reconciled> {
    let listed_at = Instant::now();
    let intents = list_all::<Intent>(stripe).await?;
    let refunds = list_all::<Refund>(stripe).await?;
    let refunded: foldhash::HashSet<_> =
        refunds.iter().filter(|refund| succeeded(refund)).map(|r| r.payment_intent.as_deref()).collect();
    let mut paid: foldhash::HashMap<_, Vec<&Intent>> = Default::default();
    for intent in intents.iter().filter(|intent| intent.status == IntentStatus::Succeeded) {
        paid.entry(order_of(intent)).or_default().push(intent);
    }

    let items = store.all_item_ids().await?;
    let (mut violations, mut after) = (Vec::new(), None);
    loop {
        let orders = store.orders_of_items(&items, after, ORDERS_PER_PAGE).await?;
        for order in &orders {
            let own = order.payment.intent_id.as_deref();
            let counts = |intent: &&Intent| Some(&*intent.id) == own || !refunded.contains(&Some(&intent.id));
            let charges: Vec<_> = paid.remove(&Some(order.id)).into_iter().flatten().filter(counts).collect();
            let detail = if let Some(other) = charges.iter().find(|intent| Some(&*intent.id) != own) {
                Some(format!("{} was charged for it and is not its payment intent", other.id))
            } else if disagreement(order, charges.first().copied(), refunded.contains(&own)).is_some() {
                recheck(store, stripe, order, listed_at).await?
            } else {
                None
            };
            violations.extend(detail.map(|detail| Violation {
                check: "provider".into(),
                subject: order.id.to_string(),
                detail,
            }));
        }
        after = orders.last().map(|order| order.id);
        if orders.len() < ORDERS_PER_PAGE || violations.len() >= MAX_VIOLATIONS {
            break;
        }
    }
    // What is left in `paid` belongs to no order that the walk has met.
    let kept = |intent: &&Intent| {
        intent.status == IntentStatus::Succeeded
            && paid.contains_key(&order_of(intent))
            && !refunded.contains(&Some(&intent.id))
    };
    Ok(Reconciled { violations, unmatched: without_order(store, intents.iter().filter(kept).collect()).await? })
}

fn order_of(intent: &Intent) -> Option<OrderId> {
    intent.metadata.as_ref()?.order()
}

async fn without_order(store: &Store, charges: Vec<&Intent>) -> Result<Vec<Violation>> {
    let mut unmatched = Vec::new();
    for page in charges.chunks(ORDERS_PER_PAGE) {
        let named: Vec<_> = page.iter().filter_map(|intent| order_of(intent)).collect();
        let known: foldhash::HashSet<_> = store.orders(&named).await?.iter().map(|order| order.id).collect();
        let finding = |intent: &&Intent| {
            let order = order_of(intent).filter(|order| !known.contains(order))?;
            let detail = format!("{} was charged for it, and this database has no such order", intent.id);
            Some(Violation { check: "provider".into(), subject: order.to_string(), detail })
        };
        unmatched.extend(page.iter().filter_map(finding).take(MAX_VIOLATIONS - unmatched.len()));
        if unmatched.len() == MAX_VIOLATIONS {
            break;
        }
    }
    Ok(unmatched)
}

fn succeeded(refund: &Refund) -> bool {
    refund.report().status == RefundStatus::Succeeded
}

/// Makes sure that a disagreement is not just the age of the lists.
async fn recheck(store: &Store, stripe: &Stripe, order: &Order, listed_at: Instant) -> Result<Option<String>> {
    // Such an order is left to the next audit: during a sale they come faster than the provider may be asked about them.
    if store.has_moved_within(order.id, listed_at.elapsed()).await? {
        return Ok(None);
    }
    let (no_charge, not_refunded) = (None, false);
    let Some(intent) = &order.payment.intent_id else { return Ok(disagreement(order, no_charge, not_refunded)) };
    tokio::time::sleep(BETWEEN_CALLS).await;
    let (charge, refunded) = match stripe.intent(intent).await {
        Err(StripeError::Refused(_)) => (None, not_refunded),
        found => (Some(found?), stripe.live_refund(intent).await?.as_ref().is_some_and(succeeded)),
    };
    let charge = charge.filter(|intent| intent.status == IntentStatus::Succeeded);
    // A real fault shows against the order both before and after the provider was asked.
    let now = store.order(order.id).await?;
    Ok(now.and_then(|now| disagreement(&now, charge.as_ref(), refunded)).and(disagreement(
        order,
        charge.as_ref(),
        refunded,
    )))
}

fn disagreement(order: &Order, charge: Option<&Intent>, refunded: bool) -> Option<String> {
    let payment = &order.payment;
    let amount = units::amount(order.currency, order.amount);
    match charge {
        _ if order.status == Status::PaymentInProgress => None,
        None if payment.state == PaymentState::Paid => {
            Some("it is marked as paid, and the provider has no such payment".into())
        }
        None => None,
        Some(_) if payment.state != PaymentState::Paid && refunded => None,
        Some(_) if payment.state != PaymentState::Paid => {
            Some(format!("it is {}, and the provider has taken its money", order.status))
        }
        Some(intent) if intent.amount != amount || !intent.currency.eq_ignore_ascii_case(order.currency.code()) => {
            Some(format!("the provider took {} {} for it", intent.amount, intent.currency))
        }
        Some(_) if payment.refund_status == Some(RefundStatus::Pending) => None,
        Some(_) if refunded != (payment.refund_status == Some(RefundStatus::Succeeded)) => {
            Some(format!("the provider {} refunded it, unlike our record", if refunded { "has" } else { "has not" }))
        }
        Some(_) => None,
    }
}

async fn list_all<T: Listable>(stripe: &Stripe) -> Result<Vec<T>> {
    let mut all: Vec<T> = Vec::new();
    loop {
        let page = stripe.list(all.last().map(T::id)).await?;
        let more = page.has_more && !page.data.is_empty();
        all.extend(page.data);
        if !more || all.len() >= MAX_LISTED {
            return Ok(all);
        }
        tokio::time::sleep(BETWEEN_CALLS).await;
    }
}
