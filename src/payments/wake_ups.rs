//! Tells workers through NATS that orders have come due, so that they need not wait for their timer.
//!
//! A message is empty and is not stored. The work is in Postgres, so a lost one only delays a payment.

use std::sync::Arc;
use std::time::Duration;

use async_nats::{ConnectOptions, ServerAddr, Subscriber};
use futures_util::StreamExt;
use percent_encoding::percent_decode_str;
use tokio::sync::{Mutex, Notify};

use crate::support::fault::{Fault, Result};
use crate::support::repeat::{Job, Pass};
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct WakeUps {
    client: async_nats::Client,
    subject: async_nats::Subject,
}

fn nats(error: impl std::fmt::Display) -> Fault {
    Fault::of("NATS", error)
}

fn servers(url: &Secret) -> Option<Vec<ServerAddr>> {
    url.expose().split(',').map(|server| server.trim().parse().ok().filter(|_| server.contains("://"))).collect()
}

impl WakeUps {
    pub fn check_url(url: &Secret) -> Result<(), &'static str> {
        servers(url).map(drop).ok_or("must be one or more nats:// or tls:// URLs, separated by commas")
    }

    /// Waits a moment for the first connection, and after that connects and reconnects in the background.
    pub async fn connect(url: &Secret, installation: &str) -> Result<Self> {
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
        // Not under `payments.`, since a JetStream stream left on the NATS server could capture the message there.
        let wake_ups = Self { client, subject: format!("doorbuster.{installation}.wake").into() };
        let asked = std::time::Instant::now();
        while wake_ups.check_connected().is_err() && asked.elapsed() < TIMEOUT {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(wake_ups)
    }

    pub fn check_connected(&self) -> Result<()> {
        let connected = self.client.connection_state() == async_nats::connection::State::Connected;
        if connected { Ok(()) } else { Err(nats("not connected")) }
    }

    /// Wakes every worker.
    pub async fn send(&self) -> Result<()> {
        self.client.publish(self.subject.clone(), Default::default()).await.map_err(nats)
    }

    /// A job that signals `wake` for each message. The subscription outlasts reconnections.
    pub async fn listener(&self, wake: Arc<Notify>) -> Result<Listener> {
        let messages = self.client.subscribe(self.subject.clone()).await.map_err(nats)?;
        Ok(Listener { wake_ups: self.clone(), messages: messages.into(), wake })
    }
}

pub struct Listener {
    wake_ups: WakeUps,
    messages: Mutex<Subscriber>,
    wake: Arc<Notify>,
}

impl Job for Listener {
    fn name(&self) -> &'static str {
        "payment_stream"
    }

    async fn pass(&self) -> Result<Pass> {
        if let Ok(message) = tokio::time::timeout(TIMEOUT, self.messages.lock().await.next()).await {
            message.ok_or_else(|| nats("the subscription has ended"))?;
            self.wake.notify_one();
        }
        self.wake_ups.check_connected().map(|()| Pass::More)
    }
}
