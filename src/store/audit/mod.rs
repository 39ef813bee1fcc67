//! The Postgres half of the audit: its checks (`checks.rs`) and the rows that they cover (`scope.rs`). All checks read
//! one snapshot, so that work in flight cannot look like a violation.

mod checks;
pub mod scope;

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::checks::TURNS;
use self::checks::{CHECKS, Needs, PARTS_OF_TABLES, WHOLE_TABLES};
use self::scope::{Bookmark, MAX_SUSPECTS, Scope};
use super::{Store, Tx};
use crate::domain::Time;
use crate::domain::ids::{ItemId, OrderId};
use crate::support::fault::{Fault, Result, with_store_timeout};

/// The most violations that one check reports, which is enough to act on.
pub const MAX_PER_CHECK: usize = 20;
const LIVENESS_INTERVAL: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct Violation {
    pub check: String,
    /// The item or order that it concerns.
    pub subject: String,
    pub detail: String,
}

pub struct Findings {
    pub violations: Vec<Violation>,
    /// What was looked at. `None` for everything.
    pub scope: Option<Scope>,
    pub bookmark: Bookmark,
}

impl Store {
    /// Audits what has changed `since` an earlier audit, or else everything.
    pub async fn audit(&self, since: Option<&Bookmark>, stuck_after: Duration) -> Result<Findings> {
        let (begin, lock) =
            ("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL work_mem = '64MB'", rand::random());
        let start = async {
            let mut tx = self.pool.begin_with(begin).await?;
            // Sequential scans are off for our connections, but a full audit reads whole tables and needs them.
            let start = sqlx::query_scalar(
                "SELECT now(), pg_advisory_xact_lock($1)::text, set_config('enable_seqscan', $2::text, true),
                        set_config('statement_timeout', '30min', true)",
            );
            let at = start.bind(lock).bind(since.is_none()).fetch_one(&mut *tx).await?;
            Ok((tx, at))
        };
        let (mut tx, at) = with_store_timeout(start).await?;
        tokio::select! {
            findings = run_checks(&mut tx, at, since, stuck_after) => findings,
            () = self.until_connection_lost(lock) => Err(Fault::of("Postgres", "the audit's connection was lost")),
        }
    }

    /// Replaces the last report of its kind.
    pub async fn keep_audit_report(&self, checked_provider: bool, report: &(impl Serialize + Sync)) -> Result<()> {
        let keep = sqlx::query(
            "INSERT INTO audit_reports VALUES ($1, $2) ON CONFLICT (checked_provider) DO UPDATE SET report = $2",
        );
        keep.bind(checked_provider).bind(sqlx::types::Json(report)).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn audit_report(&self, checked_provider: bool) -> Result<Option<serde_json::Value>> {
        let report = sqlx::query_scalar("SELECT report FROM audit_reports WHERE checked_provider = $1");
        Ok(report.bind(checked_provider).fetch_optional(&self.pool).await?)
    }

    /// Returns once the audit's transaction no longer holds the advisory `lock`, which means that its connection is
    /// lost. A timeout would not do: the checks may take minutes, so a slow one would look like a dead connection.
    async fn until_connection_lost(&self, lock: i64) {
        loop {
            tokio::time::sleep(LIVENESS_INTERVAL).await;
            let is_free = sqlx::query_scalar("SELECT pg_try_advisory_xact_lock($1)").bind(lock).fetch_one(&self.pool);
            if let Ok(Ok(true)) = tokio::time::timeout(LIVENESS_INTERVAL, is_free).await {
                return;
            }
        }
    }
}

async fn run_checks(tx: &mut Tx, at: Time, since: Option<&Bookmark>, stuck_after: Duration) -> Result<Findings> {
    let scope = match since {
        Some(last) => Some(Scope::since(tx, last, stuck_after).await?),
        None => None,
    };
    let (tables, nothing) = (if scope.is_some() { PARTS_OF_TABLES } else { WHOLE_TABLES }, Scope::default());
    let Scope { items, orders } = scope.as_ref().unwrap_or(&nothing);
    let mut bookmark = Bookmark { at, suspect_items: Default::default(), suspect_orders: Default::default() };
    let mut violations = Vec::new();
    for (check, needs, query) in CHECKS {
        let (firsts, lasts): (Vec<_>, Vec<_>) = match needs {
            Needs::Items => items.iter().map(|&item| OrderId::bounds(item)).unzip(),
            Needs::Orders => orders.iter().copied().unzip(),
        };
        let query = sqlx::query_as(sqlx::AssertSqlSafe(format!("{tables} {query} LIMIT $2"))).persistent(false);
        let query = query.bind(stuck_after).bind(MAX_SUSPECTS).bind(items).bind(firsts).bind(lasts);
        let found: Vec<(String, String, Option<ItemId>)> = query.fetch_all(&mut **tx).await?;
        for (subject, _, item) in &found {
            bookmark.suspect_items.extend(item.map(|item| item.0));
            bookmark.suspect_orders.extend(subject.parse::<OrderId>());
        }
        // All `TURNS` violations are kept: some will be repaired, and must not crowd out those that cannot be.
        let examples = found.into_iter().take(if check == TURNS { usize::MAX } else { MAX_PER_CHECK });
        violations.extend(examples.map(|(subject, detail, _)| Violation { check: check.into(), subject, detail }));
    }
    Ok(Findings { violations, scope, bookmark })
}
