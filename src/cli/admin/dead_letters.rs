//! `doorbuster dead-letters`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::cli::remote::Remote;

#[derive(Args)]
pub struct DeadLetters {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// List those that nobody has replayed. --json shows every attempt
    List,
    /// Give dead letters new attempts
    Replay {
        #[arg(required = true)]
        ids: Vec<u64>,
    },
}

impl DeadLetters {
    pub async fn run(self) -> Result<()> {
        let client = self.remote.client()?;
        let mut letters = Vec::new();
        match self.action {
            Action::List => letters = client.list("/admin/dead-letters").await?,
            Action::Replay { ids } => {
                for id in ids {
                    letters.push(client.post(&format!("/admin/dead-letters/{id}/replay"), &json!({})).await?);
                }
            }
        }
        let row = |letter: &Value| {
            let mut row = letter.clone();
            row["last_error"] =
                letter["errors"].as_array().and_then(|errors| errors.last()).map(|last| last["error"].clone()).into();
            row
        };
        let columns = ["id", "kind", "order_id", "created_at", "replayed_at", "last_error"];
        self.remote.output.table(&json!({ "data": letters }), &letters.iter().map(row).collect::<Vec<_>>(), &columns);
        letters.iter().for_each(|letter| self.remote.output.remark("not retried", &letter["not_retried"]));
        Ok(())
    }
}
