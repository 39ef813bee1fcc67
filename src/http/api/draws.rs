//! What is published of a line: its draw, and the turns that followed.

use std::sync::Arc;
use std::time::Duration;

use super::sales;
use crate::checkout::catalog::listing::CatalogSale;
use crate::domain::line::draw::PublishedDraw;
use crate::domain::line::draw_result::DrawResult;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler, non_empty_text};
use crate::line::DrawPage;

/// A long line's result takes seconds to build.
const RESULT_DEADLINE: Duration = Duration::from_secs(30);

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Public, "/sales/{sale}/items/{sku}/draw", handler!(draw))
            .describe("getDraw", "Show the draw's commitment, and its seed once it is made")
            .optional_query("commitment", non_empty_text())
            .ok::<PublishedDraw>()
            .has_etag(),
        Route::get(Access::Public, "/sales/{sale}/items/{sku}/draw/result", handler!(result))
            .describe("getDrawResult", "Show the draw with the turns that were given, and who was passed over")
            .optional_query("commitment", non_empty_text())
            .ok::<DrawResult>()
            .has_etag()
            .deadline(RESULT_DEADLINE),
    ]
}

/// Like `sales::named_item`, but the line's commitment in the query also gives access. Only invited buyers can see the
/// commitment, so it stands in for a token, and they can share a link to the draw.
async fn named_item(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<(Arc<CatalogSale>, usize), Problem> {
    let (listing, position) = sales::named_item_even_if_hidden(gateway, request).await?;
    let shown = request.query::<String>("commitment", "the line's commitment").unwrap_or(None);
    let has_commitment = shown.zip(listing.sale.line.as_ref()).is_some_and(|(shown, line)| {
        aws_lc_rs::constant_time::verify_slices_are_equal(shown.as_bytes(), line.commitment.as_bytes()).is_ok()
    });
    if has_commitment && !listing.sale.draft || sales::is_visible(&listing, request) {
        Ok((listing, position))
    } else {
        Err(sales::no_such_item())
    }
}

async fn draw(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = named_item(gateway, request).await?;
    let item = &listing.items[position].item;
    let (caching, page) =
        match gateway.draws.page(&listing.sale, sales::line_terms(&listing)?, item.id, &item.sku).await? {
            DrawPage::Before(page) => ("no-store", page),
            DrawPage::Made(page) => (sales::caching(&listing, "public, max-age=3600"), page),
        };
    Ok(reply::prebuilt(request.head, "application/json", caching, &page))
}

async fn result(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = named_item(gateway, request).await?;
    sales::line_terms(&listing)?;
    let page = gateway.results.page(listing.items[position].item.id).await?;
    Ok(reply::prebuilt(request.head, "application/json", sales::caching(&listing, "public, max-age=5"), &page))
}
