//! Sees to it that no order waits for ever. It is three jobs, so that neither NATS nor the provider being down keeps
//! unpaid holds from expiring.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

use crate::payments::processor::Processor;
use crate::payments::queue::Queue;
use crate::store::Store;
use crate::store::outbox::Topic;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass};

const ORDERS_PER_PASS: usize = 500;
const STALLED_PER_PASS: usize = 64;

/// Expires the orders that the provider cannot charge.
pub struct Reaper {
    pub store: Store,
    pub max_wait: Duration,
}

impl Job for Reaper {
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

/// A damaged stream can count messages that it never delivers, which hides them from [`Redrive`]. A worker that has had
/// no message for this long takes overdue orders straight from Postgres.
const QUEUE_SILENCE: std::time::Duration = std::time::Duration::from_secs(20);

/// Takes up payments and refunds that are overdue: their worker died, their webhook is late, or their hold has ended.
pub struct Stalled(pub Arc<Processor>);

impl Job for Stalled {
    fn name(&self) -> &'static str {
        "stalled_payments"
    }

    async fn pass(&self) -> Result<Pass> {
        let mut overdue = self.0.store.take_overdue(STALLED_PER_PASS).await?;
        if self.0.queue_heard.borrow().elapsed() > QUEUE_SILENCE {
            overdue.extend(self.0.store.take_undelivered(STALLED_PER_PASS.saturating_sub(overdue.len())).await?);
        }
        let mut drives = JoinSet::new();
        for &order in &overdue {
            let (permit, processor) = (self.0.gate.permit().await, self.0.clone());
            drives.spawn(async move { processor.drive(order, permit).await });
        }
        while let Some(driven) = drives.join_next().await {
            driven.unwrap_or(Ok(()))?;
        }
        Ok(Pass::after(overdue.len(), STALLED_PER_PASS))
    }
}
