//! `doorbuster session`: signing in and out of a gateway, and changing one's own password.

use std::io::IsTerminal;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use serde_json::json;

use crate::cli::output::say;
use crate::cli::remote::Remote;

#[derive(Args)]
pub struct Session {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum Action {
    /// Print a token for ADMIN_TOKEN. The password is asked for, or read from standard input
    Login { username: String },
    /// Print a new token for the session of ADMIN_TOKEN, which lasts up to twelve hours
    Refresh,
    /// End all sessions of the account of ADMIN_TOKEN
    Logout,
    /// Change its password, and print a new token. Standard input may have the old and the new one, a line each
    Password,
}

fn ask(prompt: &str) -> Result<String> {
    if std::io::stdin().is_terminal() {
        return Ok(rpassword::prompt_password(format!("{prompt}: "))?);
    }
    Ok(std::io::stdin().lines().next().with_context(|| format!("{prompt}: missing on standard input"))??)
}

impl Session {
    pub async fn run(self) -> Result<()> {
        let answer = match self.action {
            Action::Login { username } => {
                let login = json!({ "username": username, "password": ask("Password")? });
                self.remote.client_without_token()?.post("/auth/login", &login).await?
            }
            Action::Refresh => self.remote.client()?.post("/auth/refresh", &json!({})).await?,
            Action::Logout => self.remote.client()?.post("/auth/logout", &json!({})).await?,
            Action::Password => {
                let (client, password, new) = (self.remote.client()?, ask("Password")?, ask("New password")?);
                ensure!(!std::io::stdin().is_terminal() || ask("Once more")? == new, "the two new passwords differ");
                client.post("/auth/password", &json!({ "password": password, "new_password": new })).await?
            }
        };
        match self.remote.output.json {
            true => say(format_args!("{answer:#}")),
            false => say(answer["access_token"].as_str().unwrap_or("Signed out.")),
        }
        Ok(())
    }
}
