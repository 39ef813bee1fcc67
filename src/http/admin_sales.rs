//! Setting up and steering sales. A change is committed, and has reached Redis, before it is answered.

use std::time::Duration;

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::call::{Call, parse_json_file};
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use super::{Gateway, sales};
use crate::domain::Invalid;
use crate::domain::ids::ItemId;
use crate::domain::item_sheet;
use crate::domain::sale::{NewItem, NewSale, SaleEdit, check_items};
use crate::payments::stripe::price_rules;
use crate::support::decode::decode;
use crate::support::fault::with_timeout;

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
pub struct Restock {
    /// Units to add, or to remove if negative.
    delta: i64,
}

/// Brings Redis up to a committed change, and answers with the sale as it is now.
async fn publish(gateway: &Gateway, sale: &str, changed: &[ItemId], status: StatusCode) -> Reply {
    gateway.catalog.inventory.sync(changed).await.map_err(|fault| {
        Problem::new(Code::Unavailable, "the change is saved, and takes effect as soon as Redis answers")
            .caused_by(fault)
    })?;
    current(gateway, sale, status).await
}

async fn current(gateway: &Gateway, sale: &str, status: StatusCode) -> Reply {
    gateway.catalog.refresh().await?;
    let listing = gateway.catalog.sale(sale).await?.ok_or_else(|| Problem::not_found("sale"))?;
    listing.remaining.invalidate();
    let items = gateway.store.items_of(sale).await?;
    Ok(reply::json(status, &sales::view(&listing, &listing.remaining.get().await, &items)))
}

fn check_turnstile(gateway: &Gateway, wanted: Option<bool>) -> Result<(), Invalid> {
    if wanted == Some(true) && !gateway.guard.has_turnstile() {
        return Err(Invalid::new("line.turnstile", "needs TURNSTILE_SECRET on the gateways"));
    }
    Ok(())
}

pub async fn show(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    current(gateway, &call.param("sale"), StatusCode::OK).await
}

pub async fn create(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    // A little in the past, so that a Redis whose clock is behind ours does not answer `not_started`.
    let now = chrono::SubsecRound::trunc_subsecs(chrono::Utc::now() - chrono::TimeDelta::milliseconds(500), 3);
    let (sale, items) = parse_json_file::<NewSale>(&call.body)?.check(now, price_rules)?;
    check_turnstile(gateway, sale.line.as_ref().map(|line| line.turnstile))?;
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.create_sale(&sale, &items)).await?;
    publish(gateway, &sale.id, &items, StatusCode::CREATED).await
}

async fn apply(gateway: &Gateway, call: &Call<'_>, edit: SaleEdit) -> Reply {
    let sale = &sales::named(gateway, call).await?.sale.id;
    check_turnstile(gateway, edit.line.as_ref().and_then(|line| line.turnstile))?;
    let items = gateway.store.edit_sale(sale, edit, price_rules).await?;
    publish(gateway, sale, &items, StatusCode::OK).await
}

pub async fn edit(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    apply(gateway, call, parse_json_file(&call.body)?).await
}

pub async fn pause(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    apply(gateway, call, SaleEdit { paused: Some(true), ..SaleEdit::default() }).await
}

pub async fn resume(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    apply(gateway, call, SaleEdit { paused: Some(false), ..SaleEdit::default() }).await
}

pub async fn add_items(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let sale = &sales::named(gateway, call).await?.sale;
    let text = decode(&call.body).map_err(|reason| Problem::new(Code::BadRequest, reason))?;
    // By its first character, since browsers and curl label a CSV file in all sorts of ways.
    let is_json = text.trim_start().starts_with(['{', '['])
        && !call.header("content-type").is_some_and(|label| label.contains("csv"));
    let rules = price_rules(sale.currency)?;
    let items = if is_json { check_items(json_items(text.trim())?, rules)? } else { item_sheet::parse(&text, rules)? };
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", gateway.store.add_items(&sale.id, &items)).await?;
    publish(gateway, &sale.id, &items, StatusCode::CREATED).await
}

fn json_items(text: &str) -> Result<Vec<NewItem>, Problem> {
    let is_one_item = serde_json::from_str::<serde_json::Value>(text).is_ok_and(|value| value.get("sku").is_some());
    let wrapped = match text {
        _ if is_one_item => format!("{{\"items\": [{text}]}}"),
        _ if text.starts_with('[') => format!("{{\"items\": {text}}}"),
        _ => text.to_owned(),
    };
    Ok(super::call::parse_json::<NewItems>(wrapped.as_bytes())?.items)
}

pub async fn restock(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, call).await?;
    let (item, Restock { delta }) = (listing.items[position].item.id, call.json()?);
    gateway.catalog.inventory.restock(item, delta, call.idempotency_key()?).await?;
    // It is committed, so a 503 now would invite a retry, which without a key would count twice.
    match tokio::time::timeout(COMMIT_TIMEOUT / 2, publish(gateway, &listing.sale.id, &[item], StatusCode::OK)).await {
        Ok(Ok(response)) => Ok(response),
        _ => Ok(reply::json(StatusCode::ACCEPTED, &sales::view(&listing, &listing.remaining.get().await, &[]))),
    }
}
