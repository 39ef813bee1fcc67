//! `doorbuster users`. It works on Postgres directly, since the first admin has no token yet.

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use serde_json::json;

use super::output::Output;
use super::settings::Database;
use super::startup::migrate;
use crate::domain::identity::Role;
use crate::guard::accounts::{AccountEdit, Accounts, LastAdmin, generated_password};
use crate::store::guard::accounts::AccountSearch;

const COLUMNS: [&str; 6] = ["username", "role", "email", "id", "created_at", "disabled"];
const PAGE: i64 = 1_000;

#[derive(Args)]
pub struct Users {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Action {
    /// Create an account. Its password is generated and printed, unless --password-stdin is given
    Add {
        username: String,
        #[arg(long, default_value = "user")]
        role: Role,
        #[arg(long)]
        email: Option<String>,
        #[command(flatten)]
        password: Password,
        #[command(flatten)]
        database: Database,
    },
    /// List accounts
    List(Database),
    /// Change an account's role. That ends its sessions
    SetRole {
        username: String,
        role: Role,
        #[command(flatten)]
        database: Database,
    },
    /// Give an account a new password. That ends its sessions
    ResetPassword {
        username: String,
        #[command(flatten)]
        password: Password,
        #[command(flatten)]
        database: Database,
    },
    /// End an account's sessions, and keep it from signing in
    Disable(Named),
    /// Let a disabled account sign in again
    Enable(Named),
    /// Remove an account, unless it is the last admin. Its orders stay
    Remove(Named),
}

#[derive(Args)]
struct Named {
    username: String,
    #[command(flatten)]
    database: Database,
}

#[derive(Args)]
struct Password {
    /// Read the password from the first line of standard input
    #[arg(long)]
    password_stdin: bool,
}

impl Password {
    /// The password, and a copy to print if we made it up.
    fn get(&self) -> Result<(String, Option<String>)> {
        if self.password_stdin {
            return Ok((std::io::stdin().lines().next().context("no password on standard input")??, None));
        }
        let generated = generated_password();
        Ok((generated.clone(), Some(generated)))
    }
}

impl Users {
    pub async fn run(self) -> Result<()> {
        let (Action::Add { database, .. }
        | Action::List(database)
        | Action::SetRole { database, .. }
        | Action::Disable(Named { database, .. })
        | Action::Enable(Named { database, .. })
        | Action::Remove(Named { database, .. })
        | Action::ResetPassword { database, .. }) = &self.action;
        let store = database.store()?;
        migrate(&store).await??;
        let accounts = Accounts::new(store.clone());
        let set_disabled = async |username: &str, disabled| {
            let edit = AccountEdit { disabled: Some(disabled), ..AccountEdit::default() };
            accounts.edit(username, edit, LastAdmin::Stays).await
        };
        let (account, generated) = match self.action {
            Action::Add { username, role, email, password, .. } => {
                let (password, generated) = password.get()?;
                (accounts.create(&username, email.as_deref(), password, role).await?, generated)
            }
            Action::ResetPassword { username, password, .. } => {
                let (password, generated) = password.get()?;
                let edit = AccountEdit { password: Some(password), ..AccountEdit::default() };
                (accounts.edit(&username, edit, LastAdmin::Stays).await?, generated)
            }
            Action::SetRole { username, role, .. } => {
                // Whoever can run this can also make a new admin.
                let edit = AccountEdit { role: Some(role), ..AccountEdit::default() };
                (accounts.edit(&username, edit, LastAdmin::MayGo).await?, None)
            }
            Action::Disable(Named { username, .. }) => (set_disabled(&username, true).await?, None),
            Action::Enable(Named { username, .. }) => (set_disabled(&username, false).await?, None),
            Action::Remove(Named { username, .. }) => (accounts.remove(&username).await?, None),
            Action::List(_) => {
                let everyone = AccountSearch::default();
                let mut all = store.accounts(&everyone, "", PAGE).await?;
                while let Some(last) = all.last()
                    && let page = store.accounts(&everyone, &last.username, PAGE).await?
                    && !page.is_empty()
                {
                    all.extend(page);
                }
                self.output.list(all.iter().map(|account| json!(account)).collect(), &COLUMNS);
                return Ok(());
            }
        };
        let (mut row, mut columns) = (json!(account), COLUMNS.to_vec());
        if let Some(password) = generated {
            row["password"] = password.into();
            columns.insert(1, "password");
        }
        self.output.one(&row, &columns);
        Ok(())
    }
}
