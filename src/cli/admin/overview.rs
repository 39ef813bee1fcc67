//! `doorbuster live` and `doorbuster activity`.

use anyhow::Result;
use clap::Args;

use crate::cli::output::rows;
use crate::cli::remote::Remote;

const SECONDS_SHOWN: usize = 10;

#[derive(Args)]
pub struct Live {
    #[command(flatten)]
    remote: Remote,
}

impl Live {
    pub async fn run(self) -> Result<()> {
        let (live, output) = (self.remote.client()?.get("/admin/live").await?, &self.remote.output);
        let seconds = rows(&live["seconds"]);
        let latest = &seconds[seconds.len().saturating_sub(SECONDS_SHOWN)..];
        output.table(&live, latest, &["at", "p50_ms", "p99_ms", "outcomes"]);
        output.counts("Backlog", "of", &live["backlog"]);
        Ok(())
    }
}

#[derive(Args)]
pub struct Activity {
    /// How many to show, up to 1000
    #[arg(long, default_value_t = 25)]
    limit: u32,
    /// Go on from where an earlier list has ended
    #[arg(long)]
    cursor: Option<String>,
    /// Only what was done to this order
    #[arg(long, value_name = "ID")]
    order: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Activity {
    pub async fn run(self) -> Result<()> {
        let query = crate::cli::remote::query(&[
            ("limit", Some(self.limit.to_string())),
            ("cursor", self.cursor),
            ("order", self.order),
        ]);
        let page = self.remote.client()?.get(&format!("/admin/actions{query}")).await?;
        self.remote.output.page(&page, &["at", "admin", "username", "method", "target", "status"]);
        Ok(())
    }
}
