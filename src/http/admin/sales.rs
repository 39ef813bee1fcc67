//! Setting up and steering sales. A change is committed, and has reached Redis, before it is answered.

use std::time::Duration;

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::checkout::listing::CatalogSale;
use crate::domain::Invalid;
use crate::domain::item::{Item, NewItem};
use crate::domain::item_sheet;
use crate::domain::money::{Checkout, PriceRules};
use crate::domain::sale::{NewSale, SaleEdit, check_items};
use crate::domain::variant::{NewVariant, check_variants};
use crate::guard::Access;
use crate::http::api::sales::{self, SaleTotals, SaleView};
use crate::http::gateway::Gateway;
use crate::http::server::problem::{Code, Problem};
use crate::http::server::reply::{self, Reply};
use crate::http::server::request::{ApiRequest, parse_json, parse_json_file};
use crate::http::server::route::{LONG_DEADLINE, Route, handler};
use crate::inventory::cache::{Cached, Counters, counters_of};
use crate::payments::price_rules;
use crate::store::totals::Totals;
use crate::support::decode::decode;
use crate::support::fault::{Fault, with_timeout};

const MAX_FILE_BYTES: usize = 4 << 20;
const MAX_WARNINGS: usize = 20;
const TOTALS_TIMEOUT: Duration = Duration::from_secs(2);
const CHANGE_DEADLINE: Duration = Duration::from_secs(5);
/// Creating may take long for its many items, but not for a Postgres that does not answer.
const COMMIT_TIMEOUT: Duration = Duration::from_secs(5);

/// Items to add. A bare array of items, or one item, is accepted too.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewItems {
    items: Vec<NewItem>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewVariants {
    variants: Vec<NewVariant>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Restock {
    /// The SKU of the variant. Without it, the item's own stock changes, which with variants is their shared cap.
    variant: Option<String>,
    /// Units to add, or to remove if negative.
    delta: i64,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Admin, "/admin/sales", handler!(create))
            .describe("adminCreateSale", "Create a sale")
            .takes::<NewSale>()
            .gives::<SaleView>(201, "Created")
            .max_body_bytes(MAX_FILE_BYTES)
            .deadline(LONG_DEADLINE),
        Route::get(Access::Admin, "/admin/sales/{sale}", handler!(show))
            .describe("adminGetSale", "Show a sale with its stock and totals as they are now")
            .ok::<SaleView>(),
        Route::patch(Access::Admin, "/admin/sales/{sale}", handler!(edit))
            .describe("adminEditSale", "Edit a sale and its items, but never their stock")
            .takes::<SaleEdit>()
            .ok::<SaleView>()
            .max_body_bytes(MAX_FILE_BYTES)
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/pause", handler!(pause))
            .describe("adminPauseSale", "Pause a sale")
            .ok::<SaleView>()
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/resume", handler!(resume))
            .describe("adminResumeSale", "Resume a sale")
            .ok::<SaleView>()
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/items", handler!(add_items))
            .describe("adminAddItems", "Add items: all of them or none")
            .takes::<NewItems>()
            .takes_text("text/csv")
            .gives::<SaleView>(201, "Added")
            .max_body_bytes(MAX_FILE_BYTES)
            .deadline(LONG_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/items/{sku}/variants", handler!(add_variants))
            .describe("adminAddVariants", "Add variants to an item that has some: all of them or none")
            .takes::<NewVariants>()
            .gives::<SaleView>(201, "Added")
            .max_body_bytes(MAX_FILE_BYTES)
            .deadline(CHANGE_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/items/{sku}/restock", handler!(restock))
            .describe("adminRestock", "Add or remove units")
            .idempotent()
            .takes::<Restock>()
            .ok::<SaleView>()
            .gives::<SaleView>(202, "Saved; it goes on sale when Redis answers")
            .deadline(CHANGE_DEADLINE),
    ]
}

/// Answers with the sale as it is now, once `sending` has brought Redis up to a committed change.
async fn publish(
    gateway: &Gateway,
    sale: &str,
    sending: impl Future<Output = Result<(), Fault>>,
    status: StatusCode,
) -> Reply {
    let (sent, refreshed) = tokio::join!(sending, gateway.catalog.refresh());
    let unsent = |fault| {
        Problem::new(Code::Unavailable, "the change is saved, and takes effect as soon as Redis answers")
            .caused_by(fault)
    };
    sent.map_err(unsent)?;
    refreshed?;
    let listing = gateway.catalog.sale(sale).await?.ok_or_else(|| Problem::not_found("sale"))?;
    listing.remaining.invalidate();
    current(gateway, &listing, status, None).await
}

/// Reads both stores afresh, and not behind the public's reads.
async fn current(gateway: &Gateway, listing: &CatalogSale, status: StatusCode, totals: Option<SaleTotals>) -> Reply {
    let (ids, redis) = (listing.item_ids(), &gateway.catalog.inventory.redis);
    let (items, in_redis) = tokio::join!(gateway.store.items_of(&listing.sale.id), counters_of(redis, &ids));
    let items = items?;
    let free = |(item, counters): (&Item, Result<Cached<Counters>, _>)| {
        counters.ok().and_then(Cached::trusted).map_or_else(|| item.free_units(), |counters| counters.free)
    };
    let mut view = sales::view(listing, &items.iter().zip(in_redis).map(free).collect::<Vec<_>>(), &items);
    view.warnings = Some(warnings(price_rules(listing.sale.checkout, listing.sale.currency)?, &items));
    view.totals = totals;
    Ok(reply::json(status, &view))
}

fn warnings(rules: PriceRules, items: &[Item]) -> Vec<String> {
    let money = |amount| format!("{} {}", rules.currency.format(amount), rules.currency.code());
    let warn = |(sku, price): (String, i64)| {
        let (price, minimum) = (money(price), money(rules.usual_minimum));
        format!(
            "{sku} costs {price}, under the payment provider's usual minimum of {minimum}: a smaller order will fail"
        )
    };
    let prices = items.iter().flat_map(|item| {
        let own_prices =
            item.variants.iter().filter_map(|variant| Some((format!("{} {}", item.sku, variant.sku), variant.price?)));
        std::iter::once((item.sku.clone(), item.price)).chain(own_prices)
    });
    prices.filter(|&(_, price)| rules.is_below_minimum(price)).take(MAX_WARNINGS).map(warn).collect()
}

fn check_turnstile(gateway: &Gateway, wanted: Option<bool>) -> Result<(), Invalid> {
    if wanted == Some(true) && !gateway.guard.has_turnstile() {
        return Err(Invalid::new("line.turnstile", "needs TURNSTILE_SECRET on the gateways"));
    }
    Ok(())
}

/// Only workers must have Stripe's key, so a gateway without any of Stripe's settings asks what they have said.
async fn has_stripe(gateway: &Gateway) -> Result<bool, Problem> {
    let has_settings = gateway.stripe.is_some() || !gateway.webhook_secrets.is_empty();
    Ok(has_settings || with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.has_stripe()).await?)
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.catalog.refresh().await?;
    let listing = sales::named(gateway, request).await?;
    let in_currency = |Totals { paid_units, held_units, revenue, refunded }| {
        let [revenue, refunded] = [revenue, refunded].map(|amount| listing.sale.currency.format(amount));
        SaleTotals { paid_units, held_units, revenue, refunded }
    };
    // The sale must be shown, and so can be steered, also while its orders cannot be read.
    let totals = with_timeout(TOTALS_TIMEOUT, "Postgres", gateway.store.totals(&listing.item_ids())).await;
    current(gateway, &listing, StatusCode::OK, totals.ok().map(in_currency)).await
}

async fn create(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    // A little in the past, so that a Redis whose clock is behind ours does not answer `not_started`.
    let now = chrono::SubsecRound::trunc_subsecs(chrono::Utc::now() - chrono::TimeDelta::milliseconds(500), 3);
    let (sale, items) = parse_json_file::<NewSale>(&request.body)?.check(now, price_rules)?;
    check_turnstile(gateway, sale.line.as_ref().map(|line| line.turnstile))?;
    if sale.checkout == Checkout::Stripe && !has_stripe(gateway).await? {
        let reason = "is stripe, but no STRIPE_SECRET_KEY is set; start the workers with one, or make it shop";
        return Err(Invalid::new("checkout", reason).into());
    }
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.create_sale(&sale, &items)).await?;
    publish(gateway, &sale.id, gateway.catalog.inventory.load(&items), StatusCode::CREATED).await
}

async fn apply(gateway: &Gateway, request: &ApiRequest<'_>, edit: SaleEdit) -> Reply {
    let sale = &sales::named(gateway, request).await?.sale.id;
    check_turnstile(gateway, edit.line.as_ref().and_then(|line| line.turnstile))?;
    let items = gateway.store.edit_sale(sale, edit, price_rules).await?;
    publish(gateway, sale, gateway.catalog.inventory.sync(&items), StatusCode::OK).await
}

async fn edit(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, parse_json_file(&request.body)?).await
}

async fn pause(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, SaleEdit { paused: Some(true), ..SaleEdit::default() }).await
}

async fn resume(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    apply(gateway, request, SaleEdit { paused: Some(false), ..SaleEdit::default() }).await
}

async fn add_items(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let sale = &sales::named(gateway, request).await?.sale;
    let text = decode(&request.body).map_err(|reason| Problem::new(Code::BadRequest, reason))?;
    // By its first character, since browsers and curl label a CSV file in all sorts of ways.
    let is_json = text.trim_start().starts_with(['{', '['])
        && !request.header("content-type").is_some_and(|label| label.contains("csv"));
    let rules = price_rules(sale.checkout, sale.currency)?;
    let items = if is_json { check_items(json_items(text.trim())?, rules)? } else { item_sheet::parse(&text, rules)? };
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.add_items(&sale.id, &items)).await?;
    publish(gateway, &sale.id, gateway.catalog.inventory.load(&items), StatusCode::CREATED).await
}

fn json_items(text: &str) -> Result<Vec<NewItem>, Problem> {
    let is_one_item = serde_json::from_str::<serde_json::Value>(text).is_ok_and(|value| value.get("sku").is_some());
    let wrapped = match text {
        _ if is_one_item => format!("{{\"items\": [{text}]}}"),
        _ if text.starts_with('[') => format!("{{\"items\": {text}}}"),
        _ => text.to_owned(),
    };
    Ok(parse_json::<NewItems>(wrapped.as_bytes())?.items)
}

async fn add_variants(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    let (sale, item) = (&listing.sale, listing.items[position].item.id);
    let NewVariants { variants } = parse_json_file(&request.body)?;
    gateway
        .store
        .add_variants(&sale.id, item, &check_variants(variants, price_rules(sale.checkout, sale.currency)?)?)
        .await?;
    publish(gateway, &sale.id, gateway.catalog.inventory.sync(&[item]), StatusCode::CREATED).await
}

async fn restock(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (mut listing, position) = sales::named_item(gateway, request).await?;
    let (item, Restock { variant, delta }) = (listing.items[position].item.id, request.json()?);
    let variant = match variant {
        None if listing.items[position].item.own_stock().is_some() => None,
        sku => sales::chosen_variant(gateway, &mut listing, position, sku.as_deref()).await?,
    };
    gateway.catalog.inventory.restock(item, variant, delta, request.idempotency_key()?).await?;
    // It is committed, so a 503 now would invite a retry, which without a key would count twice.
    let restocked = [item];
    let publishing = publish(gateway, &listing.sale.id, gateway.catalog.inventory.sync(&restocked), StatusCode::OK);
    match tokio::time::timeout(COMMIT_TIMEOUT / 2, publishing).await {
        Ok(Ok(response)) => Ok(response),
        _ => Ok(reply::json(StatusCode::ACCEPTED, &sales::view(&listing, &listing.remaining.get().await, &[]))),
    }
}
