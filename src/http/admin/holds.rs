//! What the shop's server does to a hold in a sale with its own checkout.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::orders;
use crate::domain::order::OrderView;
use crate::domain::order::hold::{HoldCall, HoldRefusal};
use crate::domain::sale::MAX_EXTENDED_HOLD_SECONDS;
use crate::domain::{in_range, text};
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Code;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

/// The hold that a retake made can end too, if the gateway fails before confirming it and the shop is late again.
const MAX_RETAKES: u32 = 5;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExtendHold {
    /// The hold lasts at least this long from now. It is never shortened.
    #[schemars(range(min = 1))]
    seconds: i64,
    /// The shop's own number for the order. The hold can then be extended and confirmed under no other.
    reference: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConfirmOrder {
    /// The shop's own number for the order, of up to 255 bytes.
    reference: String,
    /// If the hold has ended, buy its units anew if they are free, at its price. The answer is then the new order.
    #[serde(default)]
    retake: bool,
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
            .refuses(&[
                Code::HoldEnded,
                Code::InvalidState,
                Code::SoldOut,
                Code::InsufficientStock,
                Code::LimitReached,
                Code::Paused,
            ])
            .takes::<ConfirmOrder>()
            .ok::<OrderView>(),
        Route::post(Access::Shop, "/admin/orders/{id}/release", handler!(release))
            .describe("releaseHold", "Put a hold's units back on sale")
            .refuses(&[Code::InvalidState])
            .gives::<OrderView>(200, "It is cancelled, or had ended before, as its status says"),
    ]
}

async fn extend(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ExtendHold { seconds, reference } = request.json()?;
    reference.as_deref().map(|reference| text::reference("reference", reference)).transpose()?;
    // Any value beyond the longest possible hold is clamped, and so gets the same `hold_limit` refusal.
    let too_long = 2 * MAX_EXTENDED_HOLD_SECONDS;
    let seconds = in_range("seconds", seconds, 1, i64::MAX)?.try_into().unwrap_or(too_long).min(too_long);
    call(gateway, request, HoldCall::Extend { seconds, reference }).await
}

async fn confirm(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let ConfirmOrder { reference, retake } = request.json()?;
    text::reference("reference", &reference)?;
    let (mut order, mut retakes_left) = (orders::named(gateway, request).await?, if retake { MAX_RETAKES } else { 0 });
    let confirmed = loop {
        let call = HoldCall::Confirm { reference: reference.clone(), retake };
        match gateway.holds.call(order.id, call, orders::actor(request)).await? {
            Err(HoldRefusal::Ended(_)) if retakes_left > 0 && order.called_off.is_none() => {
                order = gateway.catalog.retake(&order, &reference, request.caller.request_id.as_str()).await??;
                retakes_left -= 1;
            }
            answer => break answer?,
        }
    };
    gateway.catalog.inventory.cover_with_watermark().await;
    reply::ok(&confirmed.view())
}

async fn release(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let NoFields {} = request.json()?;
    call(gateway, request, HoldCall::Release).await
}

async fn call(gateway: &Gateway, request: &ApiRequest<'_>, call: HoldCall) -> Reply {
    let recorded = orders::named(gateway, request).await?;
    reply::ok(&gateway.holds.call(recorded.id, call, orders::actor(request)).await??.view())
}
