//! `doorbuster doctor`: checks the settings in the environment, the servers and any Stripe key. It changes nothing.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, FromArgMatches};
use serde_json::json;

use super::output::Output;
use super::servers::serve::Serve;
use super::servers::work::Work;
use super::settings::{Database, Provider, named};
use super::startup::{check_encoding, check_redis};
use crate::import::env_file;
use crate::payments::stripe::{Dispute, Filter, Intent};
use crate::payments::wake_ups::WakeUps;
use crate::redis::Redis;
use crate::store::{READ_ONLY, Store};
use crate::support::fault::{Fault, with_timeout};
use crate::support::secret::Secret;

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Doctor {
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
struct RedisUrl {
    #[arg(long, env)]
    redis_url: Secret,
}

#[derive(Args)]
struct NatsUrl {
    #[arg(long, env)]
    nats_url: Secret,
}

#[derive(Args)]
struct PublishableKey {
    #[arg(long, env)]
    stripe_publishable_key: Option<Secret>,
}

/// Warnings, or what is wrong.
type Finding = Result<Vec<&'static str>>;

/// Reads some settings as their command would, so that one which is missing does not hide the state of the others.
fn read<T: Args + FromArgMatches>() -> Result<T> {
    let command = env_file::apply(T::augment_args(clap::Command::new("doorbuster")))?;
    let matches = command.try_get_matches_from(["doorbuster"]).map_err(|error| {
        let message = error
            .to_string()
            .split("\n\n")
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .skip(1)
            .collect::<Vec<_>>()
            .join(" ");
        anyhow!(message.replace("the following required arguments were not provided:", "set"))
    })?;
    Ok(T::from_arg_matches(&matches)?)
}

fn warn_if(condition: bool, warning: &'static str) -> Option<&'static str> {
    condition.then_some(warning)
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
    Ok(warn_if(!facts.is_durable, warning).into_iter().collect())
}

async fn redis() -> Finding {
    let url = read::<RedisUrl>()?.redis_url;
    named("REDIS_URL", Redis::check_url(&url))?;
    let check = async { check_redis(&Redis::connect(&url, "doctor", TIMEOUT).await?).await };
    check.await.context("check REDIS_URL, and that the server is running")?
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

impl Doctor {
    pub async fn run(self) -> Result<()> {
        let has_key = !matches!(read::<Provider>().and_then(|provider| provider.client()), Ok(None));
        let payments = async {
            if has_key {
                let (nats, provider) = tokio::join!(nats(), provider());
                vec![("NATS", nats), ("Stripe", provider)]
            } else {
                vec![("without Stripe", without_stripe().await)]
            }
        };
        let (gateway, postgres, redis, payments) = tokio::join!(gateway(), postgres(), redis(), payments);
        let mut findings = vec![
            ("gateway settings", gateway),
            ("worker settings", worker()),
            ("Postgres", postgres),
            ("Redis", redis),
        ];
        findings.extend(payments);
        let mut rows = Vec::new();
        for (check, finding) in &findings {
            let mut row =
                |result: &str, fix: Option<String>| rows.push(json!({ "check": check, "result": result, "fix": fix }));
            match finding {
                Ok(warnings) if warnings.is_empty() => row("ok", None),
                Ok(warnings) => warnings.iter().for_each(|warning| row("warning", Some((*warning).to_owned()))),
                Err(error) => row("failed", Some(format!("{error:#}"))),
            }
        }
        self.output.list(rows, &["check", "result", "fix"]);
        let failed = findings.iter().filter(|(_, finding)| finding.is_err()).count();
        ensure!(failed == 0, "{failed} of {} checks failed", findings.len());
        Ok(())
    }
}
