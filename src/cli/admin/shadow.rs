//! `doorbuster shadow`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::json;

use crate::cli::output::say;
use crate::cli::remote::Remote;

#[derive(Args)]
pub struct Shadow {
    /// Leave it out to only see what would have been refused
    switch: Option<Switch>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Shadow {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        if let Some(switch) = self.switch {
            client.post(&format!("/admin/shadow-mode?enabled={}", switch == Switch::On), &json!({})).await?;
        }
        let stats = client.get("/admin/shadow-stats").await?;
        if !output.json {
            let state = if stats["shadow_mode"] == true { "on" } else { "off" };
            say(format_args!("Shadow mode is {state}. Requests that would have been refused in the last 24 hours:"));
        }
        let rules = stats["by_rule"].as_object().into_iter().flatten();
        output.table(
            &stats,
            &rules.map(|(rule, count)| json!({ "rule": rule, "count": count })).collect::<Vec<_>>(),
            &["rule", "count"],
        );
        Ok(())
    }
}
