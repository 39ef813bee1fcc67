//! `doorbuster sales`.

mod cancel;
mod edit;
mod show;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use serde_json::json;

use crate::cli::remote::{Remote, download, escaped, query, read_file};

#[derive(Args)]
pub struct Sales {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Create a sale from a JSON file. With "draft": true, only admins see it until `publish`
    Create { file: PathBuf },
    /// Add items from JSON, CSV, .xlsx, or Shopify's or WooCommerce's export: all of them or none
    AddItems {
        sale: String,
        file: PathBuf,
        /// Show what would be added, and add nothing
        #[arg(long)]
        dry_run: bool,
        /// Which column holds what, as in sku=Artikelnummer. The fields are sku, name, price, stock, variant,
        /// limit_per_buyer and currency
        #[arg(long, value_name = "FIELD=HEADER", value_parser = named_column)]
        column: Vec<String>,
        /// The file's encoding, such as windows-1250 [default: detected]
        #[arg(long)]
        charset: Option<String>,
    },
    /// Add variants to an item from a JSON file: {"variants": […]}
    AddVariants { sale: String, sku: String, file: PathBuf },
    /// Change a sale. What is not given stays as it is
    Edit {
        sale: String,
        #[command(flatten)]
        changes: Box<edit::SaleChanges>,
        #[command(flatten)]
        based_on: BasedOn,
    },
    /// Change an item, or one of its variants
    EditItem {
        sale: String,
        #[command(flatten)]
        changes: edit::ItemChanges,
        #[command(flatten)]
        based_on: BasedOn,
    },
    /// Replace a sale that has no orders and no entrants with the one in a JSON file
    Replace {
        sale: String,
        file: PathBuf,
        #[command(flatten)]
        based_on: BasedOn,
    },
    /// Copy a sale with its items and their whole stock, as a draft
    Copy {
        sale: String,
        new_id: String,
        /// [default: the original's]
        #[arg(long)]
        name: Option<String>,
        /// Its other times move with it [default: the original's start, or now if that has passed]
        #[arg(long)]
        starts_at: Option<String>,
    },
    /// Delete a sale, or one of its items or variants, that has no orders and no entrants
    Delete {
        sale: String,
        sku: Option<String>,
        #[arg(long, requires = "sku")]
        variant: Option<String>,
    },
    /// Check that all that a sale needs is there, and exit with 1 if it is not
    Readiness { sale: String },
    /// Show a draft to shoppers
    Publish { sale: String },
    /// List sales
    List,
    /// Show a sale's items and stock
    Show { sale: String },
    /// Show what has been sold by size, the funnel, and what the guard refused
    Summary { sale: String },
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
        /// When the units go on sale, such as 2027-03-01T18:00:00+01:00 [default: now]
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
    },
    /// Withdraw a restock whose time has not come. `show` lists their ids
    WithdrawRestock { sale: String, sku: String, id: u64 },
    /// Call a sale off for good. It first shows what it will do, and asks
    Cancel(cancel::Cancel),
    /// Write a sale's orders as CSV
    Export {
        sale: String,
        /// Only these, such as `confirmed,refunded` [default: all]
        #[arg(long)]
        status: Option<String>,
        /// Only confirmed orders whose money is not going back
        #[arg(long, conflicts_with = "status")]
        to_ship: bool,
        /// The file to write, which appears only once it is whole [default: standard output]
        #[arg(long, short)]
        output: Option<PathBuf>,
    },
}

#[derive(Args)]
struct BasedOn {
    /// Refuse if the sale has changed since `show` gave this etag
    #[arg(long, value_name = "ETAG")]
    if_match: Option<String>,
}

impl Sales {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let of = |sale: &str, rest: &str| format!("/admin/sales/{}{rest}", escaped(sale));
        let send = async |method, path: String, body: Vec<u8>| client.send(client.request(method, &path), body).await;
        let change = async |method, sale: &str, BasedOn { if_match }, body: Vec<u8>| {
            let etags = if_match.into_iter().map(|etag| format!("\"{}\"", etag.trim_matches('"')));
            client
                .send(
                    etags.fold(client.request(method, &of(sale, "")), |request, etag| request.header("if-match", etag)),
                    body,
                )
                .await
        };
        match self.action {
            Action::Create { file } => {
                show::sale(output, &send("POST", "/admin/sales".into(), read_file(&file)?).await?)
            }
            Action::AddItems { sale, file, dry_run, column, charset } => {
                let mut parameters = vec![("dry_run", dry_run.then(|| "true".to_owned())), ("charset", charset)];
                parameters.extend(column.into_iter().map(|column| ("column", Some(column))));
                let answer = send("POST", of(&sale, "/items") + &query(&parameters), read_file(&file)?).await?;
                if dry_run { show::preview(output, &answer) } else { show::sale(output, &answer) }
            }
            Action::AddVariants { sale, sku, file } => {
                let path = of(&sale, &format!("/items/{}/variants", escaped(&sku)));
                show::sale(output, &send("POST", path, read_file(&file)?).await?)
            }
            Action::Edit { sale, changes, based_on } => {
                show::sale(output, &change("PATCH", &sale, based_on, changes.body()?).await?)
            }
            Action::EditItem { sale, changes, based_on } => {
                show::sale(output, &change("PATCH", &sale, based_on, changes.body()?).await?)
            }
            Action::Replace { sale, file, based_on } => {
                show::sale(output, &change("PUT", &sale, based_on, read_file(&file)?).await?)
            }
            Action::Copy { sale, new_id, name, starts_at } => {
                let copy = json!({ "id": new_id, "name": name, "starts_at": starts_at });
                show::sale(output, &client.post(&of(&sale, "/copy"), &copy).await?)
            }
            Action::Delete { sale, sku: None, .. } => {
                output.one(&send("DELETE", of(&sale, ""), Vec::new()).await?, &["id", "deleted"])
            }
            Action::Delete { sale, sku: Some(sku), variant } => {
                let variant = variant.map_or_else(String::new, |variant| format!("/variants/{}", escaped(&variant)));
                let path = of(&sale, &format!("/items/{}{variant}", escaped(&sku)));
                show::sale(output, &send("DELETE", path, Vec::new()).await?)
            }
            Action::Readiness { sale } => {
                let readiness = client.get(&of(&sale, "/readiness")).await?;
                output.rows_of(&readiness, "checks", &["check", "result", "detail"]);
                ensure!(readiness["ready"] == true, "the sale is not ready");
            }
            Action::Publish { sale } => {
                let published = json!({ "draft": false }).to_string();
                show::sale(output, &send("PATCH", of(&sale, ""), published.into()).await?)
            }
            Action::List => show::list(output, &client.list("/sales").await?),
            Action::Show { sale } => show::sale(output, &client.get_with_etag(&of(&sale, "")).await?),
            Action::Summary { sale } => show::summary(output, &client.get(&of(&sale, "/summary")).await?),
            Action::Lines { sale } => show::lines(output, &client.get(&of(&sale, "/lines")).await?),
            Action::DrawWithoutBeacon { sale } => {
                show::lines(output, &client.post(&of(&sale, "/draw-without-beacon"), &json!({})).await?)
            }
            Action::Pause { sale } => show::sale(output, &client.post(&of(&sale, "/pause"), &json!({})).await?),
            Action::Resume { sale } => show::sale(output, &client.post(&of(&sale, "/resume"), &json!({})).await?),
            Action::Restock { sale, sku, delta, variant, key, at } => {
                let path = of(&sale, &format!("/items/{}/restock", escaped(&sku)));
                let mut body = json!({ "delta": delta });
                variant.into_iter().for_each(|variant| body["variant"] = variant.into());
                at.into_iter().for_each(|at| body["at"] = at.into());
                show::sale(output, &client.post_with_key(&path, key, &body).await?)
            }
            Action::WithdrawRestock { sale, sku, id } => {
                let path = of(&sale, &format!("/items/{}/restock/{id}", escaped(&sku)));
                show::sale(output, &send("DELETE", path, Vec::new()).await?)
            }
            Action::Cancel(cancel) => show::sale(output, &cancel.run(&client).await?),
            Action::Export { sale, status, to_ship, output: file } => {
                let path = of(&sale, "/orders.csv")
                    + &query(&[("status", status), ("to_ship", to_ship.then(|| "true".into()))]);
                download(&client, &path, file.as_deref()).await?;
            }
        }
        Ok(())
    }
}

/// `sku=Artikelnummer` as the API takes it.
fn named_column(flag: &str) -> Result<String> {
    let (field, header) = flag.split_once(['=', ':']).context("must be FIELD=HEADER, such as sku=Artikelnummer")?;
    Ok(format!("{field}:{header}"))
}
