//! What is going on now, and who changed what.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use super::Gateway;
use super::call::Call;
use super::live::{self, LiveSecond};
use super::reply::{self, Page, Reply};
use super::router::Handler;
use crate::store::overview::{Backlog, NewAdminAction};
use crate::support::fault::{with_store_timeout, with_timeout};

const KEPT_BODY_BYTES: usize = 2_048;
const NOTE_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Serialize, JsonSchema)]
pub struct Live {
    /// Buy requests for all sales, summed over all gateways: the last 120 seconds, oldest first.
    seconds: Vec<LiveSecond>,
    /// Null while Postgres does not answer.
    backlog: Option<Backlog>,
}

pub async fn live(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    let backlog = with_timeout(Duration::from_secs(1), "Postgres", gateway.store.backlog()).await.ok();
    reply::ok(&Live { seconds: live::read(&gateway.catalog.inventory.redis).await?, backlog })
}

pub async fn actions(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (cursor, limit) = call.page()?;
    let actions = gateway.store.admin_actions(cursor.unwrap_or(i64::MAX), limit as i64 + 1).await?;
    reply::ok(&Page::of(actions, limit, |action| action.id.to_string()))
}

/// Runs an admin's change, with a record of who asked for what and how it was answered.
pub async fn on_the_record(gateway: &Gateway, call: &mut Call<'_>, handler: Handler) -> Reply {
    let body = String::from_utf8_lossy(&call.body[..call.body.len().min(KEPT_BODY_BYTES)]).replace('\0', "");
    let target = call.head.uri.path_and_query().map_or("", |target| target.as_str());
    let fields = NewAdminAction {
        admin: &call.identity()?.buyer,
        method: call.head.method.as_str(),
        target,
        body: &body,
        request_id: call.caller.request_id.as_str(),
    };
    let action = with_timeout(NOTE_TIMEOUT, "Postgres", gateway.store.begin_admin_action(fields)).await?;
    let reply = handler(gateway, call).await;
    let status = reply.as_ref().map_or_else(|problem| problem.code.status(), |response| response.status());
    // The change is made and on record, so a failure here must not turn its answer into an error, or hold it up.
    let store = gateway.store.clone();
    let noted = tokio::spawn(async move { with_store_timeout(store.end_admin_action(action, status.as_u16())).await });
    let _ = tokio::time::timeout(NOTE_TIMEOUT / 3, noted).await;
    reply
}
