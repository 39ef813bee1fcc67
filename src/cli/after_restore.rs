//! `doorbuster after-restore`.

use anyhow::{Context, Result, bail};
use clap::Args;
use serde_json::{Value, json};

use super::output::{Output, say};
use super::settings::{Provider, Stores};
use super::startup::migrate;
use crate::inventory::Inventory;
use crate::payments::reconcile::reconcile;
use crate::store::Store;
use crate::store::restore::RestoreFinding;
use crate::support::fault::with_store_timeout;

const PAGE: i64 = 10_000;
const COLUMNS: [&str; 8] = ["kind", "sale", "sku", "variant", "order", "buyer", "quantity", "advice"];
const NEXT_STEPS: &str = "
Next:
1. Compare the shop's paid orders since the backup with the list. If Redis was lost too, it lacks the forgotten ones.
2. Take the units that were sold since off the stock, with `sales restock`.
3. Repeat the refunds, edits, blocks, erasures and changes to accounts that were made since.
4. Start the gateways and workers, or restart them, and `sales resume` each sale.";

#[derive(Args)]
pub struct AfterRestore {
    /// Change nothing, and only list the findings again
    #[arg(long)]
    list: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    stores: Stores,
    #[command(flatten)]
    provider: Provider,
}

impl AfterRestore {
    pub async fn run(self) -> Result<()> {
        let (store, stripe) = (self.stores.database.store()?, self.provider.client()?.filter(|_| !self.list));
        let newer = with_store_timeout(store.newer_schema()).await;
        if let Some(newer) = newer.context("DATABASE_URL: cannot read a restored database there")? {
            bail!("{newer}. Nothing was changed; install the version that made the backup, or a later one");
        }
        let inventory = self.stores.connect().await?;
        if !self.list {
            migrate(&store).await??;
            recover(&inventory).await?;
        }
        let paused: Vec<_> = store
            .sales_not_ended_by(chrono::Utc::now())
            .await?
            .into_iter()
            .filter(|sale| sale.paused)
            .map(|sale| sale.id)
            .collect();
        let findings = open_findings(&store).await?;
        // The list is printed even if the provider does not answer.
        let at_provider = match &stripe {
            Some(stripe) => reconcile(&store, stripe).await.map(|found| [found.unmatched, found.violations].concat()),
            None => Ok(Vec::new()),
        };
        let payments: Vec<_> = at_provider.iter().flatten().map(|payment| json!(payment)).collect();
        let whole = json!({ "paused": paused, "findings": findings, "provider": payments, "checked_provider": stripe.is_some() && at_provider.is_ok() });
        if !self.output.json {
            say(format_args!(
                "Paused: {}\n\nTo reconcile:",
                if paused.is_empty() { "no sale".into() } else { paused.join(", ") }
            ));
        }
        self.output.table(&whole, &findings, &COLUMNS);
        self.output.section("At the provider", &payments, &["subject", "detail"]);
        if !self.list {
            store.mark_findings_listed().await?;
        }
        if !self.output.json {
            say(NEXT_STEPS);
        }
        at_provider.map(drop).context("the rest is done, but the provider could not be asked; run `audit --provider`")
    }
}

async fn recover(inventory: &Inventory) -> Result<()> {
    let (store, now) = (&inventory.store, chrono::Utc::now());
    inventory.name_lost_edits().await?;
    for sale in store.sales_not_ended_by(now).await?.iter().filter(|sale| !sale.draft && sale.starts_at <= now) {
        store.pause_after_restore(&sale.id).await?;
    }
    // The backup may have accounts and passwords that had been withdrawn.
    store.end_staff_sessions().await?;
    inventory.settle_restore().await?;
    inventory.active.flush().await;
    Ok(())
}

/// Oldest first, and without those of sales that have been resumed.
async fn open_findings(store: &Store) -> Result<Vec<Value>> {
    let row = |finding: &RestoreFinding| {
        let mut row = json!(finding);
        row["advice"] = finding.advice().into();
        row
    };
    let (mut rows, mut before) = (Vec::new(), i64::MAX);
    loop {
        let page = store.restore_findings(None, before, PAGE).await?;
        rows.extend(page.iter().filter(|finding| !finding.resumed).map(row));
        let Some(last) = page.last() else { return Ok(rows.into_iter().rev().collect()) };
        before = last.id;
    }
}
