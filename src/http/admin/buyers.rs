//! Erasing a buyer's personal data.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::domain::text;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::store::orders::buyer_details::Erasure;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Erase {
    /// The subject of the buyer's token.
    buyer: String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Admin, "/admin/buyers/erase", handler!(erase))
            .describe("adminEraseBuyer", "Erase the metadata, shipping and receipt email of a buyer's orders")
            .example(json!({ "buyer": "customer-17" }))
            .takes::<Erase>()
            .ok::<Erasure>(),
    ]
}

async fn erase(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let Erase { buyer } = request.json()?;
    text::buyer("buyer", &buyer)?;
    reply::ok(&gateway.catalog.inventory.erase_details(&buyer).await?)
}
