//! The record of the changes that admins and support make.

use std::time::Duration;

use super::reply::Reply;
use super::request::ApiRequest;
use super::route::Route;
use crate::http::gateway::Gateway;
use crate::store::overview::NewAdminAction;
use crate::support::fault::{with_store_timeout, with_timeout};

const KEPT_BODY_BYTES: usize = 2_048;
const NOTE_TIMEOUT: Duration = Duration::from_secs(3);

/// Runs an admin's change, with a record of who asked for what and how it was answered.
pub(super) async fn handle_and_log(gateway: &Gateway, request: &mut ApiRequest<'_>, route: &Route) -> Reply {
    let body =
        route.logged_fields.map_or_else(|| request.body.clone(), |fields| with_only(fields, &request.body).into());
    let body = String::from_utf8_lossy(&body[..body.len().min(KEPT_BODY_BYTES)]).replace('\0', "");
    let target = request.head.uri.path_and_query().map_or("", |target| target.as_str());
    let fields = NewAdminAction {
        admin: &request.identity()?.buyer,
        method: request.head.method.as_str(),
        target,
        body: &body,
        request_id: request.caller.request_id.as_str(),
    };
    let action = with_timeout(NOTE_TIMEOUT, "Postgres", gateway.store.begin_admin_action(fields)).await?;
    let reply = (route.handler)(gateway, request).await;
    let status = reply.as_ref().map_or_else(|problem| problem.code.status(), |response| response.status());
    // The change is made and logged. Storing its status must not turn the answer into an error, or delay it long.
    let store = gateway.store.clone();
    let noted = tokio::spawn(async move { with_store_timeout(store.end_admin_action(action, status.as_u16())).await });
    let _ = tokio::time::timeout(NOTE_TIMEOUT / 3, noted).await;
    reply
}

/// A JSON object with the values of all other fields hidden. Nothing is left of a body that is not one.
fn with_only(fields: &[&str], body: &[u8]) -> String {
    let Ok(mut object) = serde_json::from_slice::<serde_json::Map<_, _>>(body) else { return String::new() };
    let private = object.iter_mut().filter(|(name, _)| !fields.contains(&name.as_str()));
    private.for_each(|(_, value)| *value = "[hidden]".into());
    serde_json::Value::Object(object).to_string()
}
