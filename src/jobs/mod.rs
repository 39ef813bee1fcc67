//! The background jobs (outbox relays, reaper, cancellations, restocks, journal recovery, audit, retention, heartbeat), the fleet's gauges, and
//! [`WorkerJobs`], which starts a worker's jobs. Every job is safe to run in any number of processes at once.

pub mod audit;
mod audit_job;
mod cancellations;
pub mod gauges;
mod heartbeat;
mod reaper;
pub mod recovery;
mod relay;
mod retention;
mod scheduled_restocks;

use std::sync::Arc;
use std::time::Duration;

use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;

use self::audit::Auditor;
use self::audit_job::AuditJob;
use self::cancellations::Cancellations;
use self::reaper::Reaper;
use self::relay::{Destination, OutboxListener, POLL, Relay};
use self::retention::Retention;
use self::scheduled_restocks::ScheduledRestocks;
use crate::inventory::Inventory;
use crate::line::{Admitter, Drand, Losers};
use crate::notifications::Notifier;
use crate::payments::inbox::ApplyEvents;
use crate::payments::stripe::ACCOUNT_CODES;
use crate::payments::wake_ups::{Listener, WakeUps};
use crate::payments::worker::Worker;
use crate::store::queues::workers::WorkerSetup;
use crate::support::metrics::{METRICS, TryOutcome};
use crate::support::repeat::repeat;

/// The jobs that only an installation with Stripe has.
pub struct PaymentJobs {
    pub worker: Worker,
    pub wake_ups: WakeUps,
    pub listener: Listener,
}

/// Everything that `doorbuster work` runs.
pub struct WorkerJobs {
    pub inventory: Inventory,
    pub payments: Option<PaymentJobs>,
    pub payments_per_second: u32,
    pub max_payment_wait: Duration,
    pub notify: Option<Notifier>,
    pub drand: Drand,
    pub auditor: Auditor,
    pub reaper_interval: Duration,
    pub audit_interval: Duration,
    pub full_audit_interval: Duration,
    pub retention: Duration,
}

impl WorkerJobs {
    pub fn gauges(&self) -> gauges::FleetGauges {
        gauges::FleetGauges {
            inventory: self.inventory.clone(),
            wake_ups: self.payments.as_ref().map(|payments| payments.wake_ups.clone()),
        }
    }

    /// Runs all jobs until `stop`. If one panics, it stops the others and fails: a worker that lacks a job
    /// must not look healthy.
    pub async fn run(self, stop: CancellationToken) -> Result<(), JoinError> {
        let Self {
            inventory,
            payments,
            payments_per_second,
            max_payment_wait,
            notify,
            drand,
            auditor,
            reaper_interval,
            audit_interval,
            full_audit_interval,
            retention,
        } = self;
        let (store, mut jobs) = (inventory.store.clone(), JoinSet::new());
        // Counters start at 0, because Prometheus sees an increase only in a counter that it has seen before.
        for outcome in [TryOutcome::Paid, TryOutcome::Failed] {
            METRICS.payment_tries(outcome, 0);
        }
        for code in ACCOUNT_CODES {
            METRICS.account_refusals(code, 0);
        }

        let payments_per_second = payments.as_ref().map(|_| payments_per_second as i32);
        jobs.spawn(heartbeat::run(
            store.clone(),
            WorkerSetup { payments_per_second, notifies: notify.is_some() },
            stop.clone(),
        ));

        let to_nats = payments.as_ref().map(|payments| Destination::Nats(payments.wake_ups.clone()));
        let destinations = to_nats.into_iter().chain([
            Destination::Releases,
            Destination::Terms,
            Destination::Shop { listening: notify.is_some() },
        ]);
        let relays: Vec<_> =
            destinations.map(|destination| Arc::new(Relay::new(inventory.clone(), destination))).collect();
        for relay in &relays {
            jobs.spawn(repeat(relay.clone(), relay.poll_interval(), stop.clone()));
        }
        jobs.spawn(repeat(OutboxListener { store: store.clone(), relays }, POLL, stop.clone()));
        jobs.spawn(repeat(ApplyEvents(store.clone()), POLL, stop.clone()));
        jobs.spawn(repeat(
            Losers { store: store.clone(), shop_listens: notify.is_some() },
            Losers::INTERVAL,
            stop.clone(),
        ));
        if let Some(notifier) = notify {
            jobs.spawn(repeat(notifier.for_bulk(), Losers::INTERVAL, stop.clone()));
            jobs.spawn(repeat(notifier, POLL, stop.clone()));
        }

        jobs.spawn(repeat(
            Reaper { inventory: inventory.clone(), max_wait: max_payment_wait },
            reaper_interval,
            stop.clone(),
        ));
        jobs.spawn(repeat(Admitter::new(inventory.clone(), drand), Admitter::INTERVAL, stop.clone()));
        jobs.spawn(repeat(Cancellations(store.clone()), Cancellations::INTERVAL, stop.clone()));
        jobs.spawn(repeat(ScheduledRestocks(inventory.clone()), ScheduledRestocks::INTERVAL, stop.clone()));
        jobs.spawn(recovery::run(inventory.clone(), stop.clone()));
        let audit = AuditJob { auditor, interval: audit_interval, full_interval: full_audit_interval };
        jobs.spawn(repeat(audit, audit_interval / 4, stop.clone()));
        jobs.spawn(repeat(Retention::new(inventory, retention), retention.min(retention::INTERVAL), stop.clone()));
        if let Some(PaymentJobs { worker, listener, .. }) = payments {
            jobs.spawn(repeat(listener, POLL, stop.clone()));
            jobs.spawn(worker.run(stop.clone()));
        }
        let mut outcome = Ok(());
        while let Some(ended) = jobs.join_next().await {
            outcome = outcome.and(ended.inspect_err(|_| stop.cancel()));
        }
        outcome
    }
}
