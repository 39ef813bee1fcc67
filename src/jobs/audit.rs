//! Checks the promises against the stores. It repairs Redis, which is only a cache, and merely reports the rest.

use std::convert::Infallible;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::domain::Time;
use crate::domain::item::ItemTerms;
use crate::inventory::{Drift, Inventory};
use crate::payments::reconcile::{Reconciled, reconcile};
use crate::payments::stripe::Stripe;
use crate::store::audit::Violation;
use crate::store::leases::Lease;
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};

pub const LEASE: &str = "audit";
const MAX_UNCHECKED_ITEMS: usize = 20;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct AuditReport {
    /// True when there are no violations. Repairs do not count against it.
    pub ok: bool,
    /// At most 20 of each check, and 100 of `provider`.
    pub violations: Vec<Violation>,
    /// Items on which Redis had drifted from Postgres, and which have been rebuilt.
    pub repaired: Vec<Violation>,
    /// The newest 100 unrefunded payments for orders that this database does not have. It has lost them in a failover
    /// or restore, unless another installation shares the provider's account; so they do not count against `ok`.
    #[serde(default)]
    pub unmatched: Vec<Violation>,
    pub checked_provider: bool,
    pub checked_at: Time,
}

#[derive(Clone)]
pub struct Auditor {
    pub inventory: Inventory,
    /// How long work may be overdue before it counts as stuck.
    pub stuck_after: Duration,
}

impl Auditor {
    /// Returns how Redis had drifted, if it had.
    async fn repair(&self, terms: &ItemTerms) -> Result<Option<String>> {
        let Some(Drift { detail, rebuild_to }) = with_store_timeout(self.inventory.drift(terms)).await? else {
            return Ok(None);
        };
        tracing::warn!(item = %terms.item, detail, "Redis has drifted; rebuilding the item");
        self.inventory.rebuild(&self.inventory.cache(terms.item), rebuild_to).await?;
        Ok(Some(detail))
    }

    /// With a `provider`, also compares every order with it.
    pub async fn audit(&self, provider: Option<&Stripe>) -> Result<AuditReport> {
        let (store, checked_at) = (&self.inventory.store, chrono::Utc::now());
        let mut violations = store.audit(self.stuck_after).await?;
        let mut repaired = Vec::new();
        let mut unchecked = 0;
        for terms in with_store_timeout(store.cached_items()).await? {
            let finding = |detail| Violation { check: "redis".into(), subject: format!("item {}", terms.item), detail };
            match self.repair(&terms).await {
                Ok(drift) => repaired.extend(drift.map(finding)),
                // One Cluster node's trouble must not hide what else was found.
                Err(fault) => {
                    violations.push(finding(format!("it could not be checked: {fault}")));
                    unchecked += 1;
                }
            }
            if unchecked == MAX_UNCHECKED_ITEMS {
                break;
            }
        }
        let reconciled = match provider {
            Some(stripe) => reconcile(store, stripe).await?,
            None => Reconciled::default(),
        };
        violations.extend(reconciled.violations);
        Ok(AuditReport {
            ok: violations.is_empty(),
            violations,
            repaired,
            unmatched: reconciled.unmatched,
            checked_provider: provider.is_some(),
            checked_at,
        })
    }
}

/// The audit reads whole tables, so one process runs it for the whole fleet, under a lease.
pub struct AuditJob {
    pub auditor: Auditor,
    pub interval: Duration,
}

impl AuditJob {
    /// Without this, audits that outlast the interval would overlap, and each would void the result of the one before.
    async fn keep(&self, lease: Lease) -> Infallible {
        loop {
            tokio::time::sleep(self.interval / 3).await;
            // If the lease lapses, the fencing token still keeps a late result out.
            let _ = with_store_timeout(self.auditor.inventory.store.renew_lease(lease, self.interval)).await;
        }
    }
}

impl Job for AuditJob {
    fn name(&self) -> &'static str {
        "audit"
    }

    async fn pass(&self) -> Result<Pass> {
        let store = &self.auditor.inventory.store;
        let Some(lease) = with_store_timeout(store.take_lease(LEASE, self.interval)).await? else {
            return Ok(Pass::Done);
        };
        let report = tokio::select! {
            report = self.auditor.audit(None) => report?,
            never = self.keep(lease) => match never {},
        };
        for Violation { check, subject, detail } in &report.violations {
            tracing::error!(check, subject, detail, "the audit found a violation");
        }
        let report = serde_json::to_value(report).map_err(|error| Fault::of("audit", error))?;
        if !with_store_timeout(store.store_result(lease, &report)).await? {
            tracing::warn!("the audit's result was refused: its lease has passed to another process");
        }
        Ok(Pass::Done)
    }
}
