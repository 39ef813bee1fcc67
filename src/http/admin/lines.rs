//! How a sale's lines stand.

use futures_util::future::try_join_all;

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
    // Each line takes a connection, and the rest of the pool is for orders.
    const AT_ONCE: usize = 4;
    let (listing, mut summaries) = (sales::named(gateway, request).await?, Vec::new());
    line::terms(&listing)?;
    for items in listing.item_ids().chunks(AT_ONCE) {
        let lines: Vec<_> = items.iter().map(|&item| gateway.lines.of(item)).collect();
        summaries.extend(try_join_all(lines.iter().map(|line| line.summary())).await?);
    }
    reply::ok(&Page::whole(summaries))
}
