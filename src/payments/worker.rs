//! Takes orders from the queue to the processor: a task for each, so concurrency follows the queue up to its cap.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::gate::Permit;
use super::processor::Processor;
use super::queue::{Delivery, Lane, Message, Queue};
use crate::domain::ids::digest;
use crate::store::dead_letters::DeadKind;
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass, repeat};

/// While both lanes have orders, this many VIP orders go for each standard one.
const VIP_SHARE: u32 = 3;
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
}

impl Worker {
    pub async fn run(self, stop: CancellationToken) {
        let [vip, standard] = [Lane::Vip, Lane::Standard].map(|lane| {
            let (sender, receiver) = mpsc::channel(self.prefetch);
            let feed = Feed { queue: self.queue.clone(), lane, ack_wait: self.processor.settings.lease, sender };
            tokio::spawn(repeat(feed, Duration::from_millis(10), stop.clone()));
            LaneHead { receiver, next: None }
        });
        let mut lanes = Lanes { vip, standard, vip_run: 0 };
        let tasks = TaskTracker::new();
        stop.run_until_cancelled(self.dispatch(&mut lanes, &tasks)).await;

        tasks.close();
        let finish = async {
            while let Some(delivery) = lanes.take() {
                delivery.give_back(Duration::ZERO).await;
            }
            tasks.wait().await;
        };
        let _ = tokio::time::timeout(STOP_GRACE, finish).await;
        self.queue.flush().await;
    }

    async fn dispatch(&self, lanes: &mut Lanes, tasks: &TaskTracker) -> Option<()> {
        let slots = Arc::new(Semaphore::new(self.max_concurrency));
        loop {
            lanes.wait().await?;
            let slot = slots.clone().acquire_owned().await.ok()?;
            // The lane is chosen last, so that a VIP who arrived during the wait goes first.
            let permit = self.processor.gate.permit().await;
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
            Err(error) => bury_unreadable(processor, delivery.payload(), &error).await,
        }
    };
    processor.queue_heard.send_replace(Instant::now());
    let keep = async {
        loop {
            tokio::time::sleep(processor.settings.lease / 3).await;
            processor.queue_heard.send_replace(Instant::now());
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

async fn bury_unreadable(processor: &Processor, payload: &[u8], error: &serde_json::Error) -> Result<()> {
    let kept = String::from_utf8_lossy(&payload[..payload.len().min(MAX_KEPT_PAYLOAD_BYTES)]).replace('\0', "\u{fffd}");
    let error = format!("the message cannot be read: {:?} error at column {}", error.classify(), error.column());
    processor.store.bury(DeadKind::Message, &hex::encode(digest::<16>(&[payload])), None, &kept, &error).await
}

struct LaneHead {
    receiver: mpsc::Receiver<Delivery>,
    next: Option<Delivery>,
}

impl LaneHead {
    fn take(&mut self) -> Option<Delivery> {
        self.next.take().or_else(|| self.receiver.try_recv().ok())
    }
}

struct Lanes {
    vip: LaneHead,
    standard: LaneHead,
    vip_run: u32,
}

impl Lanes {
    /// Returns once [`Self::take`] has something, or with `None` when the feeds have stopped.
    async fn wait(&mut self) -> Option<()> {
        if self.vip.next.is_none() && self.standard.next.is_none() {
            tokio::select! {
                delivery = self.vip.receiver.recv() => self.vip.next = Some(delivery?),
                delivery = self.standard.receiver.recv() => self.standard.next = Some(delivery?),
            }
        }
        Some(())
    }

    fn take(&mut self) -> Option<Delivery> {
        if self.vip_run < VIP_SHARE
            && let Some(delivery) = self.vip.take()
        {
            self.vip_run += 1;
            return Some(delivery);
        }
        self.standard.take().inspect(|_| self.vip_run = 0).or_else(|| self.vip.take())
    }
}

/// Pulls one lane's messages into a bounded channel.
struct Feed {
    queue: Queue,
    lane: Lane,
    ack_wait: Duration,
    sender: mpsc::Sender<Delivery>,
}

impl Job for Feed {
    fn name(&self) -> &'static str {
        "payment_queue"
    }

    /// A pull that ends short is how a deleted stream looks too, so each pass begins by subscribing again.
    async fn pass(&self) -> Result<Pass> {
        const MAX_PULLS: usize = 100;
        let subscription = self.queue.subscribe(self.lane, self.ack_wait).await?;
        for _ in 0..MAX_PULLS {
            // Pulling only what there is room for leaves the rest in the stream while the breaker is open.
            let wanted = self.sender.max_capacity().div_ceil(2);
            let Ok(Ok(mut room)) = tokio::time::timeout(self.ack_wait, self.sender.reserve_many(wanted)).await else {
                break;
            };
            let mut deliveries = std::pin::pin!(subscription.pull(wanted).await?);
            while room.len() > 0 {
                match (deliveries.next().await, room.next()) {
                    (Some(delivery), Some(place)) => place.send(delivery),
                    _ => return Ok(Pass::Done),
                }
            }
        }
        Ok(Pass::More)
    }
}
