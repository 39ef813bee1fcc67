//! Keeps the payment stream in being: makes it when it is missing, and replaces it when it is damaged.
//!
//! A stream that has lost files refuses every message, or counts messages that it never delivers. A crash can cause
//! that, and so can making a stream while NATS 2.9 is still removing the folder of a deleted one. Since Postgres knows
//! what is unfinished, such a stream is simply deleted, and its orders are queued again.

use std::time::Duration;

use async_nats::jetstream::context::GetStreamErrorKind;
use async_nats::jetstream::stream::{Config, DiscardPolicy, Info, RawMessageErrorKind, RetentionPolicy, Stream};
use async_nats::jetstream::{Context, ErrorCode};

use crate::support::fault::{Fault, Result};

/// When the stream is full, publishing fails and orders wait in the outbox.
const MAX_MESSAGES: i64 = 1_000_000;
/// Lets a deletion finish before the stream is made again.
const PAUSE_BEFORE_MAKING: Duration = Duration::from_millis(250);

pub(super) fn nats(error: impl std::fmt::Display) -> Fault {
    Fault::of("NATS", error)
}

#[derive(Clone)]
pub(super) struct StreamManager {
    context: Context,
    config: Config,
}

impl StreamManager {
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

    /// The stream's first message, if it will never be delivered: it cannot be read, or its lane's consumer is past it.
    /// One that a worker has just finished with looks the same for a moment.
    pub async fn stranded(&self) -> Result<Option<Stranded>> {
        let stream = self.stream().await?;
        let Info { created, state, .. } = stream.cached_info();
        if state.messages == 0 {
            return Ok(None);
        }
        let is_stranded = match stream.get_raw_message(state.first_sequence).await {
            Ok(message) => {
                let lane = message.subject.rsplit('.').next().unwrap_or_default();
                stream.consumer_info(lane).await.is_ok_and(|lane| lane.ack_floor.stream_sequence >= message.sequence)
            }
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => true,
            Err(error) => return Err(nats(error)),
        };
        Ok(is_stranded
            .then_some(Stranded { stream_made: created.unix_timestamp_nanos(), sequence: state.first_sequence }))
    }

    /// Deletes a stream that has just failed to store a message, unless it has some to deliver first.
    pub async fn discard_if_empty(&self) -> Result<()> {
        match self.stream().await?.cached_info().state.messages {
            0 => self.discard("it cannot store messages").await,
            _ => Ok(()),
        }
    }

    pub async fn discard(&self, damage: &str) -> Result<()> {
        tracing::warn!(damage, "replacing the payment stream");
        self.context.delete_stream(&self.config.name).await.map(drop).map_err(nats)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stranded {
    stream_made: i128,
    sequence: u64,
}
