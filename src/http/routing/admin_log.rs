//! The record of admins' changes.

use std::time::Duration;

use super::reply::Reply;
use super::request::ApiRequest;
use super::route::Handler;
use crate::http::gateway::Gateway;
use crate::store::overview::NewAdminAction;
use crate::support::fault::{with_store_timeout, with_timeout};

const KEPT_BODY_BYTES: usize = 2_048;
const NOTE_TIMEOUT: Duration = Duration::from_secs(3);

/// Runs an admin's change, with a record of who asked for what and how it was answered.
pub(super) async fn handle_and_log(gateway: &Gateway, request: &mut ApiRequest<'_>, handler: Handler) -> Reply {
    let body = String::from_utf8_lossy(&request.body[..request.body.len().min(KEPT_BODY_BYTES)]).replace('\0', "");
    let target = request.head.uri.path_and_query().map_or("", |target| target.as_str());
    let fields = NewAdminAction {
        admin: &request.identity()?.buyer,
        method: request.head.method.as_str(),
        target,
        body: &body,
        request_id: request.caller.request_id.as_str(),
    };
    let action = with_timeout(NOTE_TIMEOUT, "Postgres", gateway.store.begin_admin_action(fields)).await?;
    let reply = handler(gateway, request).await;
    let status = reply.as_ref().map_or_else(|problem| problem.code.status(), |response| response.status());
    // The change is made and logged. Storing its status must not turn the answer into an error, or delay it long.
    let store = gateway.store.clone();
    let noted = tokio::spawn(async move { with_store_timeout(store.end_admin_action(action, status.as_u16())).await });
    let _ = tokio::time::timeout(NOTE_TIMEOUT / 3, noted).await;
    reply
}
