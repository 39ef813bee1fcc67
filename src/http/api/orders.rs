//! A shopper's own orders. Someone else's is answered like one that does not exist.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::checkout::Found;
use crate::domain::ids::OrderId;
use crate::domain::order::{Order, OrderView};
use crate::domain::reservation::Reservation;
use crate::domain::status::Status;
use crate::domain::text;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::server::problem::Problem;
use crate::http::server::reply::{self, Page, Reply};
use crate::http::server::request::ApiRequest;
use crate::http::server::route::{Route, handler};
use crate::store::shopper::PayWith;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pay {
    payment_method: String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Shopper, "/orders", handler!(list))
            .describe("listOrders", "List your orders, newest first")
            .paged::<OrderView>(),
        Route::get(Access::Shopper, "/orders/{id}", handler!(show))
            .describe("getOrder", "Show one of your orders")
            .ok::<OrderView>(),
        Route::post(Access::Shopper, "/orders/{id}/pay", handler!(pay))
            .describe("payOrder", "Pay for an order that was bought without a method")
            .takes::<Pay>()
            .gives::<OrderView>(202, "Queued"),
        Route::post(Access::Shopper, "/orders/{id}/cancel", handler!(cancel))
            .describe("cancelOrder", "Cancel an order")
            .ok::<OrderView>()
            .gives::<OrderView>(202, "The provider is being asked, and the order may still confirm"),
    ]
}

pub fn page(orders: &[Order], limit: usize) -> Reply {
    reply::ok(&Page::of(orders.iter().map(Order::view).collect(), limit, |order| order.id.to_string()))
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page()?;
    let _permit = gateway.shopper_queries.acquire().await;
    page(&gateway.store.orders_of_buyer(&request.identity()?.buyer, cursor, limit as i64 + 1).await?, limit)
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (id, buyer) = (request.order_id()?, &*request.identity()?.buyer);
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
async fn recorded(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<OrderId, Problem> {
    let order = gateway.catalog.recorded_order(request.order_id()?).await?;
    order.map(|order| order.id).ok_or_else(|| Problem::not_found("order"))
}

async fn pay(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (identity, Pay { payment_method }) = (request.identity()?, request.json()?);
    text::provider_id("payment_method", &payment_method)?;
    let with = PayWith {
        method: &payment_method,
        customer: identity.customer.as_deref(),
        request_id: request.caller.request_id.as_str(),
    };
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.pay(recorded(gateway, request).await?, &identity.buyer, with).await?;
    Ok(reply::json(StatusCode::ACCEPTED, &order.view()))
}

async fn cancel(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.cancel(recorded(gateway, request).await?, &request.identity()?.buyer).await?;
    Ok(reply::json(
        if order.status == Status::Cancelled { StatusCode::OK } else { StatusCode::ACCEPTED },
        &order.view(),
    ))
}
