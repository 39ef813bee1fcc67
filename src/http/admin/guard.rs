//! Steering the guard: its settings and shadow mode.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::json;

use crate::guard::Access;
use crate::guard::policy::PolicyFields;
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

/// The settings as a request has them. Under the answer's name, a generated client would have to send what every answer has.
struct GuardEdit;

impl JsonSchema for GuardEdit {
    fn schema_name() -> Cow<'static, str> {
        "GuardEdit".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        PolicyFields::json_schema(generator)
    }
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/guard", handler!(show_policy))
            .describe("adminGetGuard", "Show the guard's modes and thresholds")
            .ok::<PolicyFields>(),
        Route::patch(Access::Admin, "/admin/guard", handler!(change_policy))
            .describe("adminEditGuard", "Change the guard's modes and thresholds")
            .example(json!({ "rules": { "timing": "shadow" }, "rate_limit_requests": 50 }))
            .takes::<GuardEdit>()
            .ok::<PolicyFields>(),
        Route::post(Access::Admin, "/admin/shadow-mode", handler!(shadow_mode))
            .describe("adminSetShadowMode", "Turn shadow mode on or off")
            .required_query("enabled", boolean())
            .ok::<PolicyFields>(),
        Route::get(Access::Admin, "/admin/shadow-stats", handler!(shadow_stats))
            .describe("adminGetShadowStats", "Show what watching rules would have refused in 24 hours")
            .ok::<ShadowReport>(),
    ]
}

async fn show_policy(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.guard.policy().fields())
}

async fn change_policy(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.change_policy(&request.json()?).await?;
    show_policy(gateway, request).await
}

async fn shadow_mode(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let shadow_mode = Some(request.required_query("enabled", "true or false")?);
    gateway.guard.change_policy(&PolicyFields { shadow_mode, ..PolicyFields::default() }).await?;
    show_policy(gateway, request).await
}

async fn shadow_stats(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&ShadowReport {
        shadow_mode: gateway.guard.policy().shadow_mode,
        stats: gateway.guard.shadow_stats().await?,
    })
}
