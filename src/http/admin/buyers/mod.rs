//! Buyers, for staff. This file finds entrants and erases personal data; the others deal with one buyer in one sale.

mod explanation;
pub mod in_sale;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::domain::text;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler, non_empty_text};
use crate::store::line::entrants::FoundEntry;
use crate::store::orders::buyer_details::Erasure;

const MAX_ENTRIES_FOUND: i64 = 100;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Erase {
    /// The subject of the buyer's token.
    buyer: String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/entries", handler!(find_entries))
            .describe(
                "adminFindEntries",
                "Find up to 100 entries in lines. `q` is a buyer, a username, or the email of a standing order",
            )
            .required_query("q", non_empty_text())
            .ok::<Page<FoundEntry>>(),
        Route::post(Access::Admin, "/admin/buyers/erase", handler!(erase))
            .describe("adminEraseBuyer", "Erase the metadata, shipping and receipt email of a buyer's orders")
            .example(json!({ "buyer": "customer-17" }))
            .takes::<Erase>()
            .ok::<Erasure>(),
    ]
}

async fn find_entries(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let text: String = request.required_query("q", "a buyer or an email")?;
    reply::ok(&Page::whole(gateway.store.find_entries(text.trim(), MAX_ENTRIES_FOUND).await?))
}

async fn erase(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let Erase { buyer } = request.json()?;
    text::buyer("buyer", &buyer)?;
    reply::ok(&gateway.catalog.inventory.erase_details(&buyer).await?)
}
