//! Compares every order with what the provider says of it. It only reports: money is never repaired by a job.

use std::time::{Duration, Instant};

use super::stripe::{Dispute, Filter, Intent, IntentStatus, Listable, Refund, Stripe, StripeError, units};
use crate::domain::ids::OrderId;
use crate::domain::money::Checkout;
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::domain::payment::dispute::overall_status;
use crate::domain::payment::refund::RefundStatus;
use crate::store::Store;
use crate::store::audit::Violation;
use crate::support::fault::Result;
use crate::support::repeat::backoff;

/// The most objects of one provider list to hold in memory. Orders beyond them are looked up one by one.
const MAX_LISTED: usize = 1_000_000;
const MAX_VIOLATIONS: usize = 100;
const ORDERS_PER_PAGE: usize = 1_000;
/// The pause between calls, which leaves most of the provider's rate limit to payments.
const BETWEEN_CALLS: Duration = Duration::from_millis(100);
/// How far our clock may be ahead of the provider's.
const CLOCK_MARGIN: Duration = Duration::from_secs(600);
/// The most attempts at a call that is rate limited. They take about half a minute.
const MAX_ATTEMPTS: i32 = 12;

#[derive(Default)]
pub struct Reconciled {
    pub violations: Vec<Violation>,
    /// Unrefunded payments for orders that Postgres does not have, newest first.
    pub unmatched: Vec<Violation>,
}

/// What has happened at the provider since a payment was made.
#[derive(Default)]
struct RefundsAndDisputes {
    refunds: Vec<Refund>,
    disputes: Vec<Dispute>,
}

impl RefundsAndDisputes {
    /// In the provider's units.
    fn refunded(&self) -> i64 {
        let succeeded = self.refunds.iter().filter(|refund| refund.status() == RefundStatus::Succeeded);
        succeeded.filter_map(|refund| refund.amount).fold(0, i64::saturating_add)
    }
}

pub async fn reconcile(store: &Store, stripe: &Stripe) -> Result<Reconciled> {
    let (listed_at, since) = (Instant::now(), Filter::Since(store.first_order_time().await? - CLOCK_MARGIN));
    let intents = list_all::<Intent>(stripe, since).await?;
    let mut aftermaths: foldhash::HashMap<String, RefundsAndDisputes> = Default::default();
    for refund in list_all::<Refund>(stripe, since).await? {
        aftermaths.entry(refund.payment_intent.clone().unwrap_or_default()).or_default().refunds.push(refund);
    }
    for dispute in list_all::<Dispute>(stripe, since).await? {
        aftermaths.entry(dispute.payment_intent.clone().unwrap_or_default()).or_default().disputes.push(dispute);
    }
    let nothing = RefundsAndDisputes::default();
    let aftermath = |intent: Option<&str>| intent.and_then(|intent| aftermaths.get(intent)).unwrap_or(&nothing);
    let is_kept = |intent: &Intent| aftermath(Some(&intent.id)).refunded() < intent.amount;
    let mut paid: foldhash::HashMap<_, Vec<&Intent>> = Default::default();
    for intent in intents.iter().filter(|intent| intent.status == IntentStatus::Succeeded) {
        paid.entry(order_of(intent)).or_default().push(intent);
    }

    let (mut violations, mut after) = (Vec::new(), None);
    loop {
        let orders = store.orders_after(after, ORDERS_PER_PAGE).await?;
        for order in &orders {
            let own = order.payment.intent_id.as_deref();
            let charges = paid.remove(&Some(order.id)).unwrap_or_default();
            let (charge, others): (Vec<_>, Vec<_>) = charges.into_iter().partition(|intent| Some(&*intent.id) == own);
            let detail = if let Some(other) = others.into_iter().find(|intent| is_kept(intent)) {
                Some(format!("{} was charged for it and is not its payment intent", other.id))
            } else if disagreement(order, charge.first().copied(), aftermath(own)).is_some() {
                recheck(store, stripe, order, listed_at).await?
            } else {
                None
            };
            violations.extend(detail.map(|detail| finding(order.id, detail)));
        }
        after = orders.last().map(|order| order.id);
        if orders.len() < ORDERS_PER_PAGE || violations.len() >= MAX_VIOLATIONS {
            break;
        }
    }
    // What is left in `paid` belongs to none of the orders that were read above.
    let is_unmet = |intent: &&Intent| {
        intent.status == IntentStatus::Succeeded && paid.contains_key(&order_of(intent)) && is_kept(intent)
    };
    Ok(Reconciled { violations, unmatched: without_order(store, intents.iter().filter(is_unmet).collect()).await? })
}

fn finding(order: OrderId, detail: String) -> Violation {
    Violation { check: "provider".into(), subject: order.to_string(), detail }
}

fn order_of(intent: &Intent) -> Option<OrderId> {
    intent.metadata.as_ref()?.order()
}

async fn without_order(store: &Store, charges: Vec<&Intent>) -> Result<Vec<Violation>> {
    let mut unmatched = Vec::new();
    for page in charges.chunks(ORDERS_PER_PAGE) {
        let named: Vec<_> = page.iter().filter_map(|intent| order_of(intent)).collect();
        let known: foldhash::HashSet<_> = store.orders(&named).await?.iter().map(|order| order.id).collect();
        let unknown = |intent: &&Intent| {
            let order = order_of(intent).filter(|order| !known.contains(order))?;
            Some(finding(order, format!("{} was charged for it, and this database has no such order", intent.id)))
        };
        unmatched.extend(page.iter().filter_map(unknown).take(MAX_VIOLATIONS - unmatched.len()));
        if unmatched.len() == MAX_VIOLATIONS {
            break;
        }
    }
    Ok(unmatched)
}

/// Checks a disagreement against fresh data from the provider, since the lists may just be out of date.
async fn recheck(store: &Store, stripe: &Stripe, order: &Order, listed_at: Instant) -> Result<Option<String>> {
    // An order that has changed since the lists were read is left to the next audit. During a sale, orders change
    // faster than the provider's rate limit lets us ask about them.
    if store.has_moved_within(order.id, listed_at.elapsed()).await? {
        return Ok(None);
    }
    let (mut charge, mut aftermath) = (None, RefundsAndDisputes::default());
    if let Some(intent) = &order.payment.intent_id {
        tokio::time::sleep(BETWEEN_CALLS).await;
        charge = match retry_while_busy(|| stripe.intent(intent)).await {
            Err(StripeError::Refused { .. }) => None,
            found => Some(found?).filter(|intent| intent.status == IntentStatus::Succeeded),
        };
    }
    if let Some(Intent { id, .. }) = &charge {
        aftermath.refunds = list_all(stripe, Filter::OfIntent(id)).await?;
        aftermath.disputes = list_all(stripe, Filter::OfIntent(id)).await?;
    }
    // The order may change during those calls, so it counts only if it disagrees both before and after them.
    let compare = |order: &Order| disagreement(order, charge.as_ref(), &aftermath);
    Ok(store.order(order.id).await?.as_ref().and_then(compare).and(compare(order)))
}

fn disagreement(order: &Order, charge: Option<&Intent>, aftermath: &RefundsAndDisputes) -> Option<String> {
    let (is_paid, currency) = (order.payment.state == PaymentState::Paid, order.currency);
    match charge {
        _ if order.status == Status::PaymentInProgress => None,
        None if is_paid && order.amount > 0 && order.checkout == Checkout::Stripe => {
            Some("it is marked as paid, and the provider has no such payment".into())
        }
        None => None,
        Some(intent) if !is_paid => (aftermath.refunded() < intent.amount)
            .then(|| format!("it is {}, and the provider has taken its money", order.status)),
        Some(intent)
            if intent.amount != units::amount(currency, order.amount)
                || !intent.currency.eq_ignore_ascii_case(currency.code()) =>
        {
            Some(format!("the provider took {} {} for it", intent.amount, intent.currency))
        }
        Some(_) => refund_disagreement(order, aftermath).or_else(|| dispute_disagreement(order, aftermath)),
    }
}

fn refund_disagreement(order: &Order, aftermath: &RefundsAndDisputes) -> Option<String> {
    let (theirs, ours) =
        (units::minor(order.currency, aftermath.refunded()).unwrap_or(0), order.payment.amount_refunded);
    let is_being_settled = order.payment.refund_status == Some(RefundStatus::Pending);
    let [shown_theirs, shown_ours] = [theirs, ours].map(|amount| order.currency.format(amount));
    (theirs != ours && !is_being_settled)
        .then(|| format!("the provider has refunded {shown_theirs} of it, and the ledger {shown_ours}"))
}

fn dispute_disagreement(order: &Order, aftermath: &RefundsAndDisputes) -> Option<String> {
    let disputes: Vec<_> = aftermath.disputes.iter().filter_map(|dispute| dispute.report(order.currency)).collect();
    let charged_back = disputes.iter().filter(|dispute| dispute.stage.has_withdrawn()).map(|dispute| dispute.amount);
    let theirs = (overall_status(&disputes), charged_back.fold(0, i64::saturating_add));
    let ours = (order.payment.dispute_status, order.payment.amount_charged_back);
    let [shown_theirs, shown_ours] = [theirs, ours].map(|(status, amount)| {
        format!("{} with {} charged back", status.map_or("none", Into::into), order.currency.format(amount))
    });
    (theirs != ours).then(|| format!("its dispute is {shown_theirs} at the provider, and {shown_ours} here"))
}

async fn list_all<T: Listable>(stripe: &Stripe, filter: Filter<'_>) -> Result<Vec<T>> {
    let mut all: Vec<T> = Vec::new();
    loop {
        let after = all.last().map(|last| last.id().to_owned());
        let page = retry_while_busy(|| stripe.list::<T>(filter, after.as_deref())).await?;
        let is_last = page.is_last();
        all.extend(page.data);
        if is_last || all.len() >= MAX_LISTED {
            return Ok(all);
        }
        tokio::time::sleep(BETWEEN_CALLS).await;
    }
}

/// Retries a call with backoff while the provider says that it is busy.
async fn retry_while_busy<T, F: Future<Output = Result<T, StripeError>>>(
    call: impl Fn() -> F,
) -> Result<T, StripeError> {
    for attempt in 1..MAX_ATTEMPTS {
        match call().await {
            Err(StripeError::RetryLater(_)) => {}
            answer => return answer,
        }
        tokio::time::sleep(backoff(attempt, Duration::from_millis(250), Duration::from_secs(5))).await;
    }
    call().await
}
