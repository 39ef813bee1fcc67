//! `doorbuster guard`.

use anyhow::{Context, Result};
use clap::Args;
use serde_json::{Value, json};

use crate::cli::remote::Remote;

#[derive(Args)]
pub struct Guard {
    /// A rule with enforce, shadow or off, or a threshold with a number: timing=shadow rate_limit_requests=50
    #[arg(value_name = "NAME=VALUE")]
    changes: Vec<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Guard {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let mut policy = client.get("/admin/guard").await?;
        let mut changes = json!({});
        for change in &self.changes {
            let (name, value) = change.split_once('=').with_context(|| format!("{change} must be NAME=VALUE"))?;
            match policy["rules"].get(name) {
                Some(_) => changes["rules"][name] = value.into(),
                None => changes[name] = serde_json::from_str(value).unwrap_or_else(|_| value.into()),
            }
        }
        if !self.changes.is_empty() {
            policy = client.send(client.request("PATCH", "/admin/guard"), changes.to_string()).await?;
        }
        let settings = [&policy["rules"], &policy].into_iter().filter_map(Value::as_object).flatten();
        let rows =
            settings.filter(|(name, _)| *name != "rules").map(|(name, value)| json!({ "name": name, "value": value }));
        output.table(&policy, &rows.collect::<Vec<_>>(), &["name", "value"]);
        Ok(())
    }
}
