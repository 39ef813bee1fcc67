//! `doorbuster buyers`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::cli::output::rows;
use crate::cli::remote::{Remote, escaped};

#[derive(Args)]
pub struct Buyers {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Show a buyer's entries, turns and orders in a sale, and say how it went for them
    Show(Named),
    /// End a buyer's entries and unpaid orders, and keep them from joining and buying. The draw's result shows it
    Remove {
        #[command(flatten)]
        named: Named,
        /// Only staff see it
        #[arg(long)]
        reason: String,
    },
    /// Let a removed buyer join and buy again
    Allow(Named),
    /// Give a buyer the next turn in an item's line. The draw's result shows it
    Admit {
        #[command(flatten)]
        named: Named,
        sku: String,
        #[arg(long)]
        variant: Option<String>,
        /// Only staff see it
        #[arg(long)]
        reason: String,
    },
}

#[derive(Args)]
struct Named {
    sale: String,
    /// As `orders find` and `orders entries` show them
    buyer: String,
}

impl Named {
    fn path(&self, rest: &str) -> String {
        format!("/admin/sales/{}/buyers/{}{rest}", escaped(&self.sale), escaped(&self.buyer))
    }
}

impl Buyers {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let buyer = match self.action {
            Action::Show(named) => client.get(&named.path("")).await?,
            Action::Remove { named, reason } => {
                client.post(&named.path("/remove"), &json!({ "reason": reason })).await?
            }
            Action::Allow(named) => client.send(client.request("DELETE", &named.path("/remove")), "").await?,
            Action::Admit { named, sku, variant, reason } => {
                client.post(&named.path("/admit"), &json!({ "sku": sku, "variant": variant, "reason": reason })).await?
            }
        };
        output.one(&buyer, &["answer"]);
        if buyer["removal"].is_object() {
            output.section("Removed", std::slice::from_ref(&buyer["removal"]), &["at", "reason"]);
        }
        let entries = rows(&buyer["entries"]);
        output.section(
            "Entries",
            entries,
            &["sku", "variant", "ticket", "entered_at", "rank", "state", "passed_over_at"],
        );
        for entry in entries {
            let ticket = format!("ticket {} for {}", entry["ticket"], entry["sku"]);
            let columns = ["variant", "began_at", "ends_at", "outcome", "lapse_reason"];
            output.section(&format!("Turns of {ticket}"), rows(&entry["turns"]), &columns);
            output.section(
                &format!("What admins did to {ticket}"),
                rows(&entry["interventions"]),
                &["at", "kind", "reason"],
            );
        }
        output.section("Orders", rows(&buyer["orders"]), &["id", "created_at", "sku", "variant", "quantity", "status"]);
        Ok(())
    }
}
