//! `doorbuster block`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::cli::output::say;
use crate::cli::remote::{Remote, escaped, read_file};

#[derive(Args)]
pub struct Block {
    #[command(subcommand)]
    action: Action,
    /// Undo it instead
    #[arg(long, global = true)]
    remove: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Block an address or a CIDR
    Ip {
        ip: String,
        /// Only for this long, answering 429
        #[arg(long)]
        seconds: Option<u32>,
    },
    /// Never block an address or a CIDR
    Allow { ip: String },
    /// Block an exact User-Agent, or every version of a program with 'NAME/*'
    Agent { user_agent: String },
    /// Replace a blocklist with a downloaded file
    Import {
        name: String,
        #[arg(required_unless_present = "remove")]
        file: Option<PathBuf>,
    },
    /// Show whether an address is blocked
    Status { ip: String },
    /// List blocks and imported lists
    List,
    /// Remove one row of that list, and no other
    RemoveEntry { kind: String, value: String },
}

impl Block {
    pub async fn run(self) -> Result<()> {
        const STATUS: &[&str] = &["ip", "hard_blocked", "soft_blocked", "allowed"];
        const LISTS: &[&str] = &["name", "entries", "imported_at"];
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let change =
            |path: String| client.request(if self.remove { "DELETE" } else { "POST" }, &format!("/admin/{path}"));
        match &self.action {
            Action::Ip { ip, seconds } => {
                let (hard, soft) = (format!("block-ip/{}", escaped(ip)), format!("soft-block-ip/{}", escaped(ip)));
                if self.remove {
                    client.send(change(soft.clone()), "").await?;
                }
                let path = seconds.filter(|_| !self.remove).map_or(hard, |seconds| format!("{soft}?seconds={seconds}"));
                output.one(&client.send(change(path), "").await?, STATUS);
            }
            Action::Allow { ip } => {
                output.one(&client.send(change(format!("allow-ip/{}", escaped(ip))), "").await?, STATUS)
            }
            Action::Status { ip } => {
                output.one(&client.get(&format!("/admin/block-status/{}", escaped(ip))).await?, STATUS)
            }
            Action::Agent { user_agent } => {
                let request = change(format!("block-agent?user_agent={}", escaped(user_agent)));
                let answer = client.send(request, "").await?;
                output.one(&answer, &["user_agent", "blocked"]);
                output.remark("hint", &answer["hint"]);
            }
            Action::Import { name, file } => {
                let file = file.as_deref().filter(|_| !self.remove).map(read_file).transpose()?;
                let answer =
                    client.send(change(format!("blocklists/{}", escaped(name))), file.unwrap_or_default()).await?;
                if let Some(lists) = answer["data"].as_array() {
                    output.table(&answer, lists, LISTS);
                    return Ok(());
                }
                output.one(&answer, &["name", "imported", "skipped_count"]);
                output.remark("warning", &answer["warnings"]);
                if let Some(skipped) =
                    answer["skipped"].as_array().filter(|skipped| !skipped.is_empty() && !output.json)
                {
                    say("");
                    output.table(&answer, skipped, &["line", "reason"]);
                }
            }
            Action::RemoveEntry { kind, value } => {
                let path = format!("/admin/blocks?kind={}&value={}", escaped(kind), escaped(value));
                output.one(&client.send(client.request("DELETE", &path), "").await?, &["kind", "value"]);
            }
            Action::List => {
                let (entries, lists) = (client.list("/admin/blocks").await?, client.list("/admin/blocklists").await?);
                let whole = json!({ "blocks": entries, "blocklists": lists });
                output.table(&whole, &entries, &["kind", "value", "expires_at", "overruled_by"]);
                if !output.json && !lists.is_empty() {
                    say("");
                    output.table(&whole, &lists, LISTS);
                }
            }
        }
        Ok(())
    }
}
