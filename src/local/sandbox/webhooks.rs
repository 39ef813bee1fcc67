//! Sends the sandbox's events, signed, and tries again until they are acknowledged.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Semaphore;

use super::behaviour::{Behaviour, chance};
use crate::payments::stripe::signature_header;
use crate::support::fault::Result;
use crate::support::http_client;
use crate::support::repeat::backoff;
use crate::support::secret::Secret;

/// Events beyond this many undelivered ones are lost, which receivers must survive anyway.
const MAX_UNDELIVERED: usize = 100_000;
const SENT_AT_ONCE: usize = 32;
const MAX_ATTEMPTS: i32 = 20;

pub struct Webhooks {
    endpoint: Arc<Endpoint>,
    undelivered: Arc<Semaphore>,
}

struct Endpoint {
    client: reqwest::Client,
    url: url::Url,
    secret: Secret,
    sending: Semaphore,
}

impl Webhooks {
    pub fn new(url: url::Url, secret: Secret) -> Result<Self> {
        let endpoint = Endpoint {
            client: http_client::client(Duration::from_secs(5))?,
            url,
            secret,
            sending: Semaphore::new(SENT_AT_ONCE),
        };
        Ok(Self { endpoint: Arc::new(endpoint), undelivered: Arc::new(Semaphore::new(MAX_UNDELIVERED)) })
    }

    pub fn send(&self, event: &serde_json::Value, behaviour: &Behaviour) {
        if chance(behaviour.webhook_loss_percent) {
            return;
        }
        let body = Bytes::from(event.to_string());
        for _ in 0..=behaviour.webhook_repeats {
            let Ok(permit) = self.undelivered.clone().try_acquire_owned() else { return };
            let delay = Duration::from_millis(rand::random_range(0..=behaviour.webhook_delay_ms).into());
            let (endpoint, body) = (self.endpoint.clone(), body.clone());
            tokio::spawn(async move {
                tokio::time::sleep(delay).await;
                endpoint.deliver(body).await;
                drop(permit);
            });
        }
    }
}

impl Endpoint {
    async fn deliver(&self, body: Bytes) {
        for attempt in 1..=MAX_ATTEMPTS {
            let sending = self.sending.acquire().await;
            let signature = signature_header(&self.secret, chrono::Utc::now().timestamp(), &body);
            let request = self.client.post(self.url.as_str()).header("content-type", "application/json");
            let answer = http_client::call(request.header("Stripe-Signature", signature).body(body.clone())).await;
            drop(sending);
            if answer.is_ok_and(|answer| answer.status().is_success()) {
                return;
            }
            tokio::time::sleep(backoff(attempt, Duration::from_millis(250), Duration::from_secs(60))).await;
        }
    }
}
