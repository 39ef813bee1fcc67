//! A shopper's own orders. Someone else's is answered like one that does not exist.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::checkout::Found;
use crate::domain::buyer_details::{BuyerDetails, Metadata, Shipping};
use crate::domain::ids::{OrderId, RequestKey};
use crate::domain::order::status::Status;
use crate::domain::order::{Order, OrderView};
use crate::domain::reservation::Reservation;
use crate::domain::text;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler, non_empty_text};
use crate::store::orders::shopper::PayWith;

/// Each of `metadata`, `shipping` and `receipt_email` that is given replaces the order's.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pay {
    payment_method: String,
    /// The shop's own pairs of strings: up to 20, and 2 KiB in all.
    metadata: Option<Metadata>,
    shipping: Option<Box<Shipping>>,
    /// Where Stripe sends its receipt.
    receipt_email: Option<String>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::ShopperOrGuest, "/orders", handler!(list))
            .describe("listOrders", "List your orders, newest first")
            .optional_query("sale", non_empty_text())
            .paged::<OrderView>(),
        Route::get(Access::ShopperOrGuest, "/orders/{id}", handler!(show))
            .describe("getOrder", "Show one of your orders")
            .ok::<OrderView>(),
        Route::post(Access::ShopperOrGuest, "/orders/{id}/pay", handler!(pay))
            .describe("payOrder", "Pay for an order that has no method yet, or whose method was declined")
            .example(json!({ "payment_method": "pm_card_visa", "receipt_email": "ann@example.com" }))
            .refuses(&[Code::InvalidState])
            .idempotent()
            .takes::<Pay>()
            .gives::<OrderView>(202, "Queued"),
        Route::post(Access::ShopperOrGuest, "/orders/{id}/cancel", handler!(cancel))
            .describe("cancelOrder", "Cancel an order")
            .refuses(&[Code::InvalidState])
            .ok::<OrderView>()
            .gives::<OrderView>(202, "The provider is being asked, and the order may still confirm"),
    ]
}

pub fn page(orders: &[Order], limit: usize) -> Reply {
    reply::ok(&Page::of(orders.iter().map(Order::view).collect(), limit, |order| order.id.to_string()))
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ((cursor, limit), buyer) = (request.page()?, &request.identity()?.buyer);
    let sale: Option<String> = request.query("sale", "a sale's id")?;
    if !gateway.has_orders.submit(buyer.clone()).await? {
        return page(&[], limit);
    }
    let _permit = gateway.shopper_queries.acquire().await;
    page(&gateway.store.orders_of_buyer(buyer, sale.as_deref(), cursor, limit as i64 + 1).await?, limit)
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
        Some(Found::Reserved(reservation)) if reservation.purchase.buyer == buyer => {
            let Reservation { purchase, terms } = *reservation;
            let newest = purchase.units().filter_map(|(variant, _)| variant).max();
            let (listing, position) =
                gateway.catalog.item_by_id(id.item(), newest).await?.ok_or_else(|| Problem::not_found("order"))?;
            let (of, units) =
                ((&listing.sale, &listing.items[position].item), (purchase.variant, purchase.quantity, terms.price));
            let held = OrderView::held(id, of, buyer, units, purchase.mixed_lines(), Status::Reserved);
            let details = purchase.details.as_deref().unwrap_or(BuyerDetails::none());
            reply::json(StatusCode::OK, &OrderView { details, ..held })
        }
        _ => return Err(Problem::not_found("order")),
    };
    Ok(response)
}

/// The order in the path, which is first recorded if it is only in the journal.
async fn recorded(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<OrderId, Problem> {
    let order = gateway.catalog.recorded_order(request.order_id()?).await?;
    order.map(|order| order.id).ok_or_else(|| Problem::not_found("order"))
}

async fn pay(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (identity, Pay { payment_method, metadata, shipping, receipt_email }) = (request.identity()?, request.json()?);
    text::provider_id("payment_method", &payment_method)?;
    let details = BuyerDetails::checked(metadata, shipping, receipt_email)?;
    let with = PayWith {
        method: &payment_method,
        customer: identity.customer.as_deref(),
        details: details.clone(),
        key: request.idempotency_key()?.map(|key| RequestKey::new(&identity.buyer, key)),
        request_id: request.caller.request_id.as_str(),
    };
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.pay(recorded(gateway, request).await?, &identity.buyer, with).await?;
    Ok(reply::json(StatusCode::ACCEPTED, &order.view().warning_unless_it_has(details.as_ref())))
}

async fn cancel(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let _permit = gateway.shopper_queries.acquire().await;
    let order = gateway.store.cancel(recorded(gateway, request).await?, &request.identity()?.buyer).await?;
    Ok(reply::json(
        if order.status == Status::Cancelled { StatusCode::OK } else { StatusCode::ACCEPTED },
        &order.view(),
    ))
}
