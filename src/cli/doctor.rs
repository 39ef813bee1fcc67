//! `doorbuster doctor`: checks the settings in the environment, the servers and any Stripe key. It changes nothing.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use futures_util::future::{LocalBoxFuture, join_all};
use serde_json::json;

use super::output::Output;
use super::servers::serve::Serve;
use super::servers::work::Work;
use super::setting_files::read;
use super::settings::{Database, Provider, named};
use super::startup::{check_encoding, check_redis};
use crate::payments::stripe::{Dispute, Filter, Intent};
use crate::payments::wake_ups::WakeUps;
use crate::redis::Redis;
use crate::store::{READ_ONLY, Store};
use crate::support::fault::{Fault, with_timeout};
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Doctor {
    /// The process whose settings these are [default: both, unless they plainly belong to one]
    #[arg(long = "for", env = "DOCTOR_FOR")]
    process: Option<Process>,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Process {
    Gateway,
    Worker,
    Both,
}

// Settings are read a few at a time, so that one which is missing does not hide the state of the others.

#[derive(Args)]
struct RedisUrl {
    #[arg(long, env, hide_env_values = true)]
    redis_url: Secret,
}

#[derive(Args)]
struct NatsUrl {
    #[arg(long, env, hide_env_values = true)]
    nats_url: Secret,
}

#[derive(Args)]
struct PublishableKey {
    #[arg(long, env, hide_env_values = true)]
    stripe_publishable_key: Option<Secret>,
}

/// Warnings, or what is wrong.
type Finding = Result<Vec<String>>;

fn warn_if(condition: bool, warning: &'static str) -> Option<String> {
    condition.then(|| warning.to_owned())
}

async fn gateway() -> Finding {
    let settings = read::<Serve>()?.settings()?;
    settings.guard.tokens.fetch_keys().await.context("check JWKS_URL")?;
    let warnings = [
        warn_if(
            settings.stripe.is_some() && settings.webhook_secrets.is_empty(),
            "set STRIPE_WEBHOOK_SECRET, or 3-D Secure payments confirm only when polled",
        ),
        warn_if(
            settings.registration_enabled,
            "REGISTRATION_ENABLED lets one person make many accounts and defeat buyer limits",
        ),
        warn_if(
            settings.guard.trusted_proxies.0.is_empty(),
            "behind a load balancer, set TRUSTED_PROXIES, or all clients share its address",
        ),
    ];
    Ok(warnings.into_iter().flatten().collect())
}

fn worker() -> Finding {
    let work = read::<Work>()?;
    work.worker.notify()?;
    let is_stripe = work.provider.stripe_api_base.host_str() == Some("api.stripe.com");
    let too_fast = is_stripe && work.worker.payment_rate_per_second > Some(25);
    Ok(warn_if(too_fast, "PAYMENT_RATE_PER_SECOND is above Stripe's usual limit of 25").into_iter().collect())
}

async fn postgres() -> Finding {
    let store = read::<Database>()?.store()?;
    let facts = with_timeout(TIMEOUT, "Postgres", async { Ok::<_, Fault>(store.server_facts().await?) })
        .await
        .context("check DATABASE_URL, and that the server is running")?;
    check_encoding(&facts)?;
    ensure!(!facts.is_read_only, "{READ_ONLY}: name an address that follows the primary");
    let warning = "turn fsync and synchronous_commit on, or a crash can lose orders that were answered 201";
    let newer = from_postgres(async |store| store.newer_schema().await).await.map(|newer| newer.to_string());
    Ok(warn_if(!facts.is_durable, warning).into_iter().chain(newer).collect())
}

async fn redis() -> Finding {
    let url = read::<RedisUrl>()?.redis_url;
    named("REDIS_URL", Redis::check_url(&url))?;
    let check = async { check_redis(&Redis::connect(&url, "doctor", TIMEOUT).await?).await };
    let warnings = check.await.context("check REDIS_URL, and that the server is running")??;
    Ok(warnings.into_iter().map(str::to_owned).collect())
}

async fn nats() -> Finding {
    let url = read::<NatsUrl>()?.nats_url;
    named("NATS_URL", WakeUps::check_url(&url))?;
    let wake_ups = WakeUps::connect(&url, "doctor").await?;
    wake_ups.check_connected().context("check NATS_URL and its credentials, and that the server is running")?;
    Ok(Vec::new())
}

async fn provider() -> Finding {
    let stripe = read::<Provider>()?.required_client()?;
    let from_now = Filter::Since(chrono::Utc::now());
    stripe.list::<Intent>(from_now, None).await.context("check STRIPE_SECRET_KEY and STRIPE_API_BASE")?;
    stripe.check_permissions().await.context(
        "this key cannot charge and refund: it must be able to write PaymentIntents and Refunds, on an activated account",
    )?;
    // A restricted key need not be able to read the account.
    let cannot_charge = stripe.account().await.is_ok_and(|account| !account.charges_enabled);
    ensure!(!cannot_charge || stripe.is_test_mode(), "the account cannot charge: activate it in Stripe's dashboard");
    let publishable_key = read::<PublishableKey>()?.stripe_publishable_key;
    stripe.check_publishable_key(publishable_key.as_ref().map(Secret::expose)).map_err(anyhow::Error::msg)?;
    let reads_methods = stripe.check_reads_payment_methods().await.is_ok();
    if !reads_methods && let Some(sale) = from_postgres(async |store| store.open_one_per_card_sale().await).await {
        bail!("let the key read PaymentMethods: the sale {sale} has one_per_card, and cannot be paid without that");
    }
    let sets_up_cards = stripe.check_sets_up_cards().await.is_ok();
    let reads_disputes = stripe.list::<Dispute>(from_now, None).await.is_ok();
    let warnings = [
        warn_if(cannot_charge, "activate the account in Stripe's dashboard, or it cannot charge with a live key"),
        warn_if(!reads_disputes, "let the key read Disputes, or `audit --provider` fails"),
        warn_if(!reads_methods, "let the key read PaymentMethods, or no sale with one_per_card can be paid"),
        warn_if(
            !sets_up_cards,
            "let the key write Customers and SetupIntents, or a raffle's winners may have to be awake to pay",
        ),
    ];
    Ok(warnings.into_iter().flatten().collect())
}

/// A failure counts as nothing found: Postgres has a check of its own, and has no sales before the first start.
async fn from_postgres<T>(find: impl AsyncFnOnce(&Store) -> Result<Option<T>, Fault>) -> Option<T> {
    let store = read::<Database>().ok()?.store().ok()?;
    with_timeout(TIMEOUT, "Postgres", find(&store)).await.ok()?
}

/// Without a key, all is well unless something counts on Stripe.
async fn without_stripe() -> Finding {
    let webhook_secrets = read::<Serve>().map(|serve| serve.stripe_webhook_secret).unwrap_or_default();
    ensure!(
        webhook_secrets.iter().all(|secret| secret.expose().is_empty()),
        "set STRIPE_SECRET_KEY, or unset STRIPE_WEBHOOK_SECRET if the shop takes the money itself"
    );
    if let Some(sale) = from_postgres(async |store| store.open_stripe_sale().await).await {
        bail!("set STRIPE_SECRET_KEY: the sale {sale} is paid through Stripe");
    }
    Ok(Vec::new())
}

/// The process that these settings are for, if they lack what only the other needs and have what only it needs.
fn evident_process(has_stripe_key: bool) -> Option<Process> {
    let has_nats = read::<NatsUrl>().is_ok();
    let serve = read::<Serve>().ok().filter(|serve| !serve.with_worker)?;
    let notifies = read::<Work>().is_ok_and(|work| work.worker.notifies());
    match serve.gateway.tokens.has_keys() {
        true => (has_stripe_key && !has_nats && !notifies).then_some(Process::Gateway),
        false => (has_nats || notifies).then_some(Process::Worker),
    }
}

/// The result of a check that was left out on the evidence of the settings alone.
fn left_out(reason: &str) -> Finding {
    Ok(vec![format!("not checked, since {reason}. Say which they are with --for")])
}

impl Doctor {
    pub async fn run(self) -> Result<()> {
        let has_key = !matches!(read::<Provider>().and_then(|provider| provider.client()), Ok(None));
        let process = self.process.or_else(|| evident_process(has_key)).unwrap_or(Process::Both);
        let with_worker = read::<Serve>().is_ok_and(|serve| serve.with_worker);
        let (is_gateway, is_worker) = (process != Process::Worker, process != Process::Gateway || with_worker);
        let mut checks: Vec<(&str, LocalBoxFuture<Finding>)> = Vec::new();
        if is_gateway {
            checks.push(("gateway settings", Box::pin(gateway())));
        } else if self.process.is_none() {
            let reason = "settings without JWT_SECRET or JWKS_URL are a worker's";
            checks.push(("gateway settings", Box::pin(async { left_out(reason) })));
        }
        if is_worker {
            checks.push(("worker settings", Box::pin(async { worker() })));
        } else if self.process.is_none() {
            let reason = "settings with Stripe's key and without NATS_URL are a gateway's";
            checks.push(("worker settings", Box::pin(async { left_out(reason) })));
        }
        checks.push(("Postgres", Box::pin(postgres())));
        checks.push(("Redis", Box::pin(redis())));
        if has_key && is_worker {
            checks.push(("NATS", Box::pin(nats())));
        }
        if has_key {
            checks.push(("Stripe", Box::pin(provider())));
        } else if is_worker {
            checks.push(("without Stripe", Box::pin(without_stripe())));
        }
        let findings = join_all(checks.into_iter().map(async |(check, finding)| (check, finding.await))).await;
        let mut rows = Vec::new();
        for (check, finding) in &findings {
            let mut row =
                |result: &str, fix: Option<String>| rows.push(json!({ "check": check, "result": result, "fix": fix }));
            match finding {
                Ok(warnings) if warnings.is_empty() => row("ok", None),
                Ok(warnings) => warnings.iter().for_each(|warning| row("warning", Some(warning.clone()))),
                Err(error) => row("failed", Some(format!("{error:#}"))),
            }
        }
        self.output.list(rows, &["check", "result", "fix"]);
        let failed = findings.iter().filter(|(_, finding)| finding.is_err()).count();
        ensure!(failed == 0, "{failed} of {} checks failed", findings.len());
        Ok(())
    }
}
