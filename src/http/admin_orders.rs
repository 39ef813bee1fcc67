//! Orders, refunds, dead letters and the audit, for admins.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Page, Reply};
use super::{Gateway, orders, sales};
use crate::domain::Invalid;
use crate::domain::order::OrderView;
use crate::payments::queue::Message;
use crate::store::ledger::LedgerEntry;
use crate::store::orders::HistoryEntry;

#[derive(Serialize, JsonSchema)]
pub struct OrderDetails<'a> {
    #[serde(flatten)]
    order: OrderView<'a>,
    /// The request that bought it, or that paid for it.
    request_id: &'a str,
    /// The provider's id of the payment.
    payment_intent: Option<&'a str>,
    /// What happened after it was recorded.
    history: Vec<HistoryEntry>,
    ledger: Vec<LedgerEntry>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Refund {
    /// Whether its units go back on sale once the refund has succeeded. Defaults to false.
    #[serde(default)]
    restock: bool,
}

pub async fn list(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (cursor, limit) = call.page()?;
    gateway.catalog.refresh().await?;
    let items = sales::named(gateway, call).await?.item_ids();
    orders::page(&gateway.store.orders_of_items(&items, cursor, limit + 1).await?, limit)
}

pub async fn of_buyer(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (buyer, (cursor, limit)) = (call.required_query::<String>("buyer", "a token's subject")?, call.page()?);
    orders::page(&gateway.store.orders_of_buyer(&buyer, cursor, limit as i64 + 1).await?, limit)
}

pub async fn show(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let order = gateway.catalog.recorded_order(call.order_id()?).await?.ok_or_else(|| Problem::not_found("order"))?;
    reply::ok(&OrderDetails {
        order: order.view(),
        request_id: &order.request_id,
        payment_intent: order.payment.intent_id.as_deref(),
        history: gateway.store.history(order.id).await?,
        ledger: gateway.store.ledger(order.id, order.currency).await?,
    })
}

pub async fn refund(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (id, Refund { restock }) = (call.order_id()?, call.json()?);
    Ok(reply::json(StatusCode::ACCEPTED, &gateway.store.request_refund(id, restock).await?.view()))
}

pub async fn dead_letters(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (cursor, limit) = call.page()?;
    let letters = gateway.store.dead_letters(cursor.unwrap_or(0), limit as i64 + 1).await?;
    reply::ok(&Page::of(letters, limit, |letter| letter.id.to_string()))
}

pub async fn replay(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let missing = || Problem::not_found("dead letter");
    let id = call.param("id").parse().map_err(|_| missing())?;
    let letter = gateway.store.dead_letter(id).await?.ok_or_else(missing)?;
    // A message that an older version could not read may make sense to this one.
    let named = || Some(serde_json::from_str::<Message>(letter.payload.as_deref()?).ok()?.order_id);
    gateway.store.replay(&letter, letter.order_id.or_else(named)).await?;
    Ok(reply::json(StatusCode::ACCEPTED, &gateway.store.dead_letter(id).await?.ok_or_else(missing)?))
}

pub async fn audit(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let provider = match call.query("provider", "true or false")? {
        Some(true) => {
            Some(gateway.stripe.as_ref().ok_or(Invalid::new("provider", "needs STRIPE_SECRET_KEY on this gateway"))?)
        }
        _ => None,
    };
    reply::ok(&gateway.auditor.audit(provider).await?)
}
