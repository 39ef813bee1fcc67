//! Steering the guard: its settings, shadow mode and blocklists.

use std::time::Duration;

use http::Method;
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;

use super::Gateway;
use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Page, Reply};
use crate::domain::address::parse_network;
use crate::domain::{Invalid, in_range, text};
use crate::guard::policy::PolicyFields;
use crate::store::guard::EntryKind;
use crate::store::shadow::ShadowStats;

const DEFAULT_SOFT_BLOCK_SECONDS: u64 = 900;
const MAX_SOFT_BLOCK_SECONDS: u64 = 7 * 86_400;
const MAX_AGENT_BYTES: usize = 512;

#[derive(Serialize, JsonSchema)]
pub struct ShadowReport {
    shadow_mode: bool,
    #[serde(flatten)]
    stats: ShadowStats,
}

#[derive(Serialize, JsonSchema)]
pub struct AgentStatus {
    user_agent: String,
    blocked: bool,
}

pub async fn show_policy(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    reply::ok(&gateway.guard.policy().fields())
}

pub async fn change_policy(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    gateway.guard.change_policy(&call.json()?).await?;
    show_policy(gateway, call).await
}

pub async fn shadow_mode(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let shadow_mode = Some(call.required_query("enabled", "true or false")?);
    gateway.guard.change_policy(&PolicyFields { shadow_mode, ..PolicyFields::default() }).await?;
    show_policy(gateway, call).await
}

pub async fn shadow_stats(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    reply::ok(&ShadowReport {
        shadow_mode: gateway.guard.policy().shadow_mode,
        stats: gateway.guard.shadow_stats().await?,
    })
}

fn network(call: &Call) -> Result<IpNet, Invalid> {
    parse_network(&call.param("ip"))
        .ok_or(Invalid::new("ip", "must be an address, or a CIDR with its slash written %2F"))
}

/// `POST` adds the network in the path, and `DELETE` removes it.
async fn set(gateway: &Gateway, call: &mut Call<'_>, kind: EntryKind, lasts: Option<Duration>) -> Reply {
    match call.head.method {
        Method::DELETE => gateway.guard.remove_network(kind, network(call)?).await?,
        _ => gateway.guard.add_network(kind, network(call)?, lasts).await?,
    }
    status(gateway, call).await
}

pub async fn block(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    set(gateway, call, EntryKind::Blocked, None).await
}

pub async fn allow(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    set(gateway, call, EntryKind::Allowed, None).await
}

pub async fn soft_block(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let seconds = call.query("seconds", "a whole number")?.unwrap_or(DEFAULT_SOFT_BLOCK_SECONDS);
    let lasts = Duration::from_secs(in_range("seconds", seconds, 1, MAX_SOFT_BLOCK_SECONDS)?);
    set(gateway, call, EntryKind::SoftBlocked, Some(lasts)).await
}

pub async fn status(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    reply::ok(&gateway.guard.block_status(network(call)?).await)
}

pub async fn block_agent(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let user_agent = call.required_query::<String>("user_agent", "text without NUL")?.trim().to_owned();
    if !(1..=MAX_AGENT_BYTES).contains(&user_agent.len()) {
        return Err(Invalid::new("user_agent", format!("must have 1 to {MAX_AGENT_BYTES} bytes")).into());
    }
    let blocked = call.head.method != Method::DELETE;
    gateway.guard.set_agent_blocked(&user_agent, blocked).await?;
    reply::ok(&AgentStatus { user_agent, blocked })
}

pub async fn entries(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (cursor, limit) = call.page::<u32>()?;
    let first = cursor.unwrap_or(0) as usize;
    let entries = gateway.store.guard_entries().await?.into_iter().skip(first).take(limit + 1).collect();
    reply::ok(&Page::of(entries, limit, |_| (first + limit).to_string()))
}

pub async fn blocklists(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    reply::ok(&Page::whole(gateway.store.blocklists().await?))
}

pub async fn import(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let name = call.param("name");
    text::slug("name", &name)?;
    reply::ok(&gateway.guard.import(&name, std::mem::take(&mut call.body), call.caller.address).await?)
}

pub async fn delete_blocklist(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let name = call.param("name");
    if text::slug("name", &name).is_err() || !gateway.guard.delete_blocklist(&name).await? {
        return Err(Problem::not_found("blocklist"));
    }
    blocklists(gateway, call).await
}
