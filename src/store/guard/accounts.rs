//! Built-in accounts, for staff and for shops without logins of their own.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use crate::domain::Time;
use crate::domain::identity::Role;
use crate::store::{Store, Tx, next_revision};
use crate::support::fault::Result;

/// Stands for all staff among the ended sessions.
pub const ALL_STAFF: Uuid = Uuid::nil();
const MAX_KNOWN_ADDRESSES: i32 = 16;

macro_rules! select_accounts {
    ($rest:literal) => {
        concat!(
            "SELECT id, username, email, role, created_at, password_hash, known_addresses,
                    coalesce(disabled, false) AS disabled, coalesce(generation, 0) AS generation
             FROM accounts LEFT JOIN account_states ON account_id = id ",
            $rest
        )
    };
}

#[derive(Clone, Serialize, JsonSchema, sqlx::FromRow)]
pub struct Account {
    pub id: Uuid,
    pub username: String,
    pub email: Option<String>,
    pub role: Role,
    /// A disabled account cannot sign in.
    #[sqlx(default)]
    pub disabled: bool,
    pub created_at: Time,
    #[serde(skip)]
    pub password_hash: String,
    #[serde(skip)]
    pub known_addresses: Vec<String>,
    /// Rises each time that its sessions are ended.
    #[serde(skip)]
    #[sqlx(default)]
    pub generation: i64,
}

/// Which accounts to list.
#[derive(Default)]
pub struct AccountSearch {
    /// Leaves out the role `user`.
    pub staff_only: bool,
    pub start_of_name: String,
}

#[derive(Clone, Copy)]
pub enum AccountKey<'a> {
    Id(Uuid),
    Username(&'a str),
}

/// A transaction that changes an account. They run one at a time, whichever account they change.
pub struct LockedAccount {
    tx: Tx,
    revision: i64,
    pub account: Account,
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

    pub async fn account(&self, key: AccountKey<'_>) -> Result<Option<Account>> {
        find(&self.pool, key).await
    }

    /// By name, from just after `after`.
    pub async fn accounts(&self, search: &AccountSearch, after: &str, limit: i64) -> Result<Vec<Account>> {
        // Names are ASCII, so 127 sorts after every character that they can have.
        let accounts = sqlx::query_as(match search.staff_only {
            true => select_accounts!(
                "WHERE role <> 'user' AND username > $1 AND username >= $2 AND username < $2 || chr(127) ORDER BY username LIMIT $3"
            ),
            false => select_accounts!(
                "WHERE username > $1 AND username >= $2 AND username < $2 || chr(127) ORDER BY username LIMIT $3"
            ),
        });
        Ok(accounts
            .bind(after)
            .bind(search.start_of_name.to_ascii_lowercase())
            .bind(limit)
            .fetch_all(&self.pool)
            .await?)
    }

    /// `None` if there is no such account.
    pub async fn lock_account(&self, key: AccountKey<'_>) -> Result<Option<LockedAccount>> {
        let mut tx = self.begin().await?;
        let revision = next_revision(&mut tx, "sessions").await?;
        Ok(find(&mut *tx, key).await?.map(|account| LockedAccount { tx, revision, account }))
    }

    pub async fn remember_address(&self, account: Uuid, address: &str) -> Result<()> {
        let update = sqlx::query(
            "UPDATE accounts SET known_addresses = ($2::text || array_remove(known_addresses, $2))[:$3] WHERE id = $1",
        );
        update.bind(account).bind(address).bind(MAX_KNOWN_ADDRESSES).execute(&self.pool).await?;
        Ok(())
    }

    /// The highest generation that any account has.
    pub async fn latest_generation(&self) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT coalesce(max(generation), 0) FROM account_states").fetch_one(&self.pool).await?)
    }

    /// The accounts whose sessions were ended `within` this time, with their generations, where those are above `after`.
    pub async fn ended_sessions(&self, after: i64, within: Duration) -> Result<Vec<(Uuid, i64)>> {
        // A generation is a revision, and so a time in milliseconds.
        let ended = sqlx::query_as(
            "SELECT account_id, generation FROM account_states
             WHERE generation > greatest($1, (extract(epoch FROM now() - $2::interval) * 1000)::bigint)",
        );
        Ok(ended.bind(after).bind(within).fetch_all(&self.pool).await?)
    }

    /// Ends the sessions of every account but shoppers', also of accounts that this database has forgotten.
    pub async fn end_staff_sessions(&self) -> Result<()> {
        let mut tx = self.begin().await?;
        let revision = next_revision(&mut tx, "sessions").await?;
        let end = sqlx::query(
            "INSERT INTO account_states (account_id, generation, disabled) SELECT id, $1::bigint, false FROM accounts WHERE role <> 'user'
             UNION ALL SELECT $2::uuid, $1, false
             ON CONFLICT (account_id) DO UPDATE SET generation = $1",
        );
        end.bind(revision).bind(ALL_STAFF).execute(&mut *tx).await?;
        Ok(tx.commit().await?)
    }
}

async fn find(executor: impl sqlx::PgExecutor<'_>, key: AccountKey<'_>) -> Result<Option<Account>> {
    let find = match key {
        AccountKey::Id(id) => sqlx::query_as(select_accounts!("WHERE id = $1")).bind(id),
        AccountKey::Username(username) => sqlx::query_as(select_accounts!("WHERE username = $1")).bind(username),
    };
    Ok(find.fetch_optional(executor).await?)
}

impl LockedAccount {
    /// Whether it is an admin that can sign in, and no other is.
    pub async fn is_last_admin(&mut self) -> Result<bool> {
        let is_last = sqlx::query_scalar(
            "SELECT coalesce(bool_and(id = $1), false) FROM accounts LEFT JOIN account_states ON account_id = id
             WHERE role <> 'user' AND role = 'admin' AND disabled IS NOT TRUE",
        );
        Ok(is_last.bind(self.account.id).fetch_one(&mut *self.tx).await?)
    }

    /// Commits `account` as it is now, and ends its sessions.
    pub async fn save(mut self) -> Result<Account> {
        let Account { id, role, ref password_hash, .. } = self.account;
        let update = sqlx::query("UPDATE accounts SET (role, password_hash) = ($2, $3) WHERE id = $1");
        update.bind(id).bind(role).bind(password_hash).execute(&mut *self.tx).await?;
        self.end_sessions_and_commit(None).await
    }

    pub async fn remove(mut self) -> Result<Account> {
        sqlx::query("DELETE FROM accounts WHERE id = $1").bind(self.account.id).execute(&mut *self.tx).await?;
        let username = self.account.username.clone();
        self.end_sessions_and_commit(Some(username)).await
    }

    async fn end_sessions_and_commit(mut self, removed_username: Option<String>) -> Result<Account> {
        // A shopper's name is personal data, so it is kept only if the activity list has a use for it.
        let end = sqlx::query(
            "INSERT INTO account_states (account_id, generation, disabled, removed_username)
             VALUES ($1, $2, $3, CASE WHEN $4::text IS NULL THEN NULL WHEN EXISTS (SELECT FROM admin_actions WHERE admin = 'local:' || $1::uuid) THEN $4 END)
             ON CONFLICT (account_id) DO UPDATE SET (generation, disabled, removed_username) = ($2, $3, excluded.removed_username)",
        );
        let end = end.bind(self.account.id).bind(self.revision).bind(self.account.disabled).bind(removed_username);
        end.execute(&mut *self.tx).await?;
        self.tx.commit().await?;
        Ok(Account { generation: self.revision, ..self.account })
    }
}
