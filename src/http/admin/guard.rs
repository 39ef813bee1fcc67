//! Steering the guard: its settings and shadow mode.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::guard::Access;
use crate::guard::policy::{Policy, PolicyEdit};
use crate::http::gateway::Gateway;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, boolean, handler};
use crate::store::guard::shadow::ShadowStats;

#[derive(Serialize, JsonSchema)]
pub struct ShadowReport {
    shadow_mode: bool,
    #[serde(flatten)]
    stats: ShadowStats,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/guard", handler!(show_policy))
            .describe("adminGetGuard", "Show the guard's modes and thresholds")
            .ok::<Policy>(),
        Route::patch(Access::Admin, "/admin/guard", handler!(change_policy))
            .describe("adminEditGuard", "Change the guard's modes and thresholds")
            .example(json!({ "rules": { "timing": "shadow" }, "rate_limit_requests": 50 }))
            .takes::<PolicyEdit>()
            .ok::<Policy>(),
        Route::post(Access::Admin, "/admin/shadow-mode", handler!(shadow_mode))
            .describe("adminSetShadowMode", "Turn shadow mode on or off")
            .required_query("enabled", boolean())
            .ok::<Policy>(),
        Route::get(Access::Admin, "/admin/shadow-stats", handler!(shadow_stats))
            .describe("adminGetShadowStats", "Show what rules in shadow mode would have refused in 24 hours")
            .ok::<ShadowReport>(),
    ]
}

async fn show_policy(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.guard.policy())
}

async fn change_policy(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.change_policy(&request.json()?).await?;
    show_policy(gateway, request).await
}

async fn shadow_mode(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let shadow_mode = Some(request.required_query("enabled", "true or false")?);
    gateway.guard.change_policy(&PolicyEdit { shadow_mode, ..PolicyEdit::default() }).await?;
    show_policy(gateway, request).await
}

async fn shadow_stats(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&ShadowReport {
        shadow_mode: gateway.guard.policy().shadow_mode,
        stats: gateway.guard.shadow_stats().await?,
    })
}
