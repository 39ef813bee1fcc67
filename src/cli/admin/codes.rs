//! `doorbuster codes`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::cli::output::{rows, say};
use crate::cli::remote::{Remote, download, escaped, query, read_file};

const COLUMNS: &[&str] = &["code", "uses", "used", "revoked", "first_used_at"];

#[derive(Args)]
pub struct Codes {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Make codes, and print them
    Make {
        sale: String,
        count: u32,
        /// How many buyers may redeem each
        #[arg(long, default_value_t = 1)]
        uses: u32,
        /// Makes it safe to run again: a key counts once
        #[arg(long)]
        key: Option<String>,
    },
    /// Add the shop's own from a text, CSV or .xlsx file: all of them or none
    Import {
        sale: String,
        file: PathBuf,
        /// How many buyers may redeem each, unless the file has a column `uses`
        #[arg(long)]
        uses: Option<u32>,
        /// The title of the column that has them, if that is not clear
        #[arg(long)]
        column: Option<String>,
    },
    /// Count them, and list some with their use
    List {
        sale: String,
        /// The start of a code
        start: Option<String>,
        #[arg(long)]
        used: Option<bool>,
        /// Where an earlier page ended
        #[arg(long)]
        cursor: Option<String>,
    },
    /// Write those that are not revoked as CSV, for a mailing
    Export {
        sale: String,
        /// The address of the drop's page, to give each code its link
        #[arg(long, value_name = "URL")]
        link: Option<String>,
        #[arg(long)]
        used: Option<bool>,
        /// [default: standard output]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Keep a code from being redeemed again
    Revoke { sale: String, code: String },
}

impl Codes {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let of = |sale: &str, rest: &str| format!("/admin/sales/{}/{rest}", escaped(sale));
        let added = |answer: &Value, text: String| {
            say(if output.json { format!("{answer:#}") } else { text });
            output.remark("warning", &answer["warnings"]);
        };
        match self.action {
            Action::Make { sale, count, uses, key } => {
                let answer =
                    client.post_with_key(&of(&sale, "codes"), key, &json!({ "count": count, "uses": uses })).await?;
                added(&answer, Vec::from_iter(rows(&answer["codes"]).iter().filter_map(Value::as_str)).join("\n"));
            }
            Action::Import { sale, file, uses, column } => {
                let path =
                    of(&sale, "codes") + &query(&[("uses", uses.map(|uses| uses.to_string())), ("column", column)]);
                let answer = client.send(client.request("POST", &path), read_file(&file)?).await?;
                added(&answer, format!("Codes added: {}", rows(&answer["codes"]).len()));
            }
            Action::List { sale, start, used, cursor } => {
                let filter = query(&[("q", start), ("used", used.map(|used| used.to_string())), ("cursor", cursor)]);
                output.page(&client.get(&(of(&sale, "codes") + &filter)).await?, COLUMNS);
                output.section(
                    "In all",
                    &[client.get(&of(&sale, "code-counts")).await?],
                    &["codes", "used", "revoked"],
                );
            }
            Action::Export { sale, link, used, output: file } => {
                let path =
                    of(&sale, "codes.csv") + &query(&[("link", link), ("used", used.map(|used| used.to_string()))]);
                download(&client, &path, file.as_deref()).await?;
            }
            Action::Revoke { sale, code } => {
                let path = of(&sale, &format!("codes/{}", escaped(&code)));
                output.one(&client.send(client.request("DELETE", &path), "").await?, COLUMNS);
            }
        }
        Ok(())
    }
}
