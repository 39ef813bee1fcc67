//! Takes orders from the queue to the processor: a task for each, so concurrency follows the queue up to its cap.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::consumer::{Lanes, Silence};
use super::processor::Processor;
use super::queue::{Delivery, Message, Queue};
use super::throttle::Permit;
use crate::domain::ids::digest;
use crate::store::queues::dead_letters::DeadLetterKind;
use crate::support::fault::{Result, with_store_timeout};

const AT_ONCE: Duration = Duration::ZERO;
const RETRY_DELAY: Duration = Duration::from_secs(1);
const MAX_KEPT_PAYLOAD_BYTES: usize = 4_096;
/// How long payments in flight get to finish at a stop. One that needs longer is resumed by another worker.
const STOP_GRACE: Duration = Duration::from_secs(10);

pub struct Worker {
    pub processor: Arc<Processor>,
    pub queue: Queue,
    pub max_concurrency: usize,
    /// Messages pulled ahead, for each lane. Kept to a moment's work, so that other workers get their share.
    pub prefetch: usize,
    pub silence: Silence,
}

impl Worker {
    pub async fn run(self, stop: CancellationToken) {
        let mut lanes = Lanes::open(&self.queue, self.prefetch, self.processor.settings.lease, &stop);
        let tasks = TaskTracker::new();
        stop.run_until_cancelled(self.dispatch(&mut lanes, &tasks)).await;

        tasks.close();
        let finish = async {
            while let Some(delivery) = lanes.take() {
                delivery.give_back(AT_ONCE).await;
            }
            tasks.wait().await;
        };
        let _ = tokio::time::timeout(STOP_GRACE, finish).await;
        self.queue.flush().await;
    }

    async fn dispatch(&self, lanes: &mut Lanes, tasks: &TaskTracker) -> Option<()> {
        let slots = Arc::new(Semaphore::new(self.max_concurrency));
        loop {
            lanes.wait(&self.silence).await?;
            let slot = slots.clone().acquire_owned().await.ok()?;
            // The lane is chosen last, so that a VIP who arrived during the wait goes first.
            let permit = self.processor.throttle.permit().await;
            let (delivery, processor) = (lanes.take()?, self.processor.clone());
            tasks.spawn(async move {
                handle(&processor, &delivery, permit).await;
                drop(slot);
            });
        }
    }
}

async fn handle(processor: &Processor, delivery: &Delivery, permit: Permit) {
    let work = async {
        match serde_json::from_slice::<Message>(delivery.payload()) {
            Ok(message) => processor.drive(message.order_id, permit).await,
            Err(error) => set_aside_unreadable(processor, delivery.payload(), &error).await,
        }
    };
    let keep = async {
        loop {
            tokio::time::sleep(processor.settings.lease / 3).await;
            delivery.still_working().await;
        }
    };
    tokio::select! {
        result = work => match result {
            Ok(()) => delivery.acknowledge().await,
            // Postgres is down, so the message is the only note of this work that we can keep.
            Err(_) => delivery.give_back(RETRY_DELAY).await,
        },
        () = keep => {}
    }
}

async fn set_aside_unreadable(processor: &Processor, payload: &[u8], error: &serde_json::Error) -> Result<()> {
    let kept = String::from_utf8_lossy(&payload[..payload.len().min(MAX_KEPT_PAYLOAD_BYTES)]).replace('\0', "\u{fffd}");
    let error = format!("the message cannot be read: {:?} error at column {}", error.classify(), error.column());
    let reference = hex::encode(digest::<16>(&[payload]));
    with_store_timeout(processor.store.add_dead_letter(DeadLetterKind::Message, &reference, None, &kept, &error)).await
}
