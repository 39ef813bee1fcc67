//! Calling a sale off.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::change::{COMMIT_TIMEOUT, answer, lock_if_unchanged, named_afresh};
use crate::guard::Access;
use crate::http::api::sales;
use crate::http::api::sales::SaleView;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Code;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{LONG_DEADLINE, Route, handler};
use crate::store::money::cancellations::OrderCounts;
use crate::support::fault::with_timeout;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CancelSale {
    /// Whether to refund every paid order. In the shop's own checkout, the shop is told to.
    refund: bool,
}

/// What cancelling the sale now would touch.
#[derive(Serialize, JsonSchema)]
pub struct CancellationPreview {
    #[serde(flatten)]
    orders: OrderCounts,
    /// What refunding `paid_orders` would cost.
    paid_amount: String,
    /// How many tickets its lines have given out.
    entrants: u64,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/sales/{sale}/cancel", handler!(preview))
            .describe("adminPreviewCancellation", "Show what cancelling the sale would do")
            .ok::<CancellationPreview>()
            .deadline(LONG_DEADLINE),
        Route::post(Access::Admin, "/admin/sales/{sale}/cancel", handler!(cancel))
            .describe(
                "adminCancelSale",
                "Call a sale off for good: end it and its unpaid orders, and if asked refund the paid ones",
            )
            .example(json!({ "refund": true }))
            .refuses(&[Code::InvalidState])
            .honours_if_match()
            .takes::<CancelSale>()
            .gives::<SaleView>(202, "It has ended, and its `cancellation` counts the orders that are left")
            .deadline(LONG_DEADLINE),
    ]
}

async fn preview(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named_afresh(gateway, request).await?;
    let (sale, store) = (&listing.sale, &gateway.store);
    let orders = store.count_orders_to_cancel(&sale.id, &listing.item_ids()).await?;
    let entrants = store.line_sizes(&sale.id).await?.iter().map(|line| u64::from(line.entrants)).sum();
    reply::ok(&CancellationPreview { paid_amount: sale.currency.format(orders.paid_amount), orders, entrants })
}

async fn cancel(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (id, CancelSale { refund }) = (&sales::named(gateway, request).await?.sale.id, request.json()?);
    let locked = lock_if_unchanged(gateway, request, id).await?;
    let items = with_timeout(COMMIT_TIMEOUT, "Postgres", locked.cancel(refund)).await?;
    gateway.catalog.inventory.cover_with_watermark().await;
    answer(gateway, id, gateway.catalog.inventory.sync(&items), StatusCode::ACCEPTED).await
}
