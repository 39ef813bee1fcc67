//! An admin's changes to the guard. Each is committed, and in force on this gateway, before it returns.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;

use super::policy::{Policy, PolicyEdit};
use super::state::Guard;
use crate::domain::address::{parse_network, show};
use crate::import::blocklist;
use crate::import::blocklist::Skipped;
use crate::store::guard::shadow::ShadowStats;
use crate::store::guard::{EntryKind, GuardChange, GuardEntry, GuardError};
use crate::support::background::in_background;
use crate::support::fault::Result;
use crate::support::repeat::Job;

#[derive(Debug, Serialize, JsonSchema)]
pub struct BlockStatus {
    pub ip: String,
    pub hard_blocked: bool,
    /// By an admin, or locked out of signing in after too many failures.
    pub soft_blocked: bool,
    pub allowed: bool,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Import {
    pub name: String,
    pub imported: usize,
    pub skipped_count: usize,
    /// The first 100 lines that were left out.
    pub skipped: Vec<Skipped>,
    /// What was imported but is probably a mistake.
    pub warnings: Vec<String>,
}

fn private_ranges_warning(private: &[IpNet]) -> Option<String> {
    let ranges = private.iter().map(show).reduce(|all, range| format!("{all}, {range}"))?;
    Some(format!(
        "the list blocks private ranges, such as {ranges}. Your own servers there are refused unless their token has \
         the role shop or admin: put them on the allowlist"
    ))
}

impl Guard {
    pub fn policy(&self) -> Policy {
        self.rules.current.load().policy
    }

    async fn apply(&self, change: GuardChange) -> Result<(), GuardError> {
        change.commit().await?;
        Ok(self.rules.request().await?)
    }

    pub async fn change_policy(&self, fields: &PolicyEdit) -> Result<(), GuardError> {
        self.rules.defaults.with(fields)?;
        let mut change = self.store.change_guard().await?;
        let mut stored = change.policy().await?;
        fields.store_into(&mut stored);
        change.set_policy(&stored).await?;
        self.apply(change).await
    }

    /// Adds an entry. Blocking a network also removes the `Unblocked` exceptions within it.
    pub async fn add_network(
        &self,
        kind: EntryKind,
        network: IpNet,
        lasts: Option<Duration>,
    ) -> Result<(), GuardError> {
        let mut change = self.store.change_guard().await?;
        if kind == EntryKind::Blocked {
            change.remove_within(EntryKind::Unblocked, network).await?;
        }
        change.add(kind, &network.to_string(), lasts).await?;
        self.apply(change).await
    }

    /// Removes the entries within `network`. If an imported list or a wider range still blocks it, an
    /// exception is added.
    pub async fn remove_network(&self, kind: EntryKind, network: IpNet) -> Result<(), GuardError> {
        self.rules.request().await?;
        let mut change = self.store.change_guard().await?;
        change.remove_within(kind, network).await?;
        if kind == EntryKind::Blocked && self.rules.current.load().lists.lists_part_of(network) {
            change.add(EntryKind::Unblocked, &network.to_string(), None).await?;
        }
        self.apply(change).await?;
        if kind == EntryKind::SoftBlocked {
            self.forget_failures(network.addr()).await?;
        }
        Ok(())
    }

    /// Removes one entry, and changes no other.
    pub async fn remove_entry(&self, kind: EntryKind, value: &str) -> Result<(), GuardError> {
        let mut change = self.store.change_guard().await?;
        change.remove(kind, value).await?;
        self.apply(change).await
    }

    /// The allowlist's entry that makes a block of addresses have no effect, if there is one.
    pub fn overruling(&self, entry: &GuardEntry) -> Option<String> {
        let is_block = matches!(entry.kind, EntryKind::Blocked | EntryKind::SoftBlocked);
        let network = parse_network(&entry.value).filter(|_| is_block)?;
        self.rules.current.load().lists.allowing(network).as_ref().map(show)
    }

    pub async fn block_agent(&self, agent: &str) -> Result<(), GuardError> {
        let mut change = self.store.change_guard().await?;
        change.add(EntryKind::BlockedAgent, agent, None).await?;
        self.apply(change).await
    }

    pub async fn block_status(&self, network: IpNet) -> BlockStatus {
        // Without Redis nobody is locked out of signing in by their failures.
        let locked_out = self.is_locked_out(network.addr()).await.unwrap_or(false);
        let lists = &self.rules.current.load().lists;
        BlockStatus {
            ip: show(&network),
            hard_blocked: lists.blocks_network(network),
            soft_blocked: locked_out || lists.soft_block(network.addr()).is_some(),
            allowed: lists.allows(network),
        }
    }

    /// Replaces the list `name`. Public feeds list private ranges too, so entries that would block our own proxies,
    /// this machine or the `admin` are left out.
    pub async fn import(&self, name: &str, file: bytes::Bytes, admin: IpAddr) -> Result<Import, GuardError> {
        let mut protected = vec![(admin.into(), "your own address")];
        protected.extend(self.trusted_proxies.0.iter().map(|&proxy| (proxy, "a trusted proxy")));
        protected.extend(["127.0.0.1", "::1"].into_iter().filter_map(parse_network).map(|host| (host, "this machine")));
        let parsed = in_background("blocklists", move || blocklist::parse(&file, &protected)).await??;

        let mut change = self.store.change_guard().await?;
        change.replace_blocklist(name, &parsed.packed, parsed.entries).await?;
        drop(parsed.packed);
        self.apply(change).await?;
        Ok(Import {
            name: name.to_owned(),
            imported: parsed.entries,
            skipped_count: parsed.skipped_count,
            skipped: parsed.skipped,
            warnings: private_ranges_warning(&parsed.private).into_iter().collect(),
        })
    }

    /// Says whether there was such a list.
    pub async fn delete_blocklist(&self, name: &str) -> Result<bool, GuardError> {
        let mut change = self.store.change_guard().await?;
        let existed = change.delete_blocklist(name).await?;
        self.apply(change).await.map(|()| existed)
    }

    pub async fn shadow_stats(&self) -> Result<ShadowStats> {
        self.shadow.pass().await?;
        self.store.shadow_stats().await
    }
}
