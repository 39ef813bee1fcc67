//! Whether all that a sale needs is there.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::change::named_afresh;
use crate::domain::money::Checkout;
use crate::domain::sale::Sale;
use crate::domain::sale::item::Item;
use crate::guard::{Access, GuestChallenge};
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::payments::stripe::Stripe;
use crate::payments::throttle::{Breaker, ProviderThrottle};
use crate::store::queues::workers::WorkerSetup;
use crate::support::fault::Result;

const DEADLINE: Duration = Duration::from_secs(10);
const PROVIDER_TIMEOUT: Duration = Duration::from_secs(8);
const LONG_WAIT_SECONDS: u64 = 300;

#[derive(Serialize, JsonSchema)]
pub struct Readiness {
    /// True unless a check has failed.
    ready: bool,
    checks: Vec<ReadinessCheck>,
    /// How long the last winner waits for their turn or their payment, if all that remains is wanted at once. Null if that cannot
    /// be told.
    last_winner_waits_seconds: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub struct ReadinessCheck {
    /// `sale`, `workers`, `provider`, `notifications`, `shadow_mode`, `wait` or `addresses`, and where they apply `guests` and `codes`.
    check: &'static str,
    result: CheckResult,
    detail: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum CheckResult {
    Ok,
    Warning,
    Failed,
}

type Finding = (CheckResult, String);

fn ok(detail: impl Into<String>) -> Finding {
    (CheckResult::Ok, detail.into())
}

fn warning(detail: impl Into<String>) -> Finding {
    (CheckResult::Warning, detail.into())
}

fn failed(detail: impl Into<String>) -> Finding {
    (CheckResult::Failed, detail.into())
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/sales/{sale}/readiness", handler!(readiness))
            .describe(
                "adminGetSaleReadiness",
                "Check that all that a sale needs is there, and how long its last winner will wait",
            )
            .ok::<Readiness>()
            .deadline(DEADLINE),
    ]
}

async fn readiness(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let sale = &named_afresh(gateway, request).await?.sale;
    let (items, workers) = (gateway.store.items_of(&sale.id).await?, gateway.store.running_workers().await?);
    let (seconds, wait) = last_winners_wait(sale, &items, &workers);
    let shadow_mode = match gateway.guard.policy().shadow_mode {
        true => warning("Shadow mode is on, so the guard refuses nobody. Turn it off before the start."),
        false => ok("Shadow mode is off, so the guard enforces its rules."),
    };
    let findings = [
        ("sale", of_sale(sale, &items)),
        ("workers", of_workers(&workers)),
        ("provider", of_provider(gateway, sale, &items, &workers).await),
        ("notifications", of_notifications(gateway, &workers).await?),
        ("shadow_mode", shadow_mode),
        ("wait", wait),
        ("addresses", of_addresses(gateway)),
    ];
    let guests = sale.guests.then(|| ("guests", of_guests(gateway, sale)));
    let codes = gateway.store.has_codes(&sale.id).await?.then(|| match sale.access {
        Some(_) => ("codes", ok("It has codes, and needs one or an invitation.")),
        None => ("codes", warning("It has codes but no access word, so nobody needs one.")),
    });
    let findings = findings.into_iter().chain(guests).chain(codes);
    let checks: Vec<_> = findings.map(|(check, (result, detail))| ReadinessCheck { check, result, detail }).collect();
    let ready = checks.iter().all(|check| check.result != CheckResult::Failed);
    reply::ok(&Readiness { ready, checks, last_winner_waits_seconds: seconds })
}

fn of_sale(sale: &Sale, items: &[Item]) -> Finding {
    let (now, units): (_, i64) = (chrono::Utc::now(), items.iter().map(|item| item.free_units().total()).sum());
    let has_closed = sale.line.as_ref().and_then(|line| line.closes_at).is_some_and(|closes_at| closes_at <= now);
    match () {
        _ if units == 0 => failed("It has no units to sell."),
        _ if sale.ends_at.is_some_and(|ends_at| ends_at <= now) => failed("Its end has passed."),
        _ if sale.draft && has_closed => failed("Its line has closed, so nobody could join. Move its start."),
        _ if sale.draft && sale.line.is_some() && sale.starts_at <= now => {
            warning("Its start has passed, so nobody will be shuffled: the line will go by who joins first.")
        }
        _ if sale.line.as_ref().is_some_and(|line| line.opens_at > now && line.opens_at >= sale.starts_at) => {
            warning("Its line opens after its start, so nobody can enter the draw: it will go by who joins first.")
        }
        _ if sale.checkout == Checkout::Shop && sale.checkout_url.is_none() => {
            warning("It has no checkout_url, so the drop element cannot send winners on.")
        }
        _ if sale.paused => warning("It is paused."),
        _ if sale.draft => warning("It is a draft, which shoppers cannot see until it is published."),
        _ => ok(format!("It is published. Units to sell: {units}.")),
    }
}

fn of_guests(gateway: &Gateway, sale: &Sale) -> Finding {
    let line = sale.line.as_ref();
    let defences = [
        (sale.one_per_card, "one_per_card"),
        (sale.access.is_some(), "access"),
        (line.is_some_and(|line| line.max_entries_per_address.is_some()), "max_entries_per_address"),
        (
            line.is_some_and(|line| line.turnstile) || gateway.guard.guests.challenge == GuestChallenge::Turnstile,
            "Turnstile",
        ),
    ];
    match Vec::from_iter(defences.into_iter().filter_map(|(has_it, name)| has_it.then_some(name))) {
        _ if gateway.guard.tokens.guest_keys().is_err() => failed("Guests need JWT_SECRET, which this gateway lacks."),
        names if names.is_empty() => warning(
            "It takes guests, and has no other defence. A scalper's computer makes thousands of guests a minute, each with a limit of \
             its own. Set one_per_card, give out codes, or use Turnstile.",
        ),
        names => ok(format!("It takes guests, and is also defended by {}.", names.join(" and "))),
    }
}

fn of_workers(workers: &[WorkerSetup]) -> Finding {
    match workers.len() {
        0 => failed(
            "No worker is running, so no hold expires, no turn is given and nothing is paid. Start `doorbuster work`.",
        ),
        1 => ok("One worker is running. With a second, the sale goes on if it fails."),
        count => ok(format!("{count} workers are running.")),
    }
}

async fn of_provider(gateway: &Gateway, sale: &Sale, items: &[Item], workers: &[WorkerSetup]) -> Finding {
    if sale.checkout == Checkout::Shop {
        return ok("The shop takes the money in its own checkout.");
    }
    if workers.iter().all(|worker| worker.payments_per_second.is_none()) {
        return failed("No running worker has STRIPE_SECRET_KEY.");
    }
    let tried = match &gateway.stripe {
        Some(stripe) => tokio::time::timeout(PROVIDER_TIMEOUT, try_sale_at(stripe, gateway, sale, items)).await,
        None => Ok(Ok(None)),
    };
    let doubt = match tried {
        Err(_) => return failed("Stripe does not answer."),
        Ok(Err(reason)) => return failed(reason),
        Ok(Ok(doubt)) => doubt,
    };
    if matches!(ProviderThrottle::breaker(&gateway.catalog.inventory.redis).await, Ok(Breaker::Open)) {
        return failed("The workers' latest calls to Stripe have failed. Run `doorbuster doctor` where they run.");
    }
    let Some(stripe) = &gateway.stripe else {
        return warning("This gateway has no STRIPE_SECRET_KEY to try, and cannot pass 3-D Secure on to shoppers.");
    };
    match doubt {
        Some(doubt) => warning(doubt),
        _ if gateway.sandbox.is_some() => ok("The sandbox answers in Stripe's place, so no real money moves."),
        _ if gateway.webhook_secrets.is_empty() => {
            warning("There is no STRIPE_WEBHOOK_SECRET, so Stripe's events are refused.")
        }
        _ if gateway.stripe_publishable_key.is_none() && sale.checkout_url.is_none() => {
            warning("There is no STRIPE_PUBLISHABLE_KEY, so the drop element cannot take a card.")
        }
        _ if stripe.is_test_mode() => warning("Stripe answers, but to a test key, so no real money moves."),
        _ => ok("Stripe answers, and the key can charge and refund."),
    }
}

/// Tests the Stripe calls that the sale will need. `Err` is why the sale would fail, and `Ok(Some)` is a warning.
async fn try_sale_at(
    stripe: &Stripe,
    gateway: &Gateway,
    sale: &Sale,
    items: &[Item],
) -> Result<Option<String>, String> {
    stripe.check_publishable_key(gateway.stripe_publishable_key.as_deref()).map_err(|reason| format!("{reason}."))?;
    stripe
        .check_permissions()
        .await
        .map_err(|error| format!("This gateway's key cannot charge and refund: {error}"))?;
    let prices =
        items.iter().flat_map(|item| item.variants.iter().filter_map(|variant| variant.price).chain([item.price]));
    if let Some(price) = prices.filter(|&price| price > 0).min() {
        let refused = |error| {
            format!("Stripe refuses a payment of {} {}: {error}", sale.currency.format(price), sale.currency.code())
        };
        stripe.check_terms(sale.currency, price).await.map_err(refused)?;
    }
    if sale.one_per_card {
        let refused = |error| format!("one_per_card needs a key that may read PaymentMethods: {error}");
        stripe.check_reads_payment_methods().await.map_err(refused)?;
    }
    let cannot_set_up =
        sale.line.as_ref().is_some_and(|line| line.auto_order) && stripe.check_sets_up_cards().await.is_err();
    let advice = "Let this gateway's key write Customers and SetupIntents, or winners may have to be awake to pay.";
    Ok(cannot_set_up.then(|| advice.to_owned()))
}

fn of_addresses(gateway: &Gateway) -> Finding {
    match gateway.guard.recent_addresses.shared_by_most() {
        Some(address) => warning(format!(
            "Most of the latest shoppers' requests came from {address}. If that is a load balancer or a CDN, add it to \
             TRUSTED_PROXIES, or all shoppers share one address's limits and blocks."
        )),
        None => ok("No one address makes most of the shoppers' requests that this gateway has seen."),
    }
}

async fn of_notifications(gateway: &Gateway, workers: &[WorkerSetup]) -> Result<Finding> {
    let notifying = workers.iter().filter(|worker| worker.notifies).count();
    Ok(match gateway.store.notification_trouble().await? {
        _ if notifying == 0 => warning("No running worker has NOTIFY_URL, so the shop hears of no order."),
        _ if notifying < workers.len() => {
            failed("Some workers have no NOTIFY_URL, and discard the events that they take.")
        }
        Some(error) => failed(format!("Notifications are not being delivered: {error}")),
        None => ok("Every worker has NOTIFY_URL, and no notification is waiting after a failure."),
    })
}

/// Estimates the last winner's wait. The rate of turns is for each item, and that of payments for all items together.
/// Both run at the same time, so the slower decides.
fn last_winners_wait(sale: &Sale, items: &[Item], workers: &[WorkerSetup]) -> (Option<u64>, Finding) {
    let units = items.iter().map(|item| item.free_units().total().unsigned_abs());
    let payments = workers.iter().filter_map(|worker| worker.payments_per_second).min();
    let for_payments = match (sale.checkout, payments) {
        (Checkout::Shop, _) => 0,
        (Checkout::Stripe, Some(rate)) => units.clone().sum::<u64>().div_ceil(rate.unsigned_abs().max(1).into()),
        (Checkout::Stripe, None) => return (None, warning("It cannot be told until a worker with a Stripe key runs.")),
    };
    let for_turns = match sale.line.as_ref().map(|line| line.admit_per_second) {
        None => 0,
        Some(0) => return (None, warning("The line gives no turns while its admit_per_second is 0.")),
        Some(rate) => units.max().unwrap_or(0).div_ceil(rate.into()),
    };
    let seconds = for_payments.max(for_turns);
    let wait = if seconds < 120 { format!("{seconds} s") } else { format!("{} minutes", seconds.div_ceil(60)) };
    let detail = match for_payments >= for_turns {
        _ if seconds == 0 => "Winners go on to pay at once.".to_owned(),
        true => format!("The last winner waits about {wait} to pay. PAYMENT_RATE_PER_SECOND sets that."),
        false => format!("The last winner waits about {wait} for a turn. The line's admit_per_second sets that."),
    };
    (Some(seconds), if seconds > LONG_WAIT_SECONDS { warning(detail) } else { ok(detail) })
}
