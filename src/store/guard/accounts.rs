//! Built-in accounts, for admins and for shops without logins of their own.

use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use crate::domain::Time;
use crate::domain::identity::Role;
use crate::store::Store;
use crate::support::fault::Result;

const MAX_KNOWN_ADDRESSES: i32 = 16;

#[derive(Serialize, JsonSchema, sqlx::FromRow)]
pub struct Account {
    pub id: Uuid,
    pub username: String,
    pub email: Option<String>,
    pub role: Role,
    pub created_at: Time,
    #[serde(skip)]
    pub password_hash: String,
    #[serde(skip)]
    pub known_addresses: Vec<String>,
}

impl Store {
    /// `None` if the username is taken.
    pub async fn create_account(
        &self,
        username: &str,
        email: Option<&str>,
        hash: &str,
        role: Role,
    ) -> Result<Option<Account>> {
        let insert = sqlx::query_as(
            "INSERT INTO accounts (username, email, password_hash, role) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING *",
        );
        Ok(insert.bind(username).bind(email).bind(hash).bind(role).fetch_optional(&self.pool).await?)
    }

    pub async fn account(&self, username: &str) -> Result<Option<Account>> {
        Ok(sqlx::query_as("SELECT * FROM accounts WHERE username = $1")
            .bind(username)
            .fetch_optional(&self.pool)
            .await?)
    }

    pub async fn accounts(&self, after: &str, limit: i64) -> Result<Vec<Account>> {
        let accounts = sqlx::query_as("SELECT * FROM accounts WHERE username > $1 ORDER BY username LIMIT $2");
        Ok(accounts.bind(after).bind(limit).fetch_all(&self.pool).await?)
    }

    /// Sets whichever of `role` and `hash` is given. `None` if there is no such account.
    pub async fn edit_account(
        &self,
        username: &str,
        role: Option<Role>,
        hash: Option<&str>,
    ) -> Result<Option<Account>> {
        let update = sqlx::query_as(
            "UPDATE accounts SET role = coalesce($2, role), password_hash = coalesce($3, password_hash) WHERE username = $1 RETURNING *",
        );
        Ok(update.bind(username).bind(role).bind(hash).fetch_optional(&self.pool).await?)
    }

    pub async fn remember_address(&self, account: Uuid, address: &str) -> Result<()> {
        let update = sqlx::query(
            "UPDATE accounts SET known_addresses = ($2::text || array_remove(known_addresses, $2))[:$3] WHERE id = $1",
        );
        update.bind(account).bind(address).bind(MAX_KNOWN_ADDRESSES).execute(&self.pool).await?;
        Ok(())
    }
}
