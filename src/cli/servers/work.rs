//! `doorbuster work`: the relay, payment workers and background jobs.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, value_parser};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::cli::settings::{Monitoring, Provider, Stores, WebUrl, count, millis, named, seconds, switch};
use crate::cli::startup::{retry_until_ok, stop_signal};
use crate::http::monitor::Monitor;
use crate::inventory::Inventory;
use crate::jobs::audit::Auditor;
use crate::jobs::{PaymentJobs, WorkerJobs};
use crate::line::Drand;
use crate::notifications::NotifyKey;
use crate::notifications::{Notifier, NotifySettings};
use crate::payments::one_per_card::OnePerCard;
use crate::payments::processor::{PaymentSettings, Processor};
use crate::payments::stripe::Stripe;
use crate::payments::throttle::{ProviderThrottle, ThrottleSettings};
use crate::payments::wake_ups::WakeUps;
use crate::payments::worker::Worker;
use crate::support::fault::with_store_timeout;
use crate::support::secret::Secret;

/// Under Stripe's 25 calls a second for each endpoint.
const DEFAULT_PAYMENTS_PER_SECOND: u32 = 20;

#[derive(Args)]
pub struct Work {
    #[command(flatten)]
    pub stores: Stores,
    #[command(flatten)]
    pub nats: NatsOptions,
    /// As on the gateways. Workers apply the guard's rule one_per_card
    #[arg(long, env, default_value = "false", num_args = 0..=1, default_missing_value = "true", action = clap::ArgAction::Set, value_parser = switch())]
    pub shadow_mode_enabled: bool,
    #[command(flatten)]
    pub provider: Provider,
    #[command(flatten)]
    pub worker: WorkerOptions,
    #[command(flatten)]
    pub monitoring: Monitoring,
}

#[derive(Args)]
pub struct NatsOptions {
    /// nats://USER:PASSWORD@HOST, or tls://; several, separated by commas, for a cluster. Needed with Stripe only
    #[arg(long, env, hide_env_values = true)]
    pub nats_url: Option<Secret>,
    /// Has no effect, since nothing is stored in NATS
    #[arg(long, env, default_value = "1", value_parser = count(5))]
    pub nats_replicas: u32,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Payments and background jobs")]
pub struct WorkerOptions {
    /// Payments started per second, across all workers [default: 20; 5000 in dev]
    #[arg(long, env, value_parser = count(1_000_000))]
    pub payment_rate_per_second: Option<u32>,
    /// The most payments that this process has in flight
    #[arg(long, env, default_value = "256", value_parser = count(4_096))]
    payment_max_concurrency: u32,
    /// Failed attempts after which a payment or refund becomes a dead letter
    #[arg(long, env, default_value = "8", value_parser = value_parser!(i32).range(1..=50))]
    payment_max_attempts: i32,
    /// The pause after a first failed attempt. It doubles up to five minutes
    #[arg(long, env, default_value = "1000", value_parser = millis(300_000))]
    payment_retry_base_ms: Duration,
    /// How long a worker that has gone silent keeps an order
    #[arg(long, env, default_value = "9", value_parser = seconds(600))]
    payment_lease_seconds: Duration,
    /// How often the provider is asked about a payment or refund that waits on someone else
    #[arg(long, env, default_value = "60", value_parser = seconds(3_600))]
    payment_poll_seconds: Duration,
    /// How long an order may wait on us before it expires. Stripe forgets idempotency keys after a day
    #[arg(long, env, default_value = "21600", value_parser = seconds(82_800))]
    payment_max_wait_seconds: Duration,
    /// The least time that 3-D Secure gets, once for an order, however little of the hold is left
    #[arg(long, env, default_value = "300", value_parser = seconds(3_600))]
    payment_authentication_seconds: Duration,
    /// The types of payment method that Stripe accepts, such as card,link. They must need no redirect
    #[arg(long, env, default_value = "card", value_delimiter = ',', value_parser = method_type)]
    stripe_payment_method_types: Vec<String>,
    /// Orders that must fail in a row to open the circuit breaker
    #[arg(long, env, default_value = "5", value_parser = count(10_000))]
    breaker_failure_threshold: u32,
    /// How long the breaker stays open before it lets a probe through
    #[arg(long, env, default_value = "5000", value_parser = millis(3_600_000))]
    breaker_open_ms: Duration,
    /// How often expired holds are looked for, and due payments if NATS says nothing
    #[arg(long, env, default_value = "5", value_parser = seconds(3_600))]
    reaper_interval_seconds: Duration,
    /// How long a worker waits for NATS before it looks for due orders itself, if REAPER_INTERVAL_SECONDS is longer
    #[arg(long, env, default_value = "20", value_parser = seconds(86_400))]
    queue_silence_seconds: Duration,
    /// How often one of the workers audits what has changed
    #[arg(long, env, default_value = "60", value_parser = seconds(86_400))]
    audit_interval_seconds: Duration,
    /// How often that audit covers everything
    #[arg(long, env, default_value = "86400", value_parser = seconds(366 * 86_400))]
    full_audit_interval_seconds: Duration,
    /// How long finished queue rows and an ended sale's Redis keys are kept
    #[arg(long, env, default_value = "345600", value_parser = seconds(366 * 86_400))]
    retention_seconds: Duration,
    /// Where order events are sent, as Standard Webhooks
    #[arg(long, env, hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    notify_url: Option<url::Url>,
    /// Signs them: whsec_ and base64. Give several, separated by commas, while rotating
    #[arg(long, env, hide_env_values = true, value_delimiter = ',')]
    notify_secret: Vec<Secret>,
    /// Attempts after which a notification becomes a dead letter; the default lasts about three days
    #[arg(long, env, default_value = "22", value_parser = value_parser!(i32).range(1..=100))]
    notify_max_attempts: i32,
    /// The pause after a first failed notification. It doubles up to ten hours
    #[arg(long, env, default_value = "5000", value_parser = millis(3_600_000))]
    notify_retry_base_ms: Duration,
    /// A relay of drand's. It is asked only for a line with a beacon, and need not be trusted
    #[arg(long, env, default_value = "https://api.drand.sh", hide_env_values = true, value_parser = WebUrl::MayHaveLogin)]
    drand_url: url::Url,
}

fn method_type(text: &str) -> Result<String, &'static str> {
    let name = text.trim();
    let is_name = !name.is_empty() && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_');
    is_name.then(|| name.to_owned()).ok_or("must be Stripe's names, separated by commas, such as card,link")
}

impl WorkerOptions {
    fn payments_per_second(&self) -> u32 {
        self.payment_rate_per_second.unwrap_or(DEFAULT_PAYMENTS_PER_SECOND)
    }

    pub fn notifies(&self) -> bool {
        self.notify_url.is_some()
    }

    pub fn notify(&self) -> Result<Option<NotifySettings>> {
        let Some(url) = self.notify_url.clone() else { return Ok(None) };
        ensure!(!self.notify_secret.is_empty(), "NOTIFY_SECRET is required with NOTIFY_URL");
        let keys = named("NOTIFY_SECRET", self.notify_secret.iter().map(NotifyKey::parse).collect())?;
        Ok(Some(NotifySettings {
            url,
            keys,
            max_attempts: self.notify_max_attempts,
            retry_base: self.notify_retry_base_ms,
        }))
    }
}

impl Work {
    /// `None` without a Stripe key: then there are no payments, and nothing for NATS to carry.
    fn stripe_and_nats(&self) -> Result<Option<(Stripe, &Secret)>> {
        let Some(stripe) = self.provider.client()? else { return Ok(None) };
        let nats_url = self.nats.nats_url.as_ref().context("NATS_URL is required with STRIPE_SECRET_KEY")?;
        named("NATS_URL", WakeUps::check_url(nats_url))?;
        Ok(Some((stripe.allowing(self.worker.stripe_payment_method_types.clone()), nats_url)))
    }

    async fn payment_jobs(&self, inventory: &Inventory) -> Result<Option<PaymentJobs>> {
        let (options, store) = (&self.worker, &inventory.store);
        let Some((stripe, nats_url)) = self.stripe_and_nats()? else {
            if let Some(sale) = retry_until_ok(|| with_store_timeout(store.open_stripe_sale())).await {
                bail!("STRIPE_SECRET_KEY is required: the sale {sale} is paid through Stripe, and has not ended");
            }
            return Ok(None);
        };
        let throttle = ThrottleSettings {
            per_second: options.payments_per_second(),
            failure_threshold: options.breaker_failure_threshold,
            open_for: options.breaker_open_ms,
            probe_timeout: self.provider.stripe_timeout_ms + Duration::from_secs(1),
        };
        let payments = PaymentSettings {
            lease: options.payment_lease_seconds,
            max_wait: options.payment_max_wait_seconds,
            max_attempts: options.payment_max_attempts,
            retry_base: options.payment_retry_base_ms,
            poll: options.payment_poll_seconds,
            bank_time: options.payment_authentication_seconds,
        };
        let throttle = ProviderThrottle::new(inventory.redis.clone(), throttle);
        let one_per_card = OnePerCard::new(store.clone(), self.shadow_mode_enabled);
        let installation = retry_until_ok(|| with_store_timeout(store.installation())).await;
        let processor = Processor::new(store.clone(), stripe, throttle, one_per_card, payments);
        let (wake_ups, wake) = (WakeUps::connect(nats_url, &installation).await?, Arc::new(Notify::new()));
        let timer = options.queue_silence_seconds.min(options.reaper_interval_seconds);
        Ok(Some(PaymentJobs {
            listener: wake_ups.listener(wake.clone()).await?,
            worker: Worker::new(processor, options.payment_max_concurrency as usize, wake, timer),
            wake_ups,
        }))
    }

    async fn jobs(&self, inventory: Inventory) -> Result<WorkerJobs> {
        let (options, store, payments) = (&self.worker, &inventory.store, self.payment_jobs(&inventory).await?);
        retry_until_ok(|| with_store_timeout(store.set_has_stripe(payments.is_some()))).await;
        Ok(WorkerJobs {
            payments,
            payments_per_second: options.payments_per_second(),
            max_payment_wait: options.payment_max_wait_seconds,
            notify: options.notify()?.map(|settings| Notifier::new(store.clone(), settings)).transpose()?,
            drand: Drand::new(store.clone(), &options.drand_url)?,
            auditor: Auditor { inventory: inventory.clone(), stuck_after: self.stores.audit_stuck_after_seconds },
            reaper_interval: options.reaper_interval_seconds,
            audit_interval: options.audit_interval_seconds,
            full_audit_interval: options.full_audit_interval_seconds,
            retention: options.retention_seconds,
            inventory,
        })
    }

    pub fn check_settings(&self) -> Result<()> {
        self.stripe_and_nats()?;
        self.worker.notify().map(drop)
    }

    /// Waits for the servers. `None` if `stop` came first.
    pub async fn prepare(&self, stop: &CancellationToken) -> Result<Option<WorkerJobs>> {
        stop.run_until_cancelled(async { self.jobs(self.stores.wait().await?).await }).await.transpose()
    }

    pub async fn run(self) -> Result<()> {
        self.check_settings()?;
        drop(self.monitoring.listen()?);
        let stop = stop_signal()?;
        let Some(jobs) = self.prepare(&stop).await? else { return Ok(()) };
        self.monitoring.start(Monitor { traffic: None, fleet: Some(jobs.gauges()) })?;
        tracing::info!("working");
        Ok(jobs.run(stop).await?)
    }
}
