//! What a shop's page needs to know of the installation, and the bank that stands in for 3-D Secure in `dev`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::domain::Time;
use crate::domain::order::OrderView;
use crate::domain::payment::PaymentState;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

#[derive(Serialize, JsonSchema)]
pub struct PageConfig<'a> {
    /// The gateway's clock, for countdowns.
    now: Time,
    /// For Stripe.js.
    stripe_publishable_key: Option<&'a str>,
    /// True in `dev`, where the sandbox's cards stand in for Stripe's.
    sandbox: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BankAnswer {
    pub passed: bool,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Public, "/config", handler!(show))
            .describe("getPageConfig", "The server's clock, and how a page takes a card")
            .ok::<PageConfig>(),
        Route::post(Access::ShopperOrGuest, "/orders/{id}/sandbox-authentication", handler!(authenticate))
            .describe("authenticateInSandbox", "Pass or fail your order's 3-D Secure check, in dev only")
            .example(json!({ "passed": true }))
            .refuses(&[Code::InvalidState])
            .takes::<BankAnswer>()
            .gives::<OrderView>(202, "The sandbox has answered, and the order will follow"),
    ]
}

async fn show(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    let config = PageConfig {
        now: chrono::SubsecRound::trunc_subsecs(chrono::Utc::now(), 3),
        stripe_publishable_key: gateway.stripe_publishable_key.as_deref(),
        sandbox: gateway.sandbox.is_some(),
    };
    reply::ok(&config)
}

async fn authenticate(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let bank = gateway.sandbox.as_ref().ok_or_else(|| Problem::not_found("route"))?;
    let (buyer, BankAnswer { passed }) = (&*request.identity()?.buyer, request.json()?);
    let order = gateway.store.order(request.order_id()?).await?.filter(|order| order.buyer == buyer);
    let order = order.ok_or_else(|| Problem::not_found("order"))?;
    let intent = order.payment.intent_id.as_deref().filter(|_| order.payment.state == PaymentState::Authenticating);
    bank.answer(intent.ok_or(Problem::new(Code::InvalidState, "the order is not waiting for 3-D Secure"))?, passed)
        .await?;
    Ok(reply::json(http::StatusCode::ACCEPTED, &order.view()))
}
