//! `doorbuster sales cancel`.

use anyhow::{Result, ensure};
use clap::{ArgGroup, Args};
use serde_json::{Value, json};

use crate::cli::remote::escaped;
use crate::support::admin_client::AdminClient;

#[derive(Args)]
#[command(group(ArgGroup::new("money").required(true)))]
pub struct Cancel {
    sale: String,
    /// Refund every paid order
    #[arg(long, group = "money")]
    refund: bool,
    /// Leave paid orders as they are
    #[arg(long, group = "money")]
    no_refund: bool,
    /// Do not ask
    #[arg(long)]
    yes: bool,
}

impl Cancel {
    /// Returns the sale.
    pub async fn run(self, client: &AdminClient) -> Result<Value> {
        let path = format!("/admin/sales/{}", escaped(&self.sale));
        let (sale, preview) = (client.get(&path).await?, client.get(&format!("{path}/cancel")).await?);
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let paid = format!(
            "{} paid orders, of {} {}",
            preview["paid_orders"],
            text(&preview["paid_amount"]),
            text(&sale["currency"])
        );
        let of_paid = match (self.refund, sale["checkout"] == "shop") {
            (false, _) => format!("It leaves {paid}, as they are."),
            (true, false) => format!("It refunds {paid}."),
            (true, true) => format!("It tells the shop to refund {paid}."),
        };
        let (unpaid, entrants) = (&preview["unpaid_orders"], &preview["entrants"]);
        eprintln!("This ends the sale for good, with {unpaid} unpaid orders and {entrants} entries. {of_paid}");
        if !self.yes {
            eprint!("To go on, type the sale's id: ");
            let typed = std::io::stdin().lines().next().transpose()?.unwrap_or_default();
            ensure!(typed.trim() == self.sale, "nothing was cancelled; type the sale's id, or add --yes");
        }
        client.post(&format!("{path}/cancel"), &json!({ "refund": self.refund })).await
    }
}
