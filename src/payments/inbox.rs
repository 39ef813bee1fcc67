//! The provider's webhooks. A gateway stores each before it answers, and a worker then applies it with the same status
//! transitions as a payment uses.

use std::time::Duration;

use futures_util::{StreamExt, stream};

use super::stripe::{Event, EventKind};
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::store::Store;
use crate::store::queues::dead_letters::DeadLetterKind;
use crate::support::batcher::Batch;
use crate::support::fault::{Fault, Result, STORE_TIMEOUT, with_timeout};
use crate::support::repeat::{Job, Pass};

/// The timeout for applying a pass's events together. Each event of a refund or a dispute takes a transaction of its
/// own, and the whole pass has a timeout too.
const TOGETHER_TIMEOUT: Duration = Duration::from_secs(2);
const ALONE_TIMEOUT: Duration = Duration::from_secs(1);
const ALONE_AT_ONCE: usize = 4;
const EVENTS_PER_PASS: usize = 100;
const RECEIVE_TIMEOUT: Duration = Duration::from_secs(3);

/// Stores events in batches.
pub struct Receive(pub Store);

impl Batch for Receive {
    type Request = Event;
    type Answer = ();
    const NAME: &'static str = "webhooks";
    const MAX_BATCH: usize = 512;
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, events: Vec<Event>) -> Result<Vec<()>> {
        let bodies = events.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>();
        let bodies = bodies.map_err(|error| Fault::of("inbox", error))?;
        let ids: Vec<_> = events.into_iter().map(|event| event.id).collect();
        with_timeout(RECEIVE_TIMEOUT, "Postgres", self.0.receive_events(&ids, &bodies)).await?;
        Ok(vec![(); ids.len()])
    }
}

/// Applies stored events. Each is safe to apply twice and in any order.
pub struct ApplyEvents(pub Store);

impl ApplyEvents {
    /// Each event comes with its stored text.
    async fn apply(&self, events: &[(Event, &str)]) -> Result<()> {
        let store = &self.0;
        let ids: Vec<_> = events.iter().filter_map(|(event, _)| event.order).collect();
        let unnamed = events.iter().filter(|(event, _)| event.order.is_none());
        let mut orders = store.orders(&ids).await?;
        orders.extend(store.orders_by_intent(&unnamed.map(|(event, _)| &*event.intent).collect::<Vec<_>>()).await?);

        let mut fitting: Vec<(&Event, &Order)> = Vec::new();
        for (event, body) in events {
            let is_meant = |order: &&Order| match event.order {
                Some(id) => order.id == id,
                None => order.payment.intent_id.as_ref() == Some(&event.intent),
            };
            // An event with no matching order belongs to other business on the same Stripe account.
            let Some(order) = orders.iter().find(is_meant) else { continue };
            match event.mismatch(order) {
                None => fitting.push((event, order)),
                Some(why) if matches!(event.kind, EventKind::Succeeded { .. }) => {
                    store.add_dead_letter(DeadLetterKind::Webhook, &event.id, Some(order.id), body, &why).await?;
                }
                Some(_) => {}
            }
        }

        // Payments are settled first, since a refund's or a dispute's event may arrive before its payment's.
        let newly_paid =
            fitting.iter().filter(|(event, order)| event.proves_payment() && order.payment.state != PaymentState::Paid);
        let newly_paid: Vec<_> = newly_paid.map(|(_, order)| order.id).collect();
        if !newly_paid.is_empty() {
            store.settle_paid(&newly_paid, "the provider's webhook reported the payment").await?;
        }
        let mut unsure = Vec::new();
        for (event, order) in fitting {
            let in_progress = order.status == Status::PaymentInProgress;
            match &event.kind {
                EventKind::Canceled if in_progress => {
                    let cause = "the payment was cancelled at the provider";
                    store.settle_unpaid(order.id, Some(&event.intent), cause).await?;
                }
                EventKind::PaymentFailed if in_progress => unsure.push(order.id),
                EventKind::Refund(refund) => store.apply_refund_event(order.id, &refund.report(order)).await?,
                EventKind::ChargeRefunded => store.sync_paid(order.id).await?,
                EventKind::Dispute { dispute } => {
                    if let Some(report) = dispute.report(order.currency) {
                        store.apply_dispute(order.id, &report).await?;
                    }
                }
                EventKind::Succeeded { .. } | EventKind::Canceled | EventKind::PaymentFailed => {}
            }
        }
        if unsure.is_empty() { Ok(()) } else { store.check_payments_now(&unsure).await }
    }
}

impl Job for ApplyEvents {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "inbox"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.0;
        let taken = store.take_events(EVENTS_PER_PASS).await?;
        if taken.is_empty() {
            return Ok(Pass::Done);
        }
        let mut events = Vec::new();
        for (id, body) in &taken {
            match serde_json::from_str::<Event>(body) {
                Ok(event) => events.push((event, body.as_str())),
                Err(error) => {
                    store.add_dead_letter(DeadLetterKind::Webhook, id, None, body, &error.to_string()).await?
                }
            }
        }
        let mut finished: Vec<_> = taken.iter().map(|(id, _)| id.as_str()).collect();
        let mut outcome = Ok(Pass::after(taken.len(), EVENTS_PER_PASS));
        if with_timeout(TOGETHER_TIMEOUT, "Postgres", self.apply(&events)).await.is_err() {
            // One event's order may be locked. So each is retried alone, and only those that fail again are
            // left for later.
            let alone = events.chunks(1).map(|event| with_timeout(ALONE_TIMEOUT, "Postgres", self.apply(event)));
            let outcomes: Vec<_> = stream::iter(alone.collect::<Vec<_>>()).buffered(ALONE_AT_ONCE).collect().await;
            for ((event, _), fault) in
                events.iter().zip(outcomes).filter_map(|(event, applied)| Some((event, applied.err()?)))
            {
                finished.retain(|id| *id != event.id);
                outcome = Err(fault);
            }
        }
        store.finish_events(&finished).await?;
        outcome
    }
}
