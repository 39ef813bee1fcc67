//! How a sale's lines stand.

use crate::guard::Access;
use crate::http::api::{line, sales};
use crate::http::gateway::Gateway;
use crate::http::server::reply::{self, Page, Reply};
use crate::http::server::request::ApiRequest;
use crate::http::server::route::{Route, handler};
use crate::line::LineSummary;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/sales/{sale}/lines", handler!(summaries))
            .describe("adminListLines", "Show how each item's line stands")
            .ok::<Page<LineSummary>>(),
    ]
}

async fn summaries(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.catalog.refresh().await?;
    let listing = sales::named(gateway, request).await?;
    line::terms(&listing)?;
    let items: Vec<_> = listing.items.iter().map(|listed| &listed.item).collect();
    reply::ok(&Page::whole(gateway.lines.summaries(&listing.sale.id, &items).await?))
}
