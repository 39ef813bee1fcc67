//! Sees to it that no order waits for ever. It is three jobs, so that neither NATS nor the provider being down keeps
//! unpaid holds from expiring.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use crate::payments::consumer::Silence;
use crate::payments::processor::Processor;
use crate::payments::queue::Queue;
use crate::store::Store;
use crate::store::queues::outbox::Topic;
use crate::support::fault::{Result, STORE_TIMEOUT, with_store_timeout};
use crate::support::repeat::{Job, Pass};

const ORDERS_PER_PASS: usize = 500;
const STALLED_PER_PASS: usize = 64;

/// Expires the orders that the provider cannot charge.
pub struct Reaper {
    pub store: Store,
    pub max_wait: Duration,
}

impl Job for Reaper {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "reaper"
    }

    async fn pass(&self) -> Result<Pass> {
        let unpaid = self.store.expire_unpaid(ORDERS_PER_PASS).await?;
        let queued = self.store.expire_queued(ORDERS_PER_PASS, self.max_wait).await?;
        let unstarted = self.store.expire_unstarted(ORDERS_PER_PASS, self.max_wait).await?;
        Ok(Pass::after(unpaid.max(queued).max(unstarted), ORDERS_PER_PASS))
    }
}

/// Queues again the orders whose message was lost.
pub struct Redrive {
    pub store: Store,
    pub queue: Queue,
}

impl Job for Redrive {
    const MAX_PASS: Duration = STORE_TIMEOUT;

    fn name(&self) -> &'static str {
        "redrive"
    }

    /// A large sale queues for many minutes, so age alone proves nothing. But an order that is older than everything
    /// in the outbox and in the stream has no message in either.
    async fn pass(&self) -> Result<Pass> {
        let in_outbox = self.store.oldest_waiting(Topic::Payment).await?;
        let (_, in_stream) = self.queue.backlog().await?;
        let horizon = in_outbox.into_iter().chain(in_stream).min();
        let redriven = self.store.redrive(horizon, ORDERS_PER_PASS).await?;
        if redriven > 0 {
            tracing::warn!(orders = redriven, "queued orders again whose message was lost");
        }
        Ok(Pass::after(redriven, ORDERS_PER_PASS))
    }
}

/// Takes up payments and refunds that are overdue: their worker died, their webhook is late, or their hold has ended.
/// When the queue has been silent for long, it also takes the orders that the queue should have brought.
pub struct Stalled {
    pub processor: Arc<Processor>,
    pub silence: Silence,
    pub max_silence: Duration,
}

impl Job for Stalled {
    fn name(&self) -> &'static str {
        "stalled_payments"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.processor.store;
        let mut overdue = with_store_timeout(store.take_overdue(STALLED_PER_PASS)).await?;
        if self.silence.has_lasted(self.max_silence) {
            let undelivered = store.take_undelivered(STALLED_PER_PASS - overdue.len());
            overdue.extend(with_store_timeout(undelivered).await?);
        }
        let mut drives = JoinSet::new();
        for &order in &overdue {
            let (permit, processor) = (self.processor.throttle.permit().await, self.processor.clone());
            drives.spawn(async move { processor.drive(order, permit).await });
        }
        while let Some(driven) = drives.join_next().await {
            driven.unwrap_or(Ok(()))?;
        }
        Ok(Pass::after(overdue.len(), STALLED_PER_PASS))
    }
}
