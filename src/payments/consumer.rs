//! Brings the queue's messages to a worker: a bounded channel for each lane, and the choice between the two.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::queue::{Delivery, Lane, Queue};
use crate::support::fault::Result;
use crate::support::repeat::{Job, Pass, repeat};

/// While both lanes have orders, this many VIP orders go for each standard one.
const VIP_SHARE: u32 = 3;

/// Since when a worker has been waiting for a message. One that is busy, or held up by the breaker, is not waiting.
#[derive(Clone, Default)]
pub struct Silence(Arc<Mutex<Option<Instant>>>);

impl Silence {
    pub fn has_lasted(&self, time: Duration) -> bool {
        self.0.lock().is_some_and(|since| since.elapsed() >= time)
    }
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

pub(super) struct Lanes {
    vip: LaneHead,
    standard: LaneHead,
    vip_run: u32,
}

impl Lanes {
    /// Keeps up to `prefetch` messages of each lane at hand, until `stop`.
    pub fn open(queue: &Queue, prefetch: usize, ack_wait: Duration, stop: &CancellationToken) -> Self {
        let [vip, standard] = [Lane::Vip, Lane::Standard].map(|lane| {
            let (sender, receiver) = mpsc::channel(prefetch);
            let consumer = QueueConsumer { queue: queue.clone(), lane, ack_wait, sender };
            tokio::spawn(repeat(consumer, Duration::from_millis(10), stop.clone()));
            LaneHead { receiver, next: None }
        });
        Self { vip, standard, vip_run: 0 }
    }

    /// Returns once [`Self::take`] has something, or with `None` when the consumers have stopped.
    pub async fn wait(&mut self, silence: &Silence) -> Option<()> {
        if self.vip.next.is_none() && self.standard.next.is_none() {
            *silence.0.lock() = Some(Instant::now());
            tokio::select! {
                delivery = self.vip.receiver.recv() => self.vip.next = Some(delivery?),
                delivery = self.standard.receiver.recv() => self.standard.next = Some(delivery?),
            }
            *silence.0.lock() = None;
        }
        Some(())
    }

    pub fn take(&mut self) -> Option<Delivery> {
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
struct QueueConsumer {
    queue: Queue,
    lane: Lane,
    ack_wait: Duration,
    sender: mpsc::Sender<Delivery>,
}

impl Job for QueueConsumer {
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
                    (Some(delivery), Some(permit)) => permit.send(delivery),
                    _ => return Ok(Pass::Done),
                }
            }
        }
        Ok(Pass::More)
    }
}
