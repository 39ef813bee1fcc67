//! A worker's part in a paid order: reading its refunds and disputes from the provider, and making the refunds that
//! we have been asked for.
//!
//! It reads before it writes. So a refund whose answer was lost is found and not made again, also after the provider
//! has forgotten its idempotency key.

use std::time::Duration;

use super::progress::{Progress, StepError};
use super::stripe::{Dispute, Filter, Refund, Stripe, StripeError};
use crate::domain::order::Order;
use crate::domain::payment::refund::{RefundReport, RefundStatus};
use crate::store::Store;
use crate::store::money::reschedule::Reschedule;
use crate::support::fault::with_store_timeout;

/// Makes at most one refund, since the worker holds one permit of the provider's rate limit.
pub async fn advance(store: &Store, stripe: &Stripe, order: &Order, poll: Duration) -> Progress {
    let intent = order.payment.intent_id.as_deref().unwrap_or_default();
    read_refunds(store, stripe, order, intent).await?;
    if order.payment.needs_sync {
        read_disputes(store, stripe, order, intent).await?;
    }
    let refunds = with_store_timeout(store.refunds(order.id)).await?;
    if let Some(refund) = refunds.iter().find(|refund| refund.is_unsent()) {
        let report = match stripe.create_refund(order, intent, refund).await {
            Ok(made) => RefundReport { generation: refund.generation, ..made.report(order) },
            Err(error @ (StripeError::Declined { .. } | StripeError::Refused { .. })) => {
                // Someone may just have refunded it at the provider. If nothing is left to refund, ours has not failed.
                read_refunds(store, stripe, order, intent).await?;
                let failure = Some(error.to_string());
                RefundReport {
                    id: None,
                    generation: refund.generation,
                    amount: None,
                    status: RefundStatus::Failed,
                    failure,
                }
            }
            Err(error @ (StripeError::Unknown(_) | StripeError::StillUnknown(_))) => {
                // The outcome is unknown, so check whether the provider made the refund before counting a failure.
                read_refunds(store, stripe, order, intent).await?;
                let now = with_store_timeout(store.refunds(order.id)).await?;
                if now.iter().any(|now| now.number == refund.number && now.is_unsent()) {
                    return Err(error.into());
                }
                return Ok(Some(Reschedule::Later(Duration::ZERO)));
            }
            Err(error) => return Err(error.into()),
        };
        with_store_timeout(store.apply_refund_reports(order.id, std::slice::from_ref(&report))).await?;
        tracing::info!(status = ?report.status, "refund");
    }
    let refunds = with_store_timeout(store.refunds(order.id)).await?;
    Ok(Some(if refunds.iter().any(|refund| refund.is_unsent()) {
        Reschedule::Later(Duration::ZERO)
    } else if refunds.iter().any(|refund| refund.status == RefundStatus::Pending) {
        Reschedule::RefundPending { poll }
    } else {
        Reschedule::RefundsSettled
    }))
}

async fn read_refunds(store: &Store, stripe: &Stripe, order: &Order, intent: &str) -> Result<(), StepError> {
    let newest_first = stripe.list_all::<Refund>(Filter::OfIntent(intent)).await?;
    let reports: Vec<_> = newest_first.iter().rev().map(|refund| refund.report(order)).collect();
    Ok(with_store_timeout(store.apply_refund_reports(order.id, &reports)).await?)
}

async fn read_disputes(store: &Store, stripe: &Stripe, order: &Order, intent: &str) -> Result<(), StepError> {
    let disputes = match stripe.list_all::<Dispute>(Filter::OfIntent(intent)).await {
        // An API key that may not read disputes still gets their webhooks, and must not stop refunds and payments.
        Err(StripeError::Account { .. } | StripeError::Refused { .. }) => return Ok(()),
        listed => listed?,
    };
    for dispute in disputes.iter().filter_map(|dispute| dispute.report(order.currency)) {
        with_store_timeout(store.apply_dispute(order.id, &dispute)).await?;
    }
    Ok(())
}
