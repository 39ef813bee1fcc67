//! The provider's webhooks: stored by a gateway before it answers, applied by a worker through the usual transitions.

use std::time::Duration;

use super::stripe::{Event, EventKind};
use crate::domain::payment::PaymentState;
use crate::domain::status::Status;
use crate::store::Store;
use crate::store::dead_letters::DeadLetterKind;
use crate::support::batcher::Batch;
use crate::support::fault::{Fault, Result, STORE_TIMEOUT, with_timeout};
use crate::support::repeat::{Job, Pass};

const EVENTS_PER_PASS: usize = 500;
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
                Ok(event) => events.push((event, body)),
                Err(error) => {
                    store.add_dead_letter(DeadLetterKind::Webhook, id, None, body, &error.to_string()).await?
                }
            }
        }
        let orders = store.orders(&events.iter().map(|(event, _)| event.order).collect::<Vec<_>>()).await?;
        let orders: foldhash::HashMap<_, _> = orders.iter().map(|order| (order.id, order)).collect();

        let (mut paid, mut unsure) = (Vec::new(), Vec::new());
        for (event, body) in &events {
            // An unknown order belongs to another installation on the same account.
            let Some(order) = orders.get(&event.order) else { continue };
            let in_progress = order.status == Status::PaymentInProgress;
            match (&event.kind, event.mismatch(order)) {
                (EventKind::Succeeded { .. }, Some(why)) => {
                    store.add_dead_letter(DeadLetterKind::Webhook, &event.id, Some(order.id), body, &why).await?
                }
                (EventKind::Succeeded { .. }, None) if order.payment.state != PaymentState::Paid => paid.push(order.id),
                (EventKind::Canceled, None) if in_progress => {
                    store
                        .settle_unpaid(order.id, Some(&event.intent), "the payment was cancelled at the provider")
                        .await?;
                }
                (EventKind::PaymentFailed, None) if in_progress => unsure.push(order.id),
                (EventKind::Refund { generation, report }, None) => {
                    store.settle_refund(order.id, *generation, report).await?
                }
                _ => {}
            }
        }
        if !paid.is_empty() {
            store.settle_paid(&paid, "the provider's webhook reported the payment").await?;
        }
        if !unsure.is_empty() {
            store.wake_workers(&unsure).await?;
        }
        store.finish_events(&taken.iter().map(|(id, _)| id.as_str()).collect::<Vec<_>>()).await?;
        Ok(Pass::after(taken.len(), EVENTS_PER_PASS))
    }
}
