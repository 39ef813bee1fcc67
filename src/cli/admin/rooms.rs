//! `doorbuster rooms`.

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use serde_json::{Map, Value, json};

use super::flags::{OrNone, given};
use crate::cli::remote::{Remote, escaped};

const COLUMNS: &[&str] =
    &["id", "mode", "visitors", "max_visitors", "waiting", "admit_per_second", "opens_at", "hosts", "paths"];

#[derive(Args)]
pub struct Rooms {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// List them, with how many are in and waiting
    List,
    /// Show one. With --json, all of its fields
    Show { id: String },
    /// Make one. It needs --name, --hosts and --max-visitors
    Create {
        id: String,
        #[command(flatten)]
        flags: Box<RoomFlags>,
    },
    /// Change one. Those who are in stay in
    Edit {
        id: String,
        #[command(flatten)]
        flags: Box<RoomFlags>,
    },
    /// Let nobody new in, until --admit-per-second is set again
    Hold { id: String },
    /// Delete one, which lets everyone in
    Delete { id: String },
}

#[derive(Args)]
struct RoomFlags {
    /// The shop's name, as the waiting page shows it
    #[arg(long)]
    name: Option<String>,
    /// Such as shop.example,www.shop.example
    #[arg(long, value_delimiter = ',')]
    hosts: Option<Vec<String>>,
    /// The prefixes that it guards
    #[arg(long, value_delimiter = ',')]
    paths: Option<Vec<String>>,
    /// Prefixes that need no pass: assets, webhooks and returns from a bank. Without a value, none
    #[arg(long, value_delimiter = ',', num_args = 0..=1)]
    except_paths: Option<Vec<String>>,
    /// On the site at once
    #[arg(long, value_name = "COUNT")]
    max_visitors: Option<u32>,
    /// The most who go in from the line in a second. 0 holds the room
    #[arg(long, value_name = "COUNT")]
    admit_per_second: Option<u32>,
    /// A pass ends this long after its last request
    #[arg(long, value_name = "SECONDS")]
    idle_seconds: Option<u32>,
    /// Nobody is let in before it, and those who came early are shuffled; or `none`
    #[arg(long, value_name = "TIME")]
    opens_at: Option<OrNone<String>>,
    /// Whose stock the waiting page shows, or `none`
    #[arg(long)]
    sale: Option<OrNone<String>>,
    /// What those who wait are told, or `none`
    #[arg(long, value_name = "TEXT")]
    notice: Option<OrNone<String>>,
    /// `shadow` only counts, and `off` does nothing
    #[arg(long, value_parser = ["enforce", "shadow", "off"])]
    mode: Option<String>,
    /// Or `none`
    #[arg(long, value_name = "URL")]
    logo_url: Option<OrNone<String>>,
    /// Such as '#0a7d4f', or `none`
    #[arg(long, value_name = "COLOR")]
    accent_color: Option<OrNone<String>>,
    /// Likewise
    #[arg(long, value_name = "COLOR")]
    background_color: Option<OrNone<String>>,
    /// A domain above all hosts, so that one pass is good on each; or `none`
    #[arg(long, value_name = "DOMAIN")]
    cookie_domain: Option<OrNone<String>>,
    /// Has a place cost Turnstile's challenge, or `none` for the proof of work
    #[arg(long, value_name = "KEY")]
    turnstile_sitekey: Option<OrNone<String>>,
}

impl RoomFlags {
    fn fields(&self) -> Map<String, Value> {
        given!(self; name, hosts, paths, except_paths, max_visitors, admit_per_second, idle_seconds, opens_at, sale, notice, mode,
            logo_url, accent_color, background_color, cookie_domain, turnstile_sitekey)
    }
}

impl Rooms {
    pub async fn run(self) -> Result<()> {
        let (client, output) = (self.remote.client()?, &self.remote.output);
        let send = async |method, id: &str, body: String| {
            client.send(client.request(method, &format!("/admin/rooms/{}", escaped(id))), body).await
        };
        match self.action {
            Action::List => output.page(&client.get("/admin/rooms").await?, COLUMNS),
            Action::Show { id } => output.one(&send("GET", &id, String::new()).await?, COLUMNS),
            Action::Create { id, flags } => {
                let mut room = flags.fields();
                room.insert("id".into(), id.into());
                output.one(&client.post("/admin/rooms", &room.into()).await?, COLUMNS);
            }
            Action::Edit { id, flags } => {
                let changes = flags.fields();
                ensure!(!changes.is_empty(), "name what to change; --help lists the flags");
                output.one(&send("PATCH", &id, json!(changes).to_string()).await?, COLUMNS);
            }
            Action::Hold { id } => {
                output.one(&send("PATCH", &id, json!({ "admit_per_second": 0 }).to_string()).await?, COLUMNS)
            }
            Action::Delete { id } => output.page(&send("DELETE", &id, String::new()).await?, COLUMNS),
        }
        Ok(())
    }
}
