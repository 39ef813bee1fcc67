//! What the shop's server does to a hold in a sale with its own checkout.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::orders;
use crate::domain::order::OrderView;
use crate::domain::order::hold::HoldCall;
use crate::domain::sale::MAX_EXTENDED_HOLD_SECONDS;
use crate::domain::{in_range, text};
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Code;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExtendHold {
    /// The hold lasts at least this long from now. It is never shortened.
    #[schemars(range(min = 1))]
    seconds: i64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConfirmOrder {
    /// The shop's own number for the order, of up to 255 bytes.
    reference: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NoFields {}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Shop, "/admin/orders/{id}/extend", handler!(extend))
            .describe("extendHold", "Make sure of a hold before charging. Its buyer can then no longer cancel it")
            .example(json!({ "seconds": 600 }))
            .refuses(&[Code::HoldEnded, Code::HoldLimit, Code::InvalidState])
            .takes::<ExtendHold>()
            .ok::<OrderView>(),
        Route::post(Access::Shop, "/admin/orders/{id}/confirm", handler!(confirm))
            .describe(
                "confirmOrder",
                "Say that the shop has been paid. A repeat with the same reference changes nothing",
            )
            .example(json!({ "reference": "A-1017" }))
            .refuses(&[Code::HoldEnded, Code::InvalidState])
            .takes::<ConfirmOrder>()
            .ok::<OrderView>(),
        Route::post(Access::Shop, "/admin/orders/{id}/release", handler!(release))
            .describe("releaseHold", "Put a hold's units back on sale")
            .refuses(&[Code::InvalidState])
            .gives::<OrderView>(200, "It is cancelled, or had ended before, as its status says"),
    ]
}

async fn extend(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ExtendHold { seconds } = request.json()?;
    // Any value beyond the longest possible hold is clamped, and so gets the same `hold_limit` refusal.
    let too_long = 2 * MAX_EXTENDED_HOLD_SECONDS;
    let seconds = in_range("seconds", seconds, 1, i64::MAX)?.try_into().unwrap_or(too_long).min(too_long);
    call(gateway, request, HoldCall::Extend { seconds }).await
}

async fn confirm(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ConfirmOrder { reference } = request.json()?;
    text::reference("reference", &reference)?;
    let confirmed = call(gateway, request, HoldCall::Confirm { reference }).await?;
    gateway.catalog.inventory.cover_with_watermark().await;
    Ok(confirmed)
}

async fn release(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let NoFields {} = request.json()?;
    call(gateway, request, HoldCall::Release).await
}

async fn call(gateway: &Gateway, request: &ApiRequest<'_>, call: HoldCall) -> Reply {
    let recorded = orders::named(gateway, request).await?;
    reply::ok(&gateway.holds.call(recorded.id, call, orders::actor(request)).await??.view())
}
