//! The payment worker's loop: see what is due, get permits from the rate limit, claim that many orders, and give each
//! to the processor in a task of its own.
//!
//! With nothing due, it sleeps until the next order comes due, NATS wakes it, or its timer runs out.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::lanes::RoundRobin;
use super::processor::{PaymentSettings, Processor};
use super::throttle::{Grant, Permit};
use crate::domain::order::Order;
use crate::store::money::claims::PerLane;
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::metrics::METRICS;
use crate::support::repeat::{Job, Pass, repeat};

const MAX_CLAIM: usize = 256;
/// The pause after a claim that got nothing, because another worker was quicker or the due orders are locked.
const RETRY_EMPTY_CLAIM: Duration = Duration::from_millis(250);
/// How long payments in flight get to finish at a stop. One that needs longer is resumed by another worker.
const STOP_GRACE: Duration = Duration::from_secs(10);
/// Job names that this loop also reports success under, because they are published metric labels. The loop does what
/// they stand for: finding overdue orders, and orders whose wake-up was lost.
const ALSO_REPORTS_AS: [&str; 2] = ["redrive", "stalled_payments"];

#[derive(Clone)]
pub struct Worker {
    processor: Arc<Processor>,
    /// The concurrency limit: one slot for each payment that may be in flight.
    slots: Arc<Semaphore>,
    lanes: Arc<Mutex<RoundRobin>>,
    tasks: TaskTracker,
    wake: Arc<Notify>,
    timer: Duration,
}

impl Worker {
    /// It looks for due orders when `wake` is signalled, and at least once in each `timer`.
    pub fn new(processor: Processor, max_concurrency: usize, wake: Arc<Notify>, timer: Duration) -> Self {
        let (processor, slots) = (processor.into(), Semaphore::new(max_concurrency).into());
        Self { processor, slots, lanes: Arc::default(), tasks: TaskTracker::new(), wake, timer }
    }

    pub async fn run(self, stop: CancellationToken) {
        repeat(self.clone(), self.timer, stop).await;
        self.tasks.close();
        let _ = tokio::time::timeout(STOP_GRACE, self.tasks.wait()).await;
    }

    /// Claims up to `permits` of the orders that are `due`, and starts on each. Returns how many that was.
    async fn use_permits(self, permit: Permit, permits: usize, due: PerLane) -> Result<usize> {
        let started = self.claim_and_start(permit, permits, due).await;
        if permit == Permit::Probe && !started.as_ref().is_ok_and(|&count| count > 0) {
            self.processor.throttle.return_probe().await;
        }
        started
    }

    /// A lane may give fewer orders than were counted, as when one is locked. The other lanes then get its permits.
    async fn claim_and_start(&self, permit: Permit, permits: usize, mut due: PerLane) -> Result<usize> {
        let Processor { store, settings: PaymentSettings { lease, max_wait, .. }, .. } = &*self.processor;
        let mut started = 0;
        while started < permits && due != PerLane::default() {
            let shares = self.lanes.lock().share(permits - started, due);
            let orders = with_store_timeout(store.claim_orders(shares, *lease, *max_wait)).await?;
            METRICS.batch("payment claims", orders.len());
            started += orders.len();
            orders.into_iter().for_each(|order| self.start(order, permit));
            due.iter_mut().zip(shares).for_each(|(due, share)| *due -= share);
        }
        Ok(started)
    }

    fn start(&self, order: Order, permit: Permit) {
        // Only the worker's loop takes slots, and it has asked for no more orders than were free.
        let (slot, worker) = (self.slots.clone().try_acquire_owned(), self.clone());
        self.tasks.spawn(async move {
            if let Err(fault) = worker.processor.drive(&order, permit).await {
                tracing::warn!(order = %order.id, %fault, "a payment is left until its lease runs out");
            }
            drop(slot);
            // A slot is free, and the order may be due again before the loop would next look.
            worker.wake.notify_one();
        });
    }
}

impl Job for Worker {
    fn name(&self) -> &'static str {
        "payment_queue"
    }

    fn wake(&self) -> Option<&Notify> {
        Some(&self.wake)
    }

    async fn pass(&self) -> Result<Pass> {
        let Processor { store, throttle, .. } = &*self.processor;
        let room = self.slots.available_permits().min(throttle.max_grant()).min(MAX_CLAIM);
        let due = with_store_timeout(store.due_orders(room)).await?;
        ALSO_REPORTS_AS.into_iter().for_each(|name| METRICS.job_succeeded(name));
        let wanted = room.min(due.counts.iter().sum());
        if wanted == 0 {
            return Ok(due.next_in.map_or(Pass::Done, Pass::AgainIn));
        }
        // Permits come before the claim, so that no order is leased while it waits for the rate limit or the breaker.
        let (permit, count) = match throttle.ask(wanted).await {
            Grant::Permits(count) => (Permit::Regular, count),
            Grant::Probe => (Permit::Probe, 1),
            Grant::Wait(wait) => return Ok(Pass::AgainIn(wait)),
        };
        // In a task, so that a stop cannot come between claiming orders and starting on them.
        let claimed = self.tasks.spawn(self.clone().use_permits(permit, count, due.counts)).await;
        match claimed.map_err(|error| Fault::of("payment_queue", error))?? {
            0 => Ok(Pass::AgainIn(RETRY_EMPTY_CLAIM)),
            _ => Ok(Pass::More),
        }
    }
}
