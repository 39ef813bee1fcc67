//! The payment queue on NATS JetStream. It only wakes workers: Postgres knows what is unfinished.

use std::error::Error;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::{self, AckKind, ErrorCode};
use async_nats::{ConnectOptions, HeaderMap, ServerAddr};
use bytes::Bytes;
use futures_util::future::try_join_all;
use futures_util::{Stream, StreamExt};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use super::stream::{StreamManager, nats};
use crate::domain::Time;
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::support::fault::Result;
use crate::support::secret::Secret;

/// Across all workers, for each lane.
const MAX_UNACKNOWLEDGED: i64 = 20_000;
const TIMEOUT: Duration = Duration::from_secs(2);
/// How long one pull waits for messages.
const PULL_WAIT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Lane {
    Vip,
    Standard,
}

/// A message's body. Fields may be added, never changed: queued messages outlive a release.
#[derive(Debug, Serialize, Deserialize)]
pub struct Message {
    pub order_id: OrderId,
    #[serde(default)]
    pub request_id: String,
}

#[derive(Clone)]
pub struct Queue {
    client: async_nats::Client,
    context: jetstream::Context,
    manager: StreamManager,
    subject_prefix: String,
}

fn servers(url: &Secret) -> Option<Vec<ServerAddr>> {
    url.expose().split(',').map(|server| server.trim().parse().ok().filter(|_| server.contains("://"))).collect()
}

impl Queue {
    pub fn check_url(url: &Secret) -> Result<(), &'static str> {
        servers(url).map(drop).ok_or("must be one or more nats:// or tls:// URLs, separated by commas")
    }

    /// Waits a moment for the first connection, and after that connects and reconnects in the background.
    pub async fn connect(url: &Secret, installation: &str, replicas: usize) -> Result<Self> {
        let servers = servers(url).ok_or_else(|| nats("the URL cannot be read"))?;
        let mut options = ConnectOptions::new()
            .name("doorbuster")
            .retry_on_initial_connect()
            .connection_timeout(TIMEOUT)
            .ping_interval(TIMEOUT)
            .reconnect_delay_callback(|attempts| Duration::from_millis(50 * attempts.min(10) as u64));
        // The client library ignores credentials in a URL.
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        options = match servers.first().map(|server| (server.username(), server.password())) {
            Some((Some(user), Some(password))) => options.user_and_password(decode(user), decode(password)),
            Some((Some(token), None)) => options.token(decode(token)),
            _ => options,
        };
        let client = options.connect(servers).await.map_err(nats)?;
        let mut context = jetstream::new(client.clone());
        context.set_timeout(TIMEOUT);
        let subject_prefix = format!("doorbuster.{installation}.payments");
        let (name, subjects) = (format!("DOORBUSTER_{installation}"), format!("{subject_prefix}.*"));
        let manager = StreamManager::new(context.clone(), name, subjects, replicas);
        let queue = Self { client, context, manager, subject_prefix };
        let asked = std::time::Instant::now();
        while queue.connected().is_err() && asked.elapsed() < TIMEOUT {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(queue)
    }

    pub fn connected(&self) -> Result<()> {
        let connected = self.client.connection_state() == async_nats::connection::State::Connected;
        if connected { Ok(()) } else { Err(nats("not connected")) }
    }

    pub async fn check_jetstream(&self) -> Result<()> {
        self.context.stream_names().next().await.transpose().map(drop).map_err(nats)
    }

    /// Fails at once without a connection, where a request would wait.
    pub(super) fn manager(&self) -> Result<&StreamManager> {
        self.connected().map(|()| &self.manager)
    }

    /// How many messages wait, and when the oldest of them was published.
    pub async fn backlog(&self) -> Result<(u64, Option<Time>)> {
        let stream = self.manager()?.stream().await?;
        let state = &stream.cached_info().state;
        let oldest = Time::from_timestamp(state.first_timestamp.unix_timestamp(), 0);
        Ok((state.messages, oldest.filter(|_| state.messages > 0)))
    }

    /// Publishes a message for each order and waits for the server's acknowledgements. A repeat of the same outbox
    /// row is dropped by the server, while a deliberate redrive has a new row and so gets through.
    pub async fn publish(&self, orders: &[(i64, &Order)]) -> Result<()> {
        let message = |(outbox_row, order): &(i64, &Order)| {
            // A cancel frees stock that others are waiting for, so it does not queue behind their payments.
            let urgent = order.vip || order.payment.state.is_being_ended();
            let subject = format!("{}.{}", self.subject_prefix, if urgent { Lane::Vip } else { Lane::Standard });
            let mut headers = HeaderMap::new();
            headers.insert("Nats-Msg-Id", format!("{outbox_row}:{}", order.id));
            let body = serde_json::to_vec(&Message { order_id: order.id, request_id: order.request_id.clone() });
            Ok((subject, headers, body.map_err(nats)?.into()))
        };
        let messages = orders.iter().map(message).collect::<Result<Vec<_>>>()?;
        if self.send(&messages).await.is_ok() {
            return Ok(());
        }
        self.manager()?.stream().await?;
        let Err(error) = self.send(&messages).await else { return Ok(()) };
        let refusal = error.source().and_then(|source| source.downcast_ref::<jetstream::Error>());
        // NATS 2.9 says that it cannot store them, and 2.15 says nothing.
        if refusal.is_some_and(|refusal| refusal.error_code() == ErrorCode::STREAM_STORE_FAILED)
            || error.kind() == PublishErrorKind::TimedOut
        {
            self.manager.discard_if_empty().await?;
        }
        Err(nats(error))
    }

    async fn send(&self, messages: &[(String, HeaderMap, Bytes)]) -> Result<(), PublishError> {
        let mut acknowledgements = Vec::with_capacity(messages.len());
        for (subject, headers, body) in messages.iter().cloned() {
            acknowledgements.push(self.context.publish_with_headers(subject, headers, body).await?.into_future());
        }
        try_join_all(acknowledgements).await.map(drop)
    }

    /// Joins a lane's consumer, making it and the stream if they are missing.
    pub async fn subscribe(&self, lane: Lane, ack_wait: Duration) -> Result<Subscription> {
        let config = pull::Config {
            durable_name: Some(lane.to_string()),
            filter_subject: format!("{}.{lane}", self.subject_prefix),
            ack_policy: AckPolicy::Explicit,
            ack_wait,
            max_ack_pending: MAX_UNACKNOWLEDGED,
            ..Default::default()
        };
        self.manager()?
            .stream()
            .await?
            .get_or_create_consumer(&lane.to_string(), config)
            .await
            .map(Subscription)
            .map_err(nats)
    }

    /// Sends what is still buffered, acknowledgements above all.
    pub async fn flush(&self) {
        let _ = tokio::time::timeout(TIMEOUT, self.client.flush()).await;
    }
}

pub struct Subscription(PullConsumer);

impl Subscription {
    /// Up to `limit` messages as they arrive. It ends after a short wait, or early on any trouble.
    pub async fn pull(&self, limit: usize) -> Result<impl Stream<Item = Delivery> + use<>> {
        let batch = self.0.batch().max_messages(limit).expires(PULL_WAIT).messages().await.map_err(nats)?;
        let deliveries = batch.scan((), |(), message| std::future::ready(message.ok().map(Delivery)));
        Ok(deliveries.take_until(tokio::time::sleep(PULL_WAIT + TIMEOUT)))
    }
}

/// A message that comes again unless it is acknowledged. A lost acknowledgement only costs a duplicate, so none of
/// these report failure.
pub struct Delivery(jetstream::Message);

impl Delivery {
    pub fn payload(&self) -> &[u8] {
        &self.0.payload
    }

    pub async fn acknowledge(&self) {
        let _ = self.0.ack().await;
    }

    pub async fn still_working(&self) {
        let _ = self.0.ack_with(AckKind::Progress).await;
    }

    pub async fn give_back(&self, after: Duration) {
        let _ = self.0.ack_with(AckKind::Nak(Some(after))).await;
    }
}
