//! Sends the notifications that are due, and tries again until the shop accepts them.

use std::time::Duration;

use futures_util::future::join_all;
use http::{Request, StatusCode, header};

use super::events::full_body;
use super::signature::NotifyKey;
use crate::store::Store;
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
        let body = full_body(notification);
        let signatures: Vec<_> = self.settings.keys.iter().map(|key| key.sign(id, now, &body)).collect();
        let request = Request::post(self.settings.url.as_str())
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now)
            .header("webhook-signature", signatures.join(" "));
        let answered = self.client.call(request, body).await;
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
