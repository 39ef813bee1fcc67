//! Keeps the payment stream in being: makes it when it is missing, and replaces it when it is damaged.
//!
//! NATS 2.9 forgets a deleted stream's name before it removes its folder. A stream that is made in that moment loses
//! its files: it either refuses every message, or counts them and never delivers one. Since Postgres knows what is
//! unfinished, such a stream is simply deleted, and its orders are queued again.

use std::time::Duration;

use async_nats::jetstream::context::GetStreamErrorKind;
use async_nats::jetstream::stream::{Config, DiscardPolicy, RawMessageErrorKind, RetentionPolicy, Stream};
use async_nats::jetstream::{Context, ErrorCode};

use super::queue::nats;
use crate::support::fault::Result;

/// When the stream is full, publishing fails and orders wait in the outbox.
const MAX_MESSAGES: i64 = 1_000_000;
/// Lets a deletion finish before the stream is made again.
const PAUSE_BEFORE_MAKING: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(super) struct Keeper {
    context: Context,
    config: Config,
}

impl Keeper {
    pub fn new(context: Context, name: String, subjects: String, replicas: usize) -> Self {
        let config = Config {
            name,
            subjects: vec![subjects],
            retention: RetentionPolicy::WorkQueue,
            max_messages: MAX_MESSAGES,
            // The default drops the oldest message without a word.
            discard: DiscardPolicy::New,
            num_replicas: replicas,
            ..Default::default()
        };
        Self { context, config }
    }

    /// Finds the stream, and makes it if it is missing.
    pub async fn stream(&self) -> Result<Stream> {
        let is_missing = |kind| matches!(kind, GetStreamErrorKind::JetStream(error) if error.error_code() == ErrorCode::STREAM_NOT_FOUND);
        match self.context.get_stream(&self.config.name).await {
            Err(error) if is_missing(error.kind()) => {
                tokio::time::sleep(PAUSE_BEFORE_MAKING).await;
                self.context.get_or_create_stream(self.config.clone()).await.map_err(nats)
            }
            found => found.map_err(nats),
        }
    }

    /// Deletes the stream if it counts a first message that it cannot read.
    pub async fn discard_if_unreadable(&self) -> Result<()> {
        let stream = self.stream().await?;
        let before = stream.cached_info();
        if before.state.messages == 0 {
            return Ok(());
        }
        match stream.get_raw_message(before.state.first_sequence).await {
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => {}
            read => return read.map(drop).map_err(nats),
        }
        // A worker may just have finished with it.
        let after = stream.get_info().await.map_err(nats)?;
        if (after.created, after.state.first_sequence) != (before.created, before.state.first_sequence) {
            return Ok(());
        }
        self.discard("it cannot read its messages").await
    }

    /// Deletes a stream that has just failed to store a message, unless it has some to deliver first.
    pub async fn discard_if_empty(&self) -> Result<()> {
        match self.stream().await?.cached_info().state.messages {
            0 => self.discard("it cannot store messages").await,
            _ => Ok(()),
        }
    }

    async fn discard(&self, damage: &str) -> Result<()> {
        self.context.delete_stream(&self.config.name).await.map_err(nats)?;
        tracing::warn!(damage, "replacing the payment stream");
        Ok(())
    }
}
