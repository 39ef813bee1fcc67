//! Sends the notifications that are due, and tries again until the shop accepts them.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use http::{StatusCode, header};
use tokio::sync::Semaphore;

use super::events::full_body;
use super::signature::NotifyKey;
use crate::store::Store;
use crate::store::queues::notifications::{Notification, Priority};
use crate::support::fault::{Result, STORE_TIMEOUT, with_timeout};
use crate::support::http_client;
use crate::support::repeat::{Job, Pass, backoff, or_leave_running};

const SENT_AT_ONCE: usize = 64;
/// Bulk notifications are sent fewer at a time, so that the shop has capacity left for the prompt ones.
const BULK_SENT_AT_ONCE: usize = 32;
const TIMEOUT: Duration = Duration::from_secs(10);
/// How long a pass waits for a delivery. A slower one goes on in the background, so that it does not delay the next.
const MAX_WAIT_PER_DELIVERY: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(10 * 3_600);

#[derive(Clone)]
pub struct NotifySettings {
    pub url: url::Url,
    /// Every key signs every notification, so that keys can be rotated.
    pub keys: Vec<NotifyKey>,
    pub max_attempts: i32,
    pub retry_base: Duration,
}

#[derive(Clone)]
pub struct Notifier {
    priority: Priority,
    store: Store,
    client: reqwest::Client,
    settings: Arc<NotifySettings>,
    /// The concurrency limit: one slot for each delivery that may be in flight.
    slots: Arc<Semaphore>,
}

impl Notifier {
    pub fn new(store: Store, settings: NotifySettings) -> Result<Self> {
        let (client, slots) = (http_client::client(TIMEOUT)?, Semaphore::new(SENT_AT_ONCE).into());
        Ok(Self { priority: Priority::Prompt, store, client, settings: settings.into(), slots })
    }

    pub fn for_bulk(&self) -> Self {
        Self { priority: Priority::Bulk, slots: Semaphore::new(BULK_SENT_AT_ONCE).into(), ..self.clone() }
    }

    async fn send(&self, notification: &Notification) -> Result<()> {
        let (id, now) = (&notification.id, chrono::Utc::now().timestamp());
        let body = full_body(notification);
        let signatures: Vec<_> = self.settings.keys.iter().map(|key| key.sign(id, now, &body)).collect();
        let request = self
            .client
            .post(self.settings.url.as_str())
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", signatures.join(" "));
        let answered = http_client::call(request.body(body)).await;
        let error = match &answered {
            Ok(answer) if answer.status().is_success() => return self.store.notification_delivered(id).await,
            Ok(answer) => format!("the shop answered {}", answer.status()),
            Err(error) => error.to_string(),
        };
        let gone = answered.as_ref().is_ok_and(|answer| answer.status() == StatusCode::GONE);
        let asked_wait =
            answered.ok().and_then(|answer| asked_wait(answer.headers())).unwrap_or_default().min(MAX_BACKOFF);
        let attempt = notification.attempts + 1;
        let retry = !gone && attempt < self.settings.max_attempts;
        let retry_after = retry.then(|| backoff(attempt, self.settings.retry_base, MAX_BACKOFF).max(asked_wait));
        if attempt == 1 {
            tracing::warn!(id, error, "a notification was not delivered; check NOTIFY_URL and NOTIFY_SECRET");
        }
        self.store.notification_failed(notification, &error, retry_after).await
    }
}

/// `Retry-After`, which is a number of seconds or a date.
fn asked_wait(headers: &http::HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date = || (chrono::DateTime::parse_from_rfc2822(text).ok()?.to_utc() - chrono::Utc::now()).to_std().ok();
    text.parse().ok().map(Duration::from_secs).or_else(until_date)
}

impl Job for Notifier {
    const MAX_PASS: Duration = STORE_TIMEOUT.saturating_mul(2).saturating_add(TIMEOUT);

    fn name(&self) -> &'static str {
        match self.priority {
            Priority::Prompt => "notifications",
            Priority::Bulk => "bulk_notifications",
        }
    }

    async fn pass(&self) -> Result<Pass> {
        // With every slot taken, this waits for the first to come free.
        drop(self.slots.acquire().await);
        let room = self.slots.available_permits();
        let due = self.store.take_notifications(self.priority, room, TIMEOUT * 2).await?;
        let pass = Pass::after(due.len(), room);
        let deliver = |notification| {
            let (this, slot) = (self.clone(), self.slots.clone().try_acquire_owned());
            or_leave_running(self.name(), MAX_WAIT_PER_DELIVERY, async move {
                let _slot = slot;
                with_timeout(STORE_TIMEOUT + TIMEOUT, "Postgres", this.send(&notification)).await
            })
        };
        join_all(due.into_iter().map(deliver)).await.into_iter().collect::<Result<()>>().map(|()| pass)
    }
}
