//! Probes.

use std::sync::atomic::Ordering;

use schemars::JsonSchema;
use serde::Serialize;

use super::Gateway;
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};

#[derive(Serialize, JsonSchema)]
pub struct Health {
    status: &'static str,
}

pub async fn alive(_: &Gateway, _: &mut Call<'_>) -> Reply {
    reply::ok(&Health { status: "ok" })
}

/// Ready means able to sell. That takes Redis but not Postgres, without which buyers get 202.
pub async fn ready(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    if gateway.stopping.load(Ordering::Relaxed) {
        return Err(Problem::new(Code::Unavailable, "the gateway is stopping"));
    }
    gateway.catalog.inventory.redis.check_writable().await?;
    reply::ok(&Health { status: "ready" })
}
