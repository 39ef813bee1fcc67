//! `doorbuster orders`.

use anyhow::Result;
use clap::{ArgGroup, Args, Subcommand};
use serde_json::{Value, json};

use crate::cli::output::rows;
use crate::cli::remote::{Remote, escaped, query};

#[derive(Args)]
pub struct Orders {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// List or find orders, newest first
    #[command(visible_alias = "find")]
    List {
        /// A buyer, a username, an email, a recipient's name, an order's id or its start or end, a payment's id, or the shop's order number
        text: Option<String>,
        #[arg(long)]
        sale: Option<String>,
        /// One or more, such as confirmed,refunded
        #[arg(long)]
        status: Option<String>,
        /// How many to show, up to 1000
        #[arg(long, default_value_t = 25)]
        limit: u32,
        /// Go on from where an earlier list has ended
        #[arg(long)]
        cursor: Option<String>,
    },
    /// Show an order with its history, refunds, disputes and ledger. --json adds where to ship it
    Show { id: String },
    /// Correct an order's address, email or metadata
    #[command(group(ArgGroup::new("changes").required(true).multiple(true)))]
    Correct {
        id: String,
        /// The whole address, as JSON like that of `show --json`
        #[arg(long, group = "changes", value_parser = parse_json)]
        shipping: Option<Value>,
        /// An empty one erases it
        #[arg(long, group = "changes")]
        receipt_email: Option<String>,
        /// All pairs, as a JSON object
        #[arg(long, group = "changes", value_parser = parse_json)]
        metadata: Option<Value>,
    },
    /// Refund an order, or a part of it
    Refund {
        id: String,
        /// Such as 5.00 [default: whatever is left]
        #[arg(long)]
        amount: Option<String>,
        /// Take back this many units, at their price
        #[arg(long, conflicts_with = "amount")]
        quantity: Option<u32>,
        /// The variant that those are of, in an order of several
        #[arg(long, requires = "quantity")]
        variant: Option<String>,
        /// Put units back on sale: those of --quantity, or else all that are left if this completes its amount
        #[arg(long)]
        restock: bool,
        /// Makes a refund with an amount or a quantity safe to run again: a key counts once
        #[arg(long)]
        key: Option<String>,
    },
    /// In a sale with the shop's own checkout: make a hold last at least this many seconds from now
    Extend {
        id: String,
        seconds: u32,
        /// Bind it to this order of the shop's
        #[arg(long)]
        reference: Option<String>,
    },
    /// Likewise: say that the shop has been paid, under its own order number
    Confirm {
        id: String,
        reference: String,
        /// If the hold has ended, buy its units anew if they are free
        #[arg(long)]
        retake: bool,
    },
    /// Likewise: put a hold's units back on sale
    Release { id: String },
    /// Read an order's refunds and disputes from the provider, in case their webhooks were lost
    Sync { id: String },
    /// Find the entries in lines of a buyer or an email, as for someone who has never ordered
    Entries { text: String },
    /// Erase the metadata, shipping and receipt email of a buyer's orders
    Erase { buyer: String },
}

/// The lists of an order's details, each with its columns.
const LISTS: [(&str, &[&str]); 4] = [
    ("history", &["at", "status", "cause"]),
    ("refunds", &["created_at", "amount", "status", "made_at_provider"]),
    ("disputes", &["id", "amount", "status", "reason"]),
    ("ledger", &["at", "kind", "account", "amount"]),
];

fn parse_json(text: &str) -> serde_json::Result<Value> {
    serde_json::from_str(text)
}

impl Orders {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let of = |id: &str, rest: &str| format!("/admin/orders/{}{rest}", escaped(id));
        let order = match self.action {
            Action::List { text, sale, status, limit, cursor } => {
                let limit = Some(limit.to_string());
                let query =
                    query(&[("q", text), ("sale", sale), ("status", status), ("limit", limit), ("cursor", cursor)]);
                let columns = ["id", "created_at", "sale", "sku", "variant", "buyer", "amount", "status"];
                output.page(&client.get(&format!("/admin/orders{query}")).await?, &columns);
                return Ok(());
            }
            Action::Show { id } => client.get(&of(&id, "")).await?,
            Action::Correct { id, shipping, receipt_email, metadata } => {
                let email = receipt_email.map(|email| json!(Some(email).filter(|email| !email.is_empty())));
                let fields = [("shipping", shipping), ("receipt_email", email), ("metadata", metadata)];
                let edit: Value = fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
                client.send(client.request("PATCH", &of(&id, "")), edit.to_string()).await?
            }
            Action::Refund { id, amount, quantity, variant, restock, key } => {
                let mut refund = json!({ "amount": amount, "restock": restock });
                quantity.into_iter().for_each(|quantity| refund["quantity"] = quantity.into());
                variant.into_iter().for_each(|variant| refund["variant"] = variant.into());
                client.post_with_key(&of(&id, "/refund"), key, &refund).await?
            }
            Action::Extend { id, seconds, reference } => {
                let mut extension = json!({ "seconds": seconds });
                reference.into_iter().for_each(|reference| extension["reference"] = reference.into());
                client.post(&of(&id, "/extend"), &extension).await?
            }
            Action::Confirm { id, reference, retake } => {
                let mut confirmation = json!({ "reference": reference });
                if retake {
                    confirmation["retake"] = true.into();
                }
                client.post(&of(&id, "/confirm"), &confirmation).await?
            }
            Action::Release { id } => client.post(&of(&id, "/release"), &json!({})).await?,
            Action::Sync { id } => client.post(&of(&id, "/sync"), &json!({})).await?,
            Action::Entries { text } => {
                let found = client.get(&format!("/admin/entries?q={}", escaped(&text))).await?;
                output.page(&found, &["buyer", "sale", "sku", "ticket"]);
                return Ok(());
            }
            Action::Erase { buyer } => {
                let erasure = client.post("/admin/buyers/erase", &json!({ "buyer": buyer })).await?;
                output.one(&erasure, &["erased", "still_open"]);
                return Ok(());
            }
        };
        output.one(
            &order,
            &[
                "id",
                "buyer",
                "sku",
                "variant",
                "status",
                "expires_at",
                "reference",
                "amount",
                "amount_refunded",
                "refund_status",
                "dispute_status",
                "quantity",
                "quantity_returned",
            ],
        );
        output.remark("warning", &order["warnings"]);
        for (name, columns) in LISTS {
            output.section(name, rows(&order[name]), columns);
        }
        Ok(())
    }
}
