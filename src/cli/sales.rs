//! `doorbuster sales`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::remote::{Remote, escaped, read_file};

#[derive(Args)]
pub struct Sales {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Create a sale from a JSON file
    Create { file: PathBuf },
    /// Add items from a CSV or JSON file: all of them or none
    AddItems { sale: String, file: PathBuf },
    /// Add variants to an item from a JSON file: {"variants": […]}
    AddVariants { sale: String, sku: String, file: PathBuf },
    /// List sales
    List,
    /// Show a sale's items and stock
    Show { sale: String },
    /// Show how each item's line stands
    Lines { sale: String },
    /// Stop waiting for drand, and draw with the seed alone. The published draw says so for ever
    DrawWithoutBeacon { sale: String },
    /// Stop selling until `resume`
    Pause { sale: String },
    /// Sell again
    Resume { sale: String },
    /// Add units, or remove them with a negative number
    Restock {
        sale: String,
        sku: String,
        #[arg(allow_negative_numbers = true)]
        delta: i64,
        /// The variant whose stock changes [default: the item's own, which with variants is their shared cap]
        #[arg(long)]
        variant: Option<String>,
        /// Makes it safe to run again: a key counts once
        #[arg(long)]
        key: Option<String>,
    },
    /// Write a sale's orders as CSV
    Export {
        sale: String,
        /// The file to write, which appears only once it is whole [default: standard output]
        #[arg(long, short)]
        output: Option<PathBuf>,
    },
}

impl Sales {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let of = |sale: &str, rest: &str| format!("/admin/sales/{}{rest}", escaped(sale));
        let show_lines = |lines: Value| {
            let columns =
                ["sku", "entrants", "drawn", "awaits_beacon", "waiting", "admitted", "ordered", "lapsed", "withdrawn"];
            output.table(&lines, lines["data"].as_array().map_or(&[][..], Vec::as_slice), &columns);
        };
        let sale = match self.action {
            Action::Create { file } => client.send(client.request("POST", "/admin/sales"), read_file(&file)?).await?,
            Action::AddItems { sale, file } => {
                client.send(client.request("POST", &of(&sale, "/items")), read_file(&file)?).await?
            }
            Action::AddVariants { sale, sku, file } => {
                let path = of(&sale, &format!("/items/{}/variants", escaped(&sku)));
                client.send(client.request("POST", &path), read_file(&file)?).await?
            }
            Action::Show { sale } => client.get(&of(&sale, "")).await?,
            Action::Pause { sale } => client.post(&of(&sale, "/pause"), &json!({})).await?,
            Action::Resume { sale } => client.post(&of(&sale, "/resume"), &json!({})).await?,
            Action::Restock { sale, sku, delta, variant, key } => {
                let path = of(&sale, &format!("/items/{}/restock", escaped(&sku)));
                let mut body = json!({ "delta": delta });
                variant.into_iter().for_each(|variant| body["variant"] = variant.into());
                client.post_with_key(&path, key, &body).await?
            }
            Action::Lines { sale } => return client.get(&of(&sale, "/lines")).await.map(show_lines),
            Action::DrawWithoutBeacon { sale } => {
                return client.post(&of(&sale, "/draw-without-beacon"), &json!({})).await.map(show_lines);
            }
            Action::List => {
                let sales = client.list("/sales").await?;
                let rows: Vec<_> = sales.iter().map(with_remaining).collect();
                output.table(
                    &json!({ "data": sales }),
                    &rows,
                    &["id", "name", "starts_at", "ends_at", "paused", "remaining"],
                );
                return Ok(());
            }
            Action::Export { sale, output: None } => {
                return client.download(&of(&sale, "/orders.csv"), std::io::stdout()).await;
            }
            Action::Export { sale, output: Some(path) } => {
                let draft = path.with_added_extension("part");
                let file =
                    std::fs::File::create(&draft).with_context(|| format!("cannot write {}", draft.display()))?;
                let downloaded = client.download(&of(&sale, "/orders.csv"), file).await;
                return downloaded
                    .and_then(|()| Ok(std::fs::rename(&draft, &path)?))
                    .inspect_err(|_| drop(std::fs::remove_file(&draft)));
            }
        };
        if !output.json {
            output
                .one(&sale, &["id", "name", "currency", "starts_at", "ends_at", "paused", "checkout", "payment_tries"]);
            output.one(&sale, &["access", "one_per_card"]);
            if sale["line"].is_object() {
                output.one(&sale["line"], &["opens_at", "closes_at", "auto_order", "beacon_round", "commitment"]);
            }
            if sale["totals"].is_object() {
                output.one(&sale["totals"], &["paid_units", "held_units", "revenue", "refunded"]);
            }
            super::output::say("");
        }
        let items = sale["items"].as_array().map_or(&[][..], Vec::as_slice);
        output.table(&sale, items, &["sku", "name", "price", "limit_per_buyer", "stock", "taken", "remaining"]);
        for item in items.iter().filter(|_| !output.json) {
            if let Some(variants) = item["variants"].as_array() {
                super::output::say(format_args!("\nVariants of {}:", item["sku"].as_str().unwrap_or_default()));
                output.table(&sale, variants, &["sku", "name", "price", "stock", "taken", "remaining"]);
            }
        }
        for warning in sale["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            eprintln!("warning: {warning}");
        }
        Ok(())
    }
}

fn with_remaining(sale: &Value) -> Value {
    let mut row = sale.clone();
    row["remaining"] = sale["items"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|item| item["remaining"].as_i64())
        .sum::<i64>()
        .into();
    row
}
