//! `doorbuster audit`.

use anyhow::{Context, Result, ensure};
use clap::Args;
use serde_json::json;

use super::output::{Output, say};
use super::settings::{Provider, Stores};
use crate::jobs::audit::{Auditor, LastAudits};

#[derive(Args)]
pub struct Audit {
    /// Also compare every order with the payment provider
    #[arg(long = "provider")]
    ask_provider: bool,
    /// Audit only what has changed since the workers' last audit
    #[arg(long, conflicts_with = "ask_provider")]
    recent: bool,
    /// Run none, and show the last: the workers', or with --provider the last comparison
    #[arg(long, conflicts_with = "recent")]
    last: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    stores: Stores,
    #[command(flatten)]
    provider: Provider,
}

impl Audit {
    pub async fn run(self) -> Result<()> {
        let stripe = (self.ask_provider && !self.last).then(|| self.provider.required_client()).transpose()?;
        let auditor =
            Auditor { inventory: self.stores.connect().await?, stuck_after: self.stores.audit_stuck_after_seconds };
        let report = if self.last {
            let LastAudits { periodic, provider, .. } = auditor.last_audits().await?;
            (if self.ask_provider { provider } else { periodic }).context("there has been no such audit yet")?
        } else if self.recent {
            auditor.audit_recent().await?
        } else {
            auditor.audit_all(stripe.as_ref()).await?
        };
        auditor.inventory.active.flush().await;
        let found =
            |result, list: &[_]| list.iter().map(|finding| with_result(json!(finding), result)).collect::<Vec<_>>();
        let rows = [
            found("violation", &report.violations),
            found("repaired", &report.repaired),
            found("unmatched", &report.unmatched),
        ]
        .concat();
        if rows.is_empty() && !self.output.json {
            say("The audit found nothing wrong.");
        } else {
            self.output.table(&json!(report), &rows, &["result", "check", "subject", "detail"]);
        }
        ensure!(report.ok, "the audit found {} violations", report.violations.len());
        Ok(())
    }
}

fn with_result(mut finding: serde_json::Value, result: &str) -> serde_json::Value {
    finding["result"] = result.into();
    finding
}
