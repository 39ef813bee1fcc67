//! Health checks.

use std::sync::atomic::Ordering;

use schemars::JsonSchema;
use serde::Serialize;

use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

#[derive(Serialize, JsonSchema)]
pub struct Health {
    status: &'static str,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Open, "/health", handler!(alive))
            .describe("getHealth", "Whether the process is alive")
            .ok::<Health>(),
        Route::get(Access::Open, "/ready", handler!(ready))
            .describe("getReadiness", "Whether the gateway can sell, which takes Redis but not Postgres")
            .ok::<Health>(),
    ]
}

async fn alive(_: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&Health { status: "ok" })
}

/// Ready means able to sell. That takes Redis but not Postgres, without which buyers get 202.
async fn ready(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    if gateway.stopping.load(Ordering::Relaxed) {
        return Err(Problem::new(Code::Unavailable, "the gateway is stopping"));
    }
    gateway.catalog.inventory.redis.check_writable().await?;
    reply::ok(&Health { status: "ready" })
}
