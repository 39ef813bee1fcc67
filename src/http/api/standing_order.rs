//! What an entrant's turn will order, in a line with `auto_order`. Polls are answered from memory, which lacks it.

use schemars::JsonSchema;
use serde::Serialize;

use super::sales;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

#[derive(Serialize, JsonSchema)]
pub struct EnteredOrder<'a> {
    variant: Option<&'a str>,
    quantity: i32,
    /// The most that a unit may cost. At a higher price the turn lapses, unless the entrant joins again with that price.
    price: String,
    payment_method: Option<&'a str>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Shopper, "/sales/{sale}/items/{sku}/line/order", handler!(show))
            .describe("getEnteredOrder", "Show what your turn will order, in a line with `auto_order`")
            .ok::<EnteredOrder>(),
    ]
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    let (item, _permit) = (&listing.items[position].item, gateway.shopper_queries.acquire().await);
    let order = gateway.store.standing_order_of(item.id, &request.identity()?.buyer).await?;
    let order = order.ok_or_else(|| Problem::not_found("standing order"))?;
    reply::ok(&EnteredOrder {
        variant: item.variant_sku(order.variant),
        quantity: order.quantity,
        price: listing.sale.currency.format(order.price),
        payment_method: order.payment_method.as_deref(),
    })
}
