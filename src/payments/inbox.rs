//! The provider's webhooks: stored by a gateway before it answers, applied by a worker through the usual transitions.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::stripe::{Intent, Refund};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::status::Status;
use crate::domain::text;
use crate::store::Store;
use crate::store::dead_letters::DeadLetterKind;
use crate::store::refunds::RefundReport;
use crate::support::batcher::Batch;
use crate::support::fault::{Fault, Result, STORE_TIMEOUT, with_timeout};
use crate::support::repeat::{Job, Pass};

const EVENTS_PER_PASS: usize = 500;
const RECEIVE_TIMEOUT: Duration = Duration::from_secs(3);

/// What we keep of an event. Fields may be added, never changed: stored events outlive a release.
#[derive(Debug, Serialize, Deserialize)]
pub struct Event {
    id: String,
    order: OrderId,
    intent: String,
    #[serde(flatten)]
    news: News,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum News {
    Succeeded {
        amount: i64,
        currency: String,
    },
    Canceled,
    /// Not final: the intent can still be paid.
    PaymentFailed,
    Refund {
        generation: i32,
        report: RefundReport,
    },
}

impl Event {
    /// Reads a verified body. `None` for an event that is not about one of our orders.
    pub fn parse(body: &[u8]) -> Result<Option<Self>, &'static str> {
        let raw: serde_json::Value = serde_json::from_slice(body).map_err(|_| "the body is not JSON")?;
        let id =
            raw["id"].as_str().filter(|id| text::provider_id("id", id).is_ok()).ok_or("the event has no usable id")?;
        Ok(Self::ours(id, raw["type"].as_str().unwrap_or_default(), &raw["data"]["object"]))
    }

    fn ours(id: &str, kind: &str, object: &serde_json::Value) -> Option<Self> {
        let (order, intent, news) = if kind.starts_with("refund.") || kind == "charge.refund.updated" {
            let refund = Refund::deserialize(object).ok()?;
            text::provider_id("id", &refund.id).ok()?;
            let metadata = refund.metadata.as_ref()?;
            let news = News::Refund { generation: metadata.generation()?, report: refund.report() };
            (metadata.order()?, refund.payment_intent?, news)
        } else {
            let Intent { id, amount, mut currency, metadata, .. } = Intent::deserialize(object).ok()?;
            currency.retain(|c| c.is_ascii_alphabetic());
            let news = match kind {
                "payment_intent.succeeded" => News::Succeeded { amount, currency },
                "payment_intent.canceled" => News::Canceled,
                "payment_intent.payment_failed" => News::PaymentFailed,
                _ => return None,
            };
            (metadata?.order()?, id, news)
        };
        text::provider_id("id", &intent).ok()?;
        Some(Self { id: id.to_owned(), order, intent, news })
    }

    /// How the event contradicts `order`, if it does.
    fn mismatch(&self, order: &Order) -> Option<String> {
        let expected = (order.currency.provider_amount(order.amount), order.currency.code());
        match &self.news {
            _ if order.payment.intent_id.as_ref() != Some(&self.intent) => {
                Some(format!("{} is not the order's payment intent", self.intent))
            }
            News::Succeeded { amount, currency } if (*amount, &*currency.to_ascii_uppercase()) != expected => {
                Some(format!("it is for {amount} {currency}, and the order for {} {}", expected.0, expected.1))
            }
            _ => None,
        }
    }
}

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
            match (&event.news, event.mismatch(order)) {
                (News::Succeeded { .. }, Some(why)) => {
                    store.add_dead_letter(DeadLetterKind::Webhook, &event.id, Some(order.id), body, &why).await?
                }
                (News::Succeeded { .. }, None) if !order.payment.received => paid.push(order.id),
                (News::Canceled, None) if in_progress => {
                    store
                        .settle_unpaid(order.id, Some(&event.intent), "the payment was cancelled at the provider")
                        .await?;
                }
                (News::PaymentFailed, None) if in_progress => unsure.push(order.id),
                (News::Refund { generation, report }, None) => {
                    store.settle_refund(order.id, *generation, report).await?
                }
                _ => {}
            }
        }
        if !paid.is_empty() {
            store.settle_paid(&paid, "the provider's webhook reported the payment").await?;
        }
        if !unsure.is_empty() {
            store.look_again(&unsure).await?;
        }
        store.finish_events(&taken.iter().map(|(id, _)| id.as_str()).collect::<Vec<_>>()).await?;
        Ok(Pass::after(taken.len(), EVENTS_PER_PASS))
    }
}
