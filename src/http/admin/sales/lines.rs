//! How a sale's lines stand, and drawing them without their beacon.

use super::change::named_afresh;
use crate::domain::line::beacon;
use crate::guard::Access;
use crate::http::api::sales::line_terms;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::line::LineSummary;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Support, "/admin/sales/{sale}/lines", handler!(summaries))
            .describe("adminListLines", "Show how each item's line stands")
            .ok::<Page<LineSummary>>(),
        Route::post(Access::Admin, "/admin/sales/{sale}/draw-without-beacon", handler!(draw_without_beacon))
            .describe("adminDrawWithoutBeacon", "Stop waiting for drand. The published draw says so for ever")
            .refuses(&[Code::InvalidState])
            .ok::<Page<LineSummary>>(),
    ]
}

async fn summaries(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let listing = named_afresh(gateway, request).await?;
    line_terms(&listing)?;
    let items: Vec<_> = listing.items.iter().map(|listed| &listed.item).collect();
    reply::ok(&Page::whole(gateway.lines.summaries(&listing.sale, &items).await?))
}

async fn draw_without_beacon(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let refuse = |detail| Err(Problem::new(Code::InvalidState, detail));
    let listing = named_afresh(gateway, request).await?;
    let Some(round) = line_terms(&listing)?.beacon_round else { return refuse("this sale's line has no beacon") };
    if chrono::Utc::now() < beacon::time_of(round) {
        return refuse("the beacon's round is not due yet");
    }
    if !gateway.store.settle_beacon(&listing.sale.id, round, None).await? {
        return refuse("the draw has been made with its beacon");
    }
    summaries(gateway, request).await
}
