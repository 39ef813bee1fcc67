//! Blocking and unblocking addresses and user agents, one by one and by the list.

use std::time::Duration;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::domain::address::parse_network;
use crate::domain::{Invalid, Time, in_range, text};
use crate::guard::Access;
use crate::guard::{ANY_VERSION, BlockStatus, Import};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{LONG_DEADLINE, Route, handler, non_empty_text};
use crate::store::guard::{Blocklist, EntryKind, GuardEntry};

const DEFAULT_SOFT_BLOCK_SECONDS: u64 = 900;
const MAX_SOFT_BLOCK_SECONDS: u64 = 7 * 86_400;
const MAX_AGENT_BYTES: usize = 512;
const MAX_BLOCKLIST_BYTES: usize = 64 << 20;

#[derive(Serialize, JsonSchema)]
pub struct AgentStatus {
    user_agent: String,
    blocked: bool,
    /// After an exact block of what looks like a program's name, how to block all of its versions.
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "GuardEntry")]
pub struct EntryView {
    kind: EntryKind,
    value: String,
    expires_at: Option<Time>,
    /// For a block that has no effect, the entry of the allowlist that wins over it.
    #[serde(skip_serializing_if = "Option::is_none")]
    overruled_by: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct RemovedEntry {
    kind: EntryKind,
    value: String,
}

pub fn routes() -> Vec<Route> {
    let seconds = json!({
        "type": "integer", "minimum": 1, "maximum": MAX_SOFT_BLOCK_SECONDS, "default": DEFAULT_SOFT_BLOCK_SECONDS,
    });
    vec![
        Route::get(Access::Admin, "/admin/blocks", handler!(entries))
            .describe("adminListBlocks", "List the blocks and exceptions that were made one by one")
            .paged::<EntryView>(),
        Route::delete(Access::Admin, "/admin/blocks", handler!(remove_entry))
            .describe("adminRemoveBlock", "Remove one entry of that list, and no other. A repeat changes nothing")
            .required_query("kind", json!({ "$ref": "#/components/schemas/EntryKind" }))
            .required_query("value", non_empty_text())
            .ok::<RemovedEntry>(),
        Route::post(Access::Admin, "/admin/block-ip/{ip}", handler!(block))
            .describe("adminBlockIp", "Block an address, or a CIDR with its slash written %2F")
            .ok::<BlockStatus>(),
        Route::delete(Access::Admin, "/admin/block-ip/{ip}", handler!(unblock))
            .describe("adminUnblockIp", "Unblock an address or a CIDR, also if a list has it")
            .ok::<BlockStatus>(),
        Route::post(Access::Admin, "/admin/soft-block-ip/{ip}", handler!(soft_block))
            .describe("adminSoftBlockIp", "Block an address for a while")
            .optional_query("seconds", seconds)
            .ok::<BlockStatus>(),
        Route::delete(Access::Admin, "/admin/soft-block-ip/{ip}", handler!(end_soft_block))
            .describe("adminEndSoftBlock", "End a soft block, and forget the address's failed logins")
            .ok::<BlockStatus>(),
        Route::post(Access::Admin, "/admin/allow-ip/{ip}", handler!(allow))
            .describe("adminAllowIp", "Never block an address or a CIDR")
            .ok::<BlockStatus>(),
        Route::delete(Access::Admin, "/admin/allow-ip/{ip}", handler!(stop_allowing))
            .describe("adminStopAllowingIp", "Take an address or a CIDR off the allowlist")
            .ok::<BlockStatus>(),
        Route::get(Access::Admin, "/admin/block-status/{ip}", handler!(status))
            .describe("adminGetBlockStatus", "Show whether an address is blocked")
            .ok::<BlockStatus>(),
        Route::post(Access::Admin, "/admin/block-agent", handler!(block_agent))
            .describe("adminBlockAgent", "Block an exact User-Agent, or with NAME/* every version of a program")
            .required_query("user_agent", non_empty_text())
            .ok::<AgentStatus>(),
        Route::delete(Access::Admin, "/admin/block-agent", handler!(unblock_agent))
            .describe("adminUnblockAgent", "Unblock a user agent")
            .required_query("user_agent", non_empty_text())
            .ok::<AgentStatus>(),
        Route::get(Access::Admin, "/admin/blocklists", handler!(blocklists))
            .describe("adminListBlocklists", "List imported blocklists")
            .ok::<Page<Blocklist>>(),
        Route::post(Access::Admin, "/admin/blocklists/{name}", handler!(import))
            .describe("adminImportBlocklist", "Replace a blocklist with a downloaded file")
            .takes_text("text/plain")
            .ok::<Import>()
            .max_body_bytes(MAX_BLOCKLIST_BYTES)
            .deadline(LONG_DEADLINE),
        Route::delete(Access::Admin, "/admin/blocklists/{name}", handler!(delete_blocklist))
            .describe("adminDeleteBlocklist", "Delete a blocklist, and list the rest")
            .ok::<Page<Blocklist>>()
            .deadline(LONG_DEADLINE),
    ]
}

fn network(request: &ApiRequest) -> Result<IpNet, Invalid> {
    parse_network(&request.param("ip"))
        .ok_or(Invalid::new("ip", "must be an address, or a CIDR with its slash written %2F"))
}

async fn block(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.add_network(EntryKind::Blocked, network(request)?, None).await?;
    status(gateway, request).await
}

async fn unblock(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.remove_network(EntryKind::Blocked, network(request)?).await?;
    status(gateway, request).await
}

async fn soft_block(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let seconds = request.query("seconds", "a whole number")?.unwrap_or(DEFAULT_SOFT_BLOCK_SECONDS);
    let lasts = Duration::from_secs(in_range("seconds", seconds, 1, MAX_SOFT_BLOCK_SECONDS)?);
    gateway.guard.add_network(EntryKind::SoftBlocked, network(request)?, Some(lasts)).await?;
    status(gateway, request).await
}

async fn end_soft_block(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.remove_network(EntryKind::SoftBlocked, network(request)?).await?;
    status(gateway, request).await
}

async fn allow(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.add_network(EntryKind::Allowed, network(request)?, None).await?;
    status(gateway, request).await
}

async fn stop_allowing(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.guard.remove_network(EntryKind::Allowed, network(request)?).await?;
    status(gateway, request).await
}

async fn status(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.guard.block_status(network(request)?).await)
}

fn user_agent(request: &ApiRequest) -> Result<String, Invalid> {
    let user_agent = request.required_query::<String>("user_agent", "text without NUL")?.trim().to_owned();
    if !(1..=MAX_AGENT_BYTES).contains(&user_agent.len()) {
        return Err(Invalid::new("user_agent", format!("must have 1 to {MAX_AGENT_BYTES} bytes")));
    }
    Ok(user_agent)
}

async fn block_agent(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let user_agent = user_agent(request)?;
    if user_agent
        .strip_suffix(ANY_VERSION)
        .is_some_and(|name| name.is_empty() || name.contains([' ', '/', ';', ',', '(', ')']))
    {
        return Err(Invalid::new("user_agent", format!("must be one word before {ANY_VERSION}, such as curl")).into());
    }
    gateway.guard.block_agent(&user_agent).await?;
    let name = user_agent.split('/').next().filter(|_| !user_agent.contains(' ') && !user_agent.ends_with(ANY_VERSION));
    let hint = name.map(|name| {
        format!("only this exact text is blocked; to block it by name, in any version, block {name}{ANY_VERSION}")
    });
    reply::ok(&AgentStatus { user_agent, blocked: true, hint })
}

async fn unblock_agent(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let user_agent = user_agent(request)?;
    gateway.guard.remove_entry(EntryKind::BlockedAgent, &user_agent).await?;
    reply::ok(&AgentStatus { user_agent, blocked: false, hint: None })
}

async fn entries(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page::<u32>()?;
    let first = cursor.unwrap_or(0) as usize;
    let view = |entry: GuardEntry| EntryView {
        overruled_by: gateway.guard.overruling(&entry),
        kind: entry.kind,
        value: entry.value,
        expires_at: entry.expires_at,
    };
    let entries = gateway.store.guard_entries().await?.into_iter().skip(first).take(limit + 1).map(view).collect();
    reply::ok(&Page::of(entries, limit, |_| (first + limit).to_string()))
}

async fn remove_entry(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let kind = request.required_query("kind", "blocked, unblocked, allowed, soft_blocked or blocked_agent")?;
    let mut value: String = request.required_query("value", "the entry's value")?;
    if kind != EntryKind::BlockedAgent {
        value = parse_network(&value).ok_or(Invalid::new("value", "must be an address or a CIDR"))?.to_string();
    }
    gateway.guard.remove_entry(kind, &value).await?;
    reply::ok(&RemovedEntry { kind, value })
}

async fn blocklists(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&Page::whole(gateway.store.blocklists().await?))
}

async fn import(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let name = request.param("name");
    text::slug("name", &name)?;
    reply::ok(&gateway.guard.import(&name, std::mem::take(&mut request.body), request.caller.address).await?)
}

async fn delete_blocklist(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let name = request.param("name");
    if text::slug("name", &name).is_err() || !gateway.guard.delete_blocklist(&name).await? {
        return Err(Problem::not_found("blocklist"));
    }
    blocklists(gateway, request).await
}
