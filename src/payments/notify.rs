//! Events for the shop, as Standard Webhooks. They have their own table and job, so a slow shop delays nothing else.

use std::time::Duration;

use futures_util::future::join_all;
use http::{Request, StatusCode, header};

use super::signature::NotifyKey;
use crate::domain::Time;
use crate::domain::order::Order;
use crate::store::Store;
use crate::store::line::{LineHead, Turn};
use crate::store::notifications::Notification;
use crate::support::fault::{Result, STORE_TIMEOUT};
use crate::support::http_client::HttpClient;
use crate::support::repeat::{Job, Pass, backoff};

const SENT_AT_ONCE: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BACKOFF: Duration = Duration::from_secs(10 * 3_600);

pub struct NotifySettings {
    pub url: url::Url,
    /// Each signs every notification, which is how they rotate.
    pub keys: Vec<NotifyKey>,
    pub max_attempts: i32,
    pub retry_base: Duration,
}

/// The notification of `event`. An order has each event once, so the two make a stable id.
pub fn of_order(event: &str, at: Time, order: &Order) -> Notification {
    let body = serde_json::json!({ "type": format!("order.{event}"), "timestamp": at, "data": order.view() });
    Notification {
        id: format!("msg_{}_{event}", order.id.0.simple()),
        order_id: Some(order.id),
        body: body.to_string(),
        attempts: 0,
    }
}

/// The notification that a turn in line has begun. A ticket has one turn.
pub fn of_turn(line: &LineHead, at: Time, turn: &Turn) -> Notification {
    let data =
        serde_json::json!({ "sale": line.sale, "sku": line.sku, "buyer": turn.buyer, "turn_ends_at": turn.ends_at });
    let body = serde_json::json!({ "type": "line.turn_started", "timestamp": at, "data": data });
    let id = format!("msg_{:.16}_{}_{}_turn", line.terms.commitment, line.item, turn.ticket);
    Notification { id, order_id: None, body: body.to_string(), attempts: 0 }
}

pub struct Notifier {
    store: Store,
    client: HttpClient,
    settings: NotifySettings,
}

impl Notifier {
    pub fn new(store: Store, settings: NotifySettings) -> Result<Self> {
        Ok(Self { store, client: HttpClient::new(TIMEOUT)?, settings })
    }

    async fn send(&self, notification: &Notification) -> Result<()> {
        let (id, now) = (&notification.id, chrono::Utc::now().timestamp());
        let signatures: Vec<_> = self.settings.keys.iter().map(|key| key.sign(id, now, &notification.body)).collect();
        let request = Request::post(self.settings.url.as_str())
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", signatures.join(" "));
        let (error, gone) =
            match self.client.call(request, notification.body.clone()).await.map(|answer| answer.status()) {
                Ok(status) if status.is_success() => return self.store.notification_delivered(id).await,
                Ok(status) => (format!("the shop answered {status}"), status == StatusCode::GONE),
                Err(error) => (error.to_string(), false),
            };
        let attempt = notification.attempts + 1;
        let retry = !gone && attempt < self.settings.max_attempts;
        let retry_after = retry.then(|| backoff(attempt, self.settings.retry_base, MAX_BACKOFF));
        self.store.notification_failed(notification, &error, retry_after).await
    }
}

impl Job for Notifier {
    const MAX_PASS: Duration = STORE_TIMEOUT.saturating_add(TIMEOUT);

    fn name(&self) -> &'static str {
        "notifications"
    }

    async fn pass(&self) -> Result<Pass> {
        let due = self.store.take_notifications(SENT_AT_ONCE, TIMEOUT * 2).await?;
        join_all(due.iter().map(|notification| self.send(notification))).await.into_iter().collect::<Result<()>>()?;
        Ok(Pass::after(due.len(), SENT_AT_ONCE))
    }
}
