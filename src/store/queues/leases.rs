//! Leases for jobs that should run in one process at a time. A lease only avoids duplicate work. Safety comes from its
//! fencing token: a result is stored only with the latest token, so a holder whose lease has passed on does no harm.

use std::time::Duration;

use crate::store::{Store, interval};
use crate::support::fault::Result;

#[derive(Debug, Clone, Copy)]
pub struct Lease {
    name: &'static str,
    token: i64,
}

impl Store {
    /// Takes the lease for `term`, unless another holder's term is still running.
    pub async fn take_lease(&self, name: &'static str, term: Duration) -> Result<Option<Lease>> {
        let take = sqlx::query_scalar(
            "INSERT INTO leases (name, token, held_until) VALUES ($1, 1, now() + $2)
             ON CONFLICT (name) DO UPDATE SET token = leases.token + 1, held_until = now() + $2 WHERE leases.held_until <= now()
             RETURNING token",
        );
        Ok(take.bind(name).bind(interval(term)).fetch_optional(&self.pool).await?.map(|token| Lease { name, token }))
    }

    /// Starts a new `term`, unless the lease has passed to another holder.
    pub async fn renew_lease(&self, lease: Lease, term: Duration) -> Result<()> {
        let renew = sqlx::query("UPDATE leases SET held_until = now() + $3 WHERE name = $1 AND token = $2");
        renew.bind(lease.name).bind(lease.token).bind(interval(term)).execute(&self.pool).await?;
        Ok(())
    }

    /// Stores the job's result, and says whether it was accepted.
    pub async fn store_result(&self, lease: Lease, result: &serde_json::Value) -> Result<bool> {
        let store = sqlx::query("UPDATE leases SET result = $3 WHERE name = $1 AND token = $2");
        Ok(store.bind(lease.name).bind(lease.token).bind(result).execute(&self.pool).await?.rows_affected() == 1)
    }

    pub async fn last_result(&self, name: &str) -> Result<Option<serde_json::Value>> {
        let result = sqlx::query_scalar("SELECT result FROM leases WHERE name = $1 AND result IS NOT NULL");
        Ok(result.bind(name).fetch_optional(&self.pool).await?)
    }
}
