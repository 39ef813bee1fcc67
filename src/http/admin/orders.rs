//! Orders and refunds, for admins.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::order::OrderView;
use crate::guard::Access;
use crate::http::api::{orders, sales};
use crate::http::gateway::Gateway;
use crate::http::server::problem::Problem;
use crate::http::server::reply::{self, Reply};
use crate::http::server::request::ApiRequest;
use crate::http::server::route::{Route, handler, non_empty_text};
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

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/sales/{sale}/orders", handler!(list))
            .describe("adminListSaleOrders", "List a sale's orders, item by item")
            .paged::<OrderView>(),
        Route::get(Access::Admin, "/admin/orders", handler!(of_buyer))
            .describe("adminListOrders", "List a buyer's orders, newest first")
            .required_query("buyer", non_empty_text())
            .paged::<OrderView>(),
        Route::get(Access::Admin, "/admin/orders/{id}", handler!(show))
            .describe("adminGetOrder", "Show an order with its history and ledger")
            .ok::<OrderDetails>(),
        Route::post(Access::Admin, "/admin/orders/{id}/refund", handler!(refund))
            .describe("adminRefundOrder", "Refund an order, once")
            .may_take::<Refund>()
            .gives::<OrderView>(202, "Under way, or done before"),
    ]
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page()?;
    gateway.catalog.refresh().await?;
    let items = sales::named(gateway, request).await?.item_ids();
    orders::page(&gateway.store.orders_of_items(&items, cursor, limit + 1).await?, limit)
}

async fn of_buyer(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (buyer, (cursor, limit)) = (request.required_query::<String>("buyer", "a token's subject")?, request.page()?);
    orders::page(&gateway.store.orders_of_buyer(&buyer, cursor, limit as i64 + 1).await?, limit)
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let order =
        gateway.catalog.recorded_order(request.order_id()?).await?.ok_or_else(|| Problem::not_found("order"))?;
    reply::ok(&OrderDetails {
        order: order.view(),
        request_id: &order.request_id,
        payment_intent: order.payment.intent_id.as_deref(),
        history: gateway.store.history(order.id).await?,
        ledger: gateway.store.ledger(order.id, order.currency).await?,
    })
}

async fn refund(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (id, Refund { restock }) = (request.order_id()?, request.json()?);
    Ok(reply::json(StatusCode::ACCEPTED, &gateway.store.request_refund(id, restock).await?.view()))
}
