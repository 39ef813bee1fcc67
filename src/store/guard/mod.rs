//! The guard's tables: blocklists and settings here, `accounts.rs` for logins, and `shadow.rs` for shadow mode's
//! counts. Every change to the lists or settings raises a revision number, which is how other gateways notice it.

pub mod accounts;
pub mod shadow;

use std::time::Duration;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Store, Tx, next_revision};
use crate::domain::{Invalid, Time};
use crate::support::fault::{Fault, Result};

/// The most entries that are set one by one. Every gateway reloads them all on each change.
const MAX_ENTRIES: i64 = 50_000;
const MAX_BLOCKLISTS: i64 = 100;
const MAX_IMPORTED_NETWORKS: i64 = 5_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema, sqlx::Type, strum::EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum EntryKind {
    Blocked,
    /// An exception to a blocked range or an imported list, until it is blocked again.
    Unblocked,
    /// Never blocked.
    Allowed,
    SoftBlocked,
    BlockedAgent,
}

#[derive(Debug, sqlx::FromRow)]
pub struct GuardEntry {
    pub kind: EntryKind,
    pub value: String,
    pub expires_at: Option<Time>,
}

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema, sqlx::FromRow)]
pub struct Blocklist {
    pub name: String,
    pub entries: i32,
    pub imported_at: Time,
    #[serde(skip)]
    pub revision: i64,
}

#[derive(Debug, thiserror::Error)]
pub enum GuardError {
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// A change to the guard. Changes run one at a time.
pub struct GuardChange {
    tx: Tx,
    revision: i64,
}

impl Store {
    pub async fn guard_revision(&self) -> Result<i64> {
        Ok(sqlx::query_scalar("SELECT revision FROM revisions WHERE topic = 'guard'").fetch_one(&self.pool).await?)
    }

    pub async fn guard_policy(&self) -> Result<serde_json::Value> {
        Ok(sqlx::query_scalar("SELECT changes FROM guard_policy").fetch_one(&self.pool).await?)
    }

    pub async fn guard_entries(&self) -> Result<Vec<GuardEntry>> {
        let entries = sqlx::query_as(
            "SELECT * FROM guard_entries WHERE expires_at IS NULL OR expires_at > now() ORDER BY kind, value",
        );
        Ok(entries.fetch_all(&self.pool).await?)
    }

    pub async fn blocklists(&self) -> Result<Vec<Blocklist>> {
        let lists = sqlx::query_as("SELECT name, entries, imported_at, revision FROM blocklists ORDER BY name");
        Ok(lists.fetch_all(&self.pool).await?)
    }

    /// Every list's packed networks.
    pub async fn blocklist_networks(&self) -> Result<Vec<Vec<u8>>> {
        Ok(sqlx::query_scalar("SELECT networks FROM blocklists").fetch_all(&self.pool).await?)
    }

    pub async fn change_guard(&self) -> Result<GuardChange> {
        let mut tx = self.begin().await?;
        let revision = next_revision(&mut tx, "guard").await?;
        Ok(GuardChange { tx, revision })
    }
}

impl GuardChange {
    /// Commits, unless the lists would then be over their size limits, which bound a gateway's memory.
    pub async fn commit(mut self) -> Result<(), GuardError> {
        let sizes = sqlx::query_as(
            "WITH lapsed AS (DELETE FROM guard_entries WHERE expires_at <= now())
             SELECT (SELECT count(*) FROM guard_entries), count(*), coalesce(sum(entries), 0) FROM blocklists",
        );
        let (entries, lists, networks): (i64, i64, i64) = sizes.fetch_one(&mut *self.tx).await.map_err(Fault::from)?;
        if entries > MAX_ENTRIES {
            return Err(Invalid::new(
                "entries",
                format!("at most {MAX_ENTRIES} can be set one by one; import a list instead"),
            )
            .into());
        }
        if lists > MAX_BLOCKLISTS || networks > MAX_IMPORTED_NETWORKS {
            let reason =
                format!("at most {MAX_BLOCKLISTS} lists with {MAX_IMPORTED_NETWORKS} entries in all can be imported");
            return Err(Invalid::new("body", reason).into());
        }
        Ok(self.tx.commit().await.map_err(Fault::from)?)
    }

    pub async fn add(&mut self, kind: EntryKind, value: &str, lasts: Option<Duration>) -> Result<()> {
        let upsert = sqlx::query(
            "INSERT INTO guard_entries VALUES ($1, $2, now() + $3) ON CONFLICT (kind, value) DO UPDATE SET expires_at = now() + $3",
        );
        upsert.bind(kind).bind(value).bind(lasts).execute(&mut *self.tx).await?;
        Ok(())
    }

    pub async fn remove(&mut self, kind: EntryKind, value: &str) -> Result<()> {
        sqlx::query("DELETE FROM guard_entries WHERE kind = $1 AND value = $2")
            .bind(kind)
            .bind(value)
            .execute(&mut *self.tx)
            .await?;
        Ok(())
    }

    /// Removes the entries of `kind` that lie within `network`.
    pub async fn remove_within(&mut self, kind: EntryKind, network: IpNet) -> Result<()> {
        let delete =
            sqlx::query("DELETE FROM guard_entries WHERE CASE WHEN kind = $1 THEN value::inet <<= $2::inet END");
        delete.bind(kind).bind(network.to_string()).execute(&mut *self.tx).await?;
        Ok(())
    }

    pub async fn policy(&mut self) -> Result<serde_json::Value> {
        Ok(sqlx::query_scalar("SELECT changes FROM guard_policy").fetch_one(&mut *self.tx).await?)
    }

    pub async fn set_policy(&mut self, changes: &serde_json::Value) -> Result<()> {
        sqlx::query("UPDATE guard_policy SET changes = $1").bind(changes).execute(&mut *self.tx).await?;
        Ok(())
    }

    pub async fn replace_blocklist(&mut self, name: &str, networks: &[u8], entries: usize) -> Result<()> {
        let upsert = sqlx::query(
            "INSERT INTO blocklists (name, networks, entries, revision) VALUES ($1, $2, $3, $4)
             ON CONFLICT (name) DO UPDATE SET networks = $2, entries = $3, revision = $4, imported_at = now()",
        );
        upsert.bind(name).bind(networks).bind(entries as i32).bind(self.revision).execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Says whether there was such a list.
    pub async fn delete_blocklist(&mut self, name: &str) -> Result<bool> {
        Ok(sqlx::query("DELETE FROM blocklists WHERE name = $1")
            .bind(name)
            .execute(&mut *self.tx)
            .await?
            .rows_affected()
            > 0)
    }
}
