//! A shopper's own orders. Someone else's is answered like one that does not exist.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Gateway;
use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Page, Reply};
use crate::checkout::Found;
use crate::domain::ids::OrderId;
use crate::domain::order::{Order, OrderView};
use crate::domain::reservation::Reservation;
use crate::domain::status::Status;
use crate::domain::text;
use crate::store::shopper::PayWith;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pay {
    payment_method: String,
}

pub fn page(orders: &[Order], limit: usize) -> Reply {
    reply::ok(&Page::of(orders.iter().map(Order::view).collect(), limit, |order| order.id.to_string()))
}

pub async fn list(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (cursor, limit) = call.page()?;
    let _permit = gateway.shopper_queries.acquire().await;
    page(&gateway.store.orders_of_buyer(&call.identity()?.buyer, cursor, limit as i64 + 1).await?, limit)
}

pub async fn show(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (id, buyer) = (call.order_id()?, &*call.identity()?.buyer);
    let response = match gateway.catalog.find_order(id).await? {
        Some(Found::Recorded(order)) if order.buyer == buyer => {
            let next_action = match &gateway.next_actions {
                Some(next_actions) => next_actions.of(&order).await,
                None => None,
            };
            reply::json(StatusCode::OK, &OrderView { next_action, ..order.view() })
        }
        Some(Found::Reserved(Reservation { purchase, terms })) if purchase.buyer == buyer => {
            let (listing, position) =
                gateway.catalog.item_by_id(id.item()).await?.ok_or_else(|| Problem::not_found("order"))?;
            let sku = &listing.items[position].item.sku;
            reply::json(
                StatusCode::OK,
                &OrderView::held(id, &listing.sale, sku, buyer, purchase.quantity, terms.price, Status::Reserved),
            )
        }
        _ => return Err(Problem::not_found("order")),
    };
    Ok(reply::with_header(response, "cache-control", "no-store"))
}

/// The order in the path, which is first recorded if it is only in the journal.
async fn recorded(gateway: &Gateway, call: &Call<'_>) -> Result<OrderId, Problem> {
    let order = gateway.catalog.recorded_order(call.order_id()?).await?;
    order.map(|order| order.id).ok_or_else(|| Problem::not_found("order"))
}

pub async fn pay(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (identity, Pay { payment_method }) = (call.identity()?, call.json()?);
    text::provider_id("payment_method", &payment_method)?;
    let with = PayWith {
        method: &payment_method,
        customer: identity.customer.as_deref(),
        request_id: call.caller.request_id.as_str(),
    };
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.pay(recorded(gateway, call).await?, &identity.buyer, with).await?;
    Ok(reply::json(StatusCode::ACCEPTED, &order.view()))
}

pub async fn cancel(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.cancel(recorded(gateway, call).await?, &call.identity()?.buyer).await?;
    Ok(reply::json(
        if order.status == Status::Cancelled { StatusCode::OK } else { StatusCode::ACCEPTED },
        &order.view(),
    ))
}
