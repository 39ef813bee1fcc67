//! What an entrant's turn will order, in a line with `auto_order`. Polls are answered from memory, which lacks it.

use schemars::JsonSchema;
use serde::Serialize;

use super::sales;
use crate::domain::reservation::PurchaseLine;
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
    /// With mixed orders, what it asks for of each variant. `quantity` is then their sum, and `price` the highest.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lines: Vec<EnteredLine<'a>>,
    payment_method: Option<&'a str>,
}

#[derive(Serialize, JsonSchema)]
pub struct EnteredLine<'a> {
    variant: &'a str,
    quantity: i32,
    /// The most that a unit may cost.
    price: String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::ShopperOrGuest, "/sales/{sale}/items/{sku}/line/order", handler!(show))
            .describe("getEnteredOrder", "Show what your turn will order, in a line with `auto_order`")
            .ok::<EnteredOrder>(),
    ]
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    let (item, _permit) = (&listing.items[position].item, gateway.shopper_queries.acquire().await);
    let order = gateway.store.standing_order_of(item.id, &request.identity()?.buyer).await?;
    let order = order.ok_or_else(|| Problem::not_found("standing order"))?;
    let line = |&PurchaseLine { variant, quantity, price }| EnteredLine {
        variant: item.variant_sku(Some(variant)).unwrap_or_default(),
        quantity,
        price: listing.sale.currency.format(price),
    };
    reply::ok(&EnteredOrder {
        lines: order.lines.iter().map(line).collect(),
        variant: item.variant_sku(order.variant),
        quantity: order.quantity,
        price: listing.sale.currency.format(order.price),
        payment_method: order.payment_method.as_deref(),
    })
}
